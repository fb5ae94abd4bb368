"""Reads one experiment's records."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from experiment_middleware.storage import Event, Total, VisitorRecord

from .address import Address
from .catalogue import Catalogue
from .encoding import PAGE, dump, pages, starting_with
from .server import Server

# For each pair of bounds, the names in that range of a sorted set, each followed by its value in a hash.
_IN_ORDER = """
local found = {}
for at = 2, #ARGV, 2 do
  for _, name in ipairs(redis.call('ZRANGEBYLEX', KEYS[2], ARGV[at], ARGV[at + 1], 'LIMIT', 0, ARGV[1])) do
    found[#found + 1] = name
    found[#found + 1] = redis.call('HGET', KEYS[1], name)
  end
end
return found
"""
_EVERYTHING = ("-", "+")


class Keys(NamedTuple):
    """A `…_names` is a sorted set of its hash's fields. HSCAN has no order, and may give a field twice."""

    visitors: str
    visitor_names: str
    totals: str
    total_names: str
    lessons: str
    lesson_names: str
    events: str  # a sorted set, scored by id
    event_keys: str  # ids by key
    senders: str  # a sorted set: each event's visitor, then its id
    receipts: str

    @classmethod
    def of(cls, address: Address, experiment_id: int) -> Self:
        return cls(*(address.key(experiment_id, name) for name in cls._fields))


class RedisLedger:
    def __init__(self, server: Server, experiment_id: int, on_read: Callable[[], None] = lambda: None) -> None:
        self.keys = Keys.of(server.address, experiment_id)
        self._server = server
        self._on_read = on_read

    def visitors(self, ids: Collection[str]) -> dict[str, VisitorRecord]:
        return {id: visitor_record(id, text) for id, text in self.fields(self.keys.visitors, ids).items()}

    def all_visitors(self) -> Iterator[VisitorRecord]:
        start = "-"
        while page := self._in_order(self.keys.visitors, self.keys.visitor_names, [(start, "+")], PAGE):
            yield from (visitor_record(id, text) for id, text in page.items())
            start = f"({next(reversed(page))}"

    def event_ids(self, keys: Collection[str]) -> dict[str, int]:
        return {key: int(id) for key, id in self.fields(self.keys.event_keys, keys).items()}

    def new_event_ids(self, count: int) -> Sequence[int]:
        last = Catalogue(self._server).count_up("events", count)
        return range(last - count + 1, last + 1)

    def events(self, limit: int, offset: int = 0) -> list[Event]:
        return _events(self._call("ZREVRANGE", self.keys.events, offset, offset + limit - 1)) if limit else []

    def all_events(self, visitors: Collection[str] | None = None) -> Iterator[Event]:
        if visitors is not None:
            yield from self.events_by_id(sorted(id for visitor in set(visitors) for id in self._sent_by(visitor)))
            return
        last = 0
        while page := _events(self._call("ZRANGEBYSCORE", self.keys.events, f"({last}", "+inf", "LIMIT", 0, PAGE)):
            yield from page
            last = page[-1].id

    def events_by_id(self, ids: Iterable[int]) -> Iterator[Event]:
        for page in pages(ids):
            self._on_read()
            for texts in self._server.call_many([("ZRANGEBYSCORE", self.keys.events, id, id) for id in page]):
                yield from _events(texts)

    def lessons(self, limit: int | None) -> dict[str, Any]:
        found = self._in_order(self.keys.lessons, self.keys.lesson_names, [_EVERYTHING], limit)
        return {name: json.loads(text) for name, text in found.items()}

    def totals(self, goals: Collection[str] | None = None) -> dict[Total, float]:
        ranges = [_EVERYTHING] if goals is None else [starting_with(f"[{dump(goal)},") for goal in goals]
        found = self._in_order(self.keys.totals, self.keys.total_names, ranges, None)
        return {Total(*json.loads(name)): float(value) for name, value in found.items()}

    def fields(self, key: str, names: Iterable[str]) -> dict[str, str]:
        """Those of these fields that the hash has."""
        pairs = (zip(page, self._call("HMGET", key, *page), strict=True) for page in pages(names))
        return {name: value for page in pairs for name, value in page if value is not None}

    def _sent_by(self, visitor: str) -> list[int]:
        name = dump(visitor)
        return [int(item[len(name) :]) for item in self._call("ZRANGEBYLEX", self.keys.senders, *starting_with(name))]

    def _in_order(self, key: str, names: str, ranges: list[tuple[str, str]], limit: int | None) -> dict[str, str]:
        self._on_read()
        bounds = (bound for pair in ranges for bound in pair)
        flat = self._server.run(_IN_ORDER, [key, names], -1 if limit is None else limit, *bounds)
        return dict(zip(flat[::2], flat[1::2], strict=True))

    def _call(self, *command: Any) -> Any:
        self._on_read()
        return self._server.call(*command)


def visitor_record(id: str, text: str) -> VisitorRecord:
    return VisitorRecord.from_data(id, json.loads(text))


def _events(texts: Iterable[str]) -> list[Event]:
    return [Event(*json.loads(text)) for text in texts]
