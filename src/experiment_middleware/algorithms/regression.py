"""Bayesian linear regression of each arm's reward, and an optimistic choice by it. Both contextual bandits end here."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.records import Context
from .protocol import Arm, Policy
from .tallies import Pool

Floats = NDArray[np.float64]

# Before any evidence, an arm in a context is expected within this many times the pooled rate of that rate.
PRIOR_SPREAD = 1.5
# Upper bounds waste less traffic than posterior draws. Those within about this many standard errors share a context.
NEAR_TIE = 0.15


class Sums(NamedTuple):
    """For each arm, over feature vectors x whose first entry is 1."""

    grams: Floats  # of trials * x * x'
    moments: Floats  # of reward * x


class Fit(NamedTuple):
    """Of the reward less the pooled mean, in standard deviations, so that the currency drops out."""

    coefficients: Floats
    precisions: Floats


def fit(sums: Sums, pool: Pool) -> Fit:
    grams = sums.grams
    moments = (sums.moments - pool.mean * grams[:, 0]) / np.sqrt(pool.variance)
    # The prior is shared among a context's features, so that more keys do not mean wilder guesses.
    length = max(np.einsum("aii->", grams) / max(grams[:, 0, 0].sum(), 1), 1)
    # At high rates the spread is capped: means cannot vary more than the rewards themselves do.
    precisions = grams + np.eye(grams.shape[1]) * length * max(pool.variance / (PRIOR_SPREAD * pool.spread) ** 2, 1)
    return Fit(np.linalg.solve(precisions, moments[..., None])[..., 0], precisions)


def optimistic(arms: Sequence[Arm], fitted: Fit, features: Callable[[Context], Floats], exploration: float) -> Policy:
    drawable = [index for index, arm in enumerate(arms) if arm.weight]
    coefficients = fitted.coefficients[drawable]
    # One flat matrix and plain floats after it: on a request, the number of numpy calls is most of the cost.
    covariances = np.vstack(list(np.linalg.inv(fitted.precisions[drawable]))) * exploration**2

    def policy(context: Context) -> list[float]:
        x = features(context)
        variances = covariances.dot(x).reshape(coefficients.shape).dot(x).tolist()
        shares = [0.0] * len(arms)
        for index, share in zip(drawable, _shares(coefficients.dot(x).tolist(), variances), strict=True):
            shares[index] = share
        return shares

    return policy


def _shares(means: Sequence[float], variances: Sequence[float]) -> list[float]:
    errors = [abs(variance) ** 0.5 for variance in variances]
    bounds = [(mean + error, error) for mean, error in zip(means, errors, strict=True)]
    top, top_error = max(bounds)
    odds = [math.exp((bound - top) / (NEAR_TIE * math.hypot(error, top_error))) for bound, error in bounds]
    total = sum(odds)
    return [one / total for one in odds]
