"""Which column of the linear model each term of a context goes to.

Every value has a column of its own while there is room. After that the keys with the most values are folded
into buckets, and at last keys are dropped. Both are exact on sums already made, and depend only on which
terms have been seen, so the order of the lessons does not matter.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .features import Terms

Column = tuple[int, int, int]  # a key, one of the kinds below, and a value's hash or bucket
CONSTANT, LABEL, BUCKET, PRESENT, NUMBER = range(5)
INTERCEPT: Column = (-1, CONSTANT, 0)


@dataclass(frozen=True)
class Columns:
    names: tuple[Column, ...] = (INTERCEPT,)  # sorted
    buckets: int = 256  # the most columns for one key's labels: a power of two, so that it can be halved
    key_limit: int = 2**32  # keys that hash to this or more have been dropped

    @cached_property
    def places(self) -> dict[Column, int]:
        return {name: place for place, name in enumerate(self.names)}

    @cached_property
    def folded(self) -> frozenset[int]:
        return frozenset(key for key, kind, _ in self.names if kind == BUCKET)

    def place(self, name: Column) -> int | None:
        return self.places.get(self._renamed(name, self.folded))

    def including(self, seen: Iterable[Column], room: int) -> "Columns":
        names = {self._renamed(name, self.folded) for name in seen if name[0] < self.key_limit} | set(self.names)
        labels = Counter(key for key, kind, _ in names if kind == LABEL) + Counter(dict.fromkeys(self.folded, 2**32))
        others = Counter(key for key, kind, _ in names if kind not in (LABEL, BUCKET))
        buckets = self.buckets
        while _widths(labels, others, buckets).total() > room and buckets > 2:
            buckets //= 2
        limit = min(self.key_limit, _first_without_room(_widths(labels, others, buckets), room))
        folded = frozenset(key for key, count in labels.items() if count > buckets)
        narrower = Columns(buckets=buckets)
        return Columns(tuple(sorted({narrower._renamed(n, folded) for n in names if n[0] < limit})), buckets, limit)

    def _renamed(self, name: Column, folded: frozenset[int]) -> Column:
        key, kind, value = name
        return (key, BUCKET, value % self.buckets) if key in folded and kind in (LABEL, BUCKET) else name


def entries(found: Terms) -> list[tuple[Column, float]]:
    """A number has two columns, so that a missing one is not taken for 0."""
    return [
        (INTERCEPT, 1.0),
        *(((key, LABEL, value), 1.0) for key, value in found.labels),
        *(((key, PRESENT, 0), 1.0) for key, _ in found.numbers),
        *(((key, NUMBER, 0), number) for key, number in found.numbers),
    ]


def _widths(labels: Counter[int], others: Counter[int], buckets: int) -> Counter[int]:
    return others + Counter({key: min(count, buckets) for key, count in labels.items()})


def _first_without_room(widths: Counter[int], room: int) -> int:
    for key in sorted(widths):
        room -= widths[key]
        if room < 0:
            return key
    return 2**32
