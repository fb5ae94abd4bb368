"""What the network is trained on: the sums for each arm and context, thinned to a weighted sample when too many."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..model.records import Context
from .features import terms
from .protocol import Arm, Lesson
from .regression import Floats
from .tallies import added, relevant

Rows = Mapping[str, Sequence[float]]  # trials, reward and reward squares, by "arm|labels|numbers"

MAX_ROWS = 4000
_MAX_CHARACTERS = 700_000
_SUMS_CHARACTERS = 70


def spelt(context: Context) -> tuple[list[str], list[tuple[str, float]]]:
    """The names of a context's labels, and of its numbers with their values."""
    labels, numbers = terms(context)
    return [f"{value:x}" for _, value in labels], [(f"#{key:x}", number) for key, number in numbers]


def remembered(arms: Sequence[Arm], rows: Rows, lessons: Sequence[Lesson], seed: int) -> Rows:
    ids = {str(arm.id) for arm in arms}
    sums = {name: list(row) for name, row in rows.items() if name.partition("|")[0] in ids}
    for lesson in relevant(arms, lessons):
        labels, numbers = spelt(lesson.context)
        name = f"{lesson.arm_id}|{' '.join(labels)}|{' '.join(f'{key} {number:.9g}' for key, number in numbers)}"
        sums[name] = added(sums.get(name, (0, 0.0, 0.0)), lesson)
    # A reward without a trial is a late one, whose assignment was thinned out. It still counts.
    return _thinned({name: row for name, row in sorted(sums.items()) if row[0] > 0 or (row[1] and not row[0])}, seed)


def _thinned(rows: Rows, seed: int) -> Rows:
    """A survivor stands for those dropped, so that every sum keeps its expected value."""
    costs = np.array([max(len(name) + _SUMS_CHARACTERS, _MAX_CHARACTERS / MAX_ROWS) for name in rows])
    if costs.sum() <= _MAX_CHARACTERS:
        return rows
    sums = np.array(list(rows.values()))
    trials, rewards = sums[:, 0], np.abs(sums[:, 1])
    # Rewards are rare and say the most, so they get as much room as all the trials.
    chances = _chances(trials / (trials.sum() or 1) + rewards / (rewards.sum() or 1), costs)
    kept = _systematic(chances, np.random.default_rng(seed))
    # The squares grow twice over: they measure the noise, and a sample is noisier than the whole.
    sums /= chances[:, None] ** np.array([1, 1, 2])
    return {name: row for name, row, keep in zip(rows, sums.tolist(), kept, strict=True) if keep}


def _chances(importance: Floats, costs: Floats) -> Floats:
    """In proportion to importance but at most 1, and filling the room."""
    chances, sure = np.ones(len(costs)), np.zeros(len(costs), dtype=bool)
    while True:
        chances[~sure] = importance[~sure] * (_MAX_CHARACTERS - costs[sure].sum()) / (importance @ (costs * ~sure))
        if not (chances > 1).any():
            return chances
        sure |= chances > 1
        chances[sure] = 1


def _systematic(chances: Floats, random: np.random.Generator) -> list[bool]:
    """Evenly spaced along the sorted rows, which keeps each arm and label nearer its share than separate draws."""
    passed = np.floor(np.cumsum(chances) + random.random())
    return [bool(step) for step in np.diff(passed, prepend=0)]
