"""The neural bandit: its state is a bounded memory of outcomes, and the network's hidden layer."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..model.records import Context
from . import network
from .inputs import Inputs, Row
from .protocol import Arm, Lesson, Policy
from .regression import Floats, optimistic
from .replay import Rows, remembered, spelt
from .rules import by_weight
from .tallies import Pool, relevant

State = Mapping[str, Any]

_LEAST_STEPS, _MOST_STEPS = 8, 120


def learn(arms: Sequence[Arm], state: State | None, lessons: Sequence[Lesson], units: int) -> State:
    lessons = relevant(arms, lessons)
    state = state or {"rows": {}, "lessons": 0, "weights": {}}
    count = state["lessons"] + len(lessons)
    memory = remembered(arms, state["rows"], lessons, seed=count)
    rows = Row.all(memory)
    inputs = Inputs.of(rows)
    x = inputs.matrix(rows)
    length = _usual_length(x, rows)
    names = [*inputs.places, network.BIAS]
    start = np.array([network.starting_weights(name, units) for name in names])
    known = {name: line for name, line in state["weights"].items() if len(line) == units}
    weights = np.array([known.get(name, line) for name, line in zip(names, start, strict=True)])
    if examples := _examples(arms, memory, rows, _extended(x, length)):
        # The more of the evidence is new, the further the network has to go.
        news = len(lessons) / max(count, 1) if known else 1
        weights = network.trained(weights, start, examples, max(_LEAST_STEPS, round(_MOST_STEPS * news)))
    stored = dict(zip(names, weights.round(4).tolist(), strict=True))
    return {"rows": memory, "lessons": count, "weights": stored, "scales": inputs.scales, "length": length}


def policy(arms: Sequence[Arm], state: State | None, exploration: float) -> Policy:
    if not state or not any(arm.weight for arm in arms):
        return by_weight(arms)
    # Sorted here, because a store need not keep the order of an object's keys.
    memory, length = dict(sorted(state["rows"].items())), state["length"]
    inputs = Inputs(sorted(state["weights"].keys() - {network.BIAS}), state["scales"])
    weights = np.array([state["weights"][name] for name in [*inputs.places, network.BIAS]])
    rows = Row.all(memory)
    examples = _examples(arms, memory, rows, _extended(inputs.matrix(rows), length))
    if examples is None:
        return by_weight(arms)

    def features(context: Context) -> Floats:
        return network.hidden(_extended(inputs.vector(*spelt(context)), length), weights)

    return optimistic(arms, network.outputs(network.hidden(examples.x, weights), examples), features, exploration)


def _examples(arms: Sequence[Arm], memory: Rows, rows: Sequence[Row], x: Floats) -> network.Examples | None:
    """None until there has been a reward."""
    names, sums = list(memory), np.array(list(memory.values())).reshape(-1, 3)
    # The names are sorted, so an arm's rows lie together; "}" is the character after "|".
    spans = [slice(bisect_left(names, f"{arm.id}|"), bisect_left(names, f"{arm.id}}}")) for arm in arms]
    pool = Pool.of(sums[span].sum(axis=0).tolist() for span in spans)
    return network.Examples(x, np.array([row.trials for row in rows], float), sums[:, 1], spans, pool) if pool else None


def _usual_length(x: Floats, rows: Sequence[Row]) -> float:
    squares = np.average((x**2).sum(axis=1), weights=[row.trials for row in rows]) if rows else 1
    return math.sqrt(max(float(squares), 1))


def _extended(x: Floats, length: float) -> Floats:
    """Scaled so that the units start alike for two keys and for fifty, and with a 1 for the bias."""
    extended = np.ones((*x.shape[:-1], x.shape[-1] + 1))
    extended[..., :-1] = x / length
    return extended
