"""The network's inputs: the commonest labels and numbers among the remembered rows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from .features import deviation, standardised
from .regression import Floats
from .replay import Rows

MAX_INPUTS = 160
_LEAST_ROWS = 3  # a rarer label, such as an id, could only be learned by heart


class Row(NamedTuple):
    arm_id: int
    labels: list[str]
    numbers: list[tuple[str, float]]
    trials: float

    @classmethod
    def all(cls, rows: Rows) -> list[Self]:
        return [cls._parsed(name, sums[0]) for name, sums in rows.items()]

    @classmethod
    def _parsed(cls, name: str, trials: float) -> Self:
        arm, labels, numbers = name.split("|")
        words = numbers.split()
        pairs = list(zip(words[::2], map(float, words[1::2]), strict=True))
        return cls(int(arm), labels.split(), pairs, trials or 1)  # a late reward had a trial too


class Inputs:
    def __init__(self, names: Iterable[str], scales: Mapping[str, Sequence[float]]) -> None:
        self.places = {name: place for place, name in enumerate(names)}
        self.scales = scales  # the mean and the scale of each number

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Self:
        trials: dict[str, list[float]] = defaultdict(list)
        numbers: dict[str, list[float]] = defaultdict(list)
        for row in rows:
            for label in row.labels:
                trials[label].append(row.trials)
            for key, number in row.numbers:
                trials[key].append(row.trials)
                numbers[key].append(number)
        names = sorted(trials if len(trials) <= MAX_INPUTS else _commonest(trials))
        return cls(names, {name: _scale(numbers[name], trials[name]) for name in names if name in numbers})

    def vector(self, labels: Iterable[str], numbers: Iterable[tuple[str, float]]) -> Floats:
        return self._fill(np.zeros(len(self.places)), labels, numbers)

    def matrix(self, rows: Sequence[Row]) -> Floats:
        x = np.zeros((len(rows), len(self.places)))
        for line, row in zip(x, rows, strict=True):
            self._fill(line, row.labels, row.numbers)
        return x

    def _fill(self, x: Floats, labels: Iterable[str], numbers: Iterable[tuple[str, float]]) -> Floats:
        """An unseen label adds nothing, and a missing number is taken for the mean."""
        places = self.places
        for label in labels:
            if label in places:
                x[places[label]] = 1
        for key, number in numbers:
            if key in places:
                x[places[key]] = standardised(number, *self.scales[key])
        return x


def _commonest(trials: Mapping[str, Sequence[float]]) -> list[str]:
    recurring = [name for name in trials if len(trials[name]) >= _LEAST_ROWS]
    return sorted(recurring, key=lambda name: (-sum(trials[name]), name))[:MAX_INPUTS]


def _scale(numbers: Sequence[float], trials: Sequence[float]) -> list[float]:
    mean, mean_square = np.average([numbers, np.square(numbers)], axis=1, weights=trials).tolist()
    return [mean, 1 / deviation(mean, mean_square)]
