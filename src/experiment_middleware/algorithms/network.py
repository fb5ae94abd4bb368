"""A network with one hidden layer of rectified units, and a linear output for each arm.

The outputs are solved for exactly, which also gives their uncertainty. The hidden layer is trained by
gradient descent, and pulled towards its random start rather than towards 0: units that all faded to the
same few features would claim to know contexts that they have never seen.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple
from zlib import crc32

import numpy as np

from .regression import Fit, Floats, Sums, fit
from .tallies import Pool

BIAS = "bias"
_THRESHOLD = 1.2  # a unit starts active for about one context in eight, which lets it tell combinations apart
_GAIN = 15.0  # makes the hidden units together outweigh the constant
_ANCHOR = 2.0  # the precision of the prior around each starting weight
_RATE = 0.05
_STEPS_PER_FIT = 4


class Examples(NamedTuple):
    """Sorted by arm."""

    x: Floats  # scaled, with a last column of 1 for the bias
    trials: Floats
    rewards: Floats
    arms: Sequence[slice]
    pool: Pool


@lru_cache(maxsize=1024)
def starting_weights(name: str, units: int) -> tuple[float, ...]:
    """Seeded by the input's name, so that they need no storing and do not depend on when it was first seen."""
    draws = np.random.default_rng(crc32(name.encode())).standard_normal(units)
    return tuple((0.3 * draws - _THRESHOLD if name == BIAS else draws).tolist())


def hidden(x: Floats, weights: Floats) -> Floats:
    """The features that the outputs see: a constant, then the units."""
    units = weights.shape[1]
    features = np.ones((*x.shape[:-1], units + 1))
    features[..., 1:] = np.maximum(x @ weights, 0) * (_GAIN / units**0.5)
    return features


def outputs(features: Floats, examples: Examples) -> Fit:
    grams = [features[own].T * examples.trials[own] @ features[own] for own in examples.arms]
    moments = [examples.rewards[own] @ features[own] for own in examples.arms]
    return fit(Sums(np.array(grams), np.array(moments)), examples.pool)


def trained(weights: Floats, start: Floats, examples: Examples, steps: int) -> Floats:
    """Adam, with a rate that falls to 0 so that each round ends settled."""
    momentum, energy = np.zeros_like(weights), np.zeros_like(weights)
    for step in range(steps):
        features = hidden(examples.x, weights)
        if step % _STEPS_PER_FIT == 0:
            coefficients = outputs(features, examples).coefficients
        slope = gradient(features, coefficients, examples) + _ANCHOR * (weights - start)
        momentum += 0.2 * (slope - momentum)
        energy += 0.05 * (slope**2 - energy)
        direction = momentum / (1 - 0.8 ** (step + 1)) / (np.sqrt(energy / (1 - 0.95 ** (step + 1))) + 0.1)
        weights = weights - _RATE * (1 - step / steps) * direction
    return weights


def gradient(features: Floats, coefficients: Floats, examples: Examples) -> Floats:
    """Of half the squared error, in standard deviations, with respect to the hidden layer's weights."""
    pool, units = examples.pool, features.shape[1] - 1
    targets = (examples.rewards - examples.trials * pool.mean) / pool.variance**0.5
    back = np.zeros((len(features), units))
    for own, output in zip(examples.arms, coefficients, strict=True):
        errors = examples.trials[own] * (features[own] @ output) - targets[own]
        back[own] = errors[:, None] * output[1:]
    back *= features[:, 1:] > 0
    slope: Floats = examples.x.T @ back * (_GAIN / units**0.5)
    return slope
