"""Turns an `Update` into commands that cannot fail. The caller has the turn, so what is read stays true."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from experiment_middleware import StoreRefused
from experiment_middleware.storage import Event, Update

from .encoding import dump, pages
from .ledger import RedisLedger
from .server import Command


def commands_for(update: Update, ledger: RedisLedger) -> list[Command]:
    keys, erased = ledger.keys, list(ledger.events_by_id(update.erased_events))
    _check_keys(update.events, erased, ledger)
    return [
        *_erase(keys.visitors, keys.visitor_names, update.erased_visitors),
        *_erase(keys.lessons, keys.lesson_names, update.erased_lessons),
        *_erase(keys.totals, keys.total_names, [dump(total) for total in update.erased_totals]),
        *(("ZREMRANGEBYSCORE", keys.events, event.id, event.id) for event in erased),
        *_paged("HDEL", keys.event_keys, ([event.key] for event in erased if event.key is not None)),
        *_paged("ZREM", keys.senders, ([_sender(event)] for event in erased if event.visitor)),
        *_put(keys.visitors, keys.visitor_names, {item.visitor: dump(item.to_data()) for item in update.visitors}),
        *_put(keys.lessons, keys.lesson_names, {name: dump(data) for name, data in update.lessons.items()}),
        *_put(keys.totals, keys.total_names, _new_totals(update, ledger)),
        *_paged("ZADD", keys.events, ((event.id, dump(event)) for event in update.events)),
        *_paged("HSET", keys.event_keys, ((event.key, event.id) for event in update.events if event.key is not None)),
        *_paged("ZADD", keys.senders, ((0, _sender(event)) for event in update.events if event.visitor)),
    ]


def _check_keys(events: list[Event], erased: list[Event], ledger: RedisLedger) -> None:
    new = [event.key for event in events if event.key is not None]
    if len(set(new)) < len(new) or ledger.event_ids(new).keys() - {event.key for event in erased}:
        raise StoreRefused("an event's key is taken")


def _new_totals(update: Update, ledger: RedisLedger) -> dict[str, str]:
    """Summed here: HINCRBYFLOAT rounds in its own way, and can fail half-way through a script."""
    names = {total: dump(total) for total in chain(update.added, update.raised)}
    erased = set(update.erased_totals)
    stored = ledger.fields(ledger.keys.totals, (name for total, name in names.items() if total not in erased))
    values = {total: float(stored[name]) for total, name in names.items() if name in stored}
    for total, value in update.added.items():
        values[total] = values.get(total, 0) + value
    for total, value in update.raised.items():
        values[total] = max(values.get(total, value), value)
    return {names[total]: dump(value) for total, value in values.items()}


def _sender(event: Event) -> str:
    return f"{dump(event.visitor)}{event.id}"


def _put(key: str, names: str, values: Mapping[str, str]) -> Iterator[Command]:
    yield from _paged("HSET", key, values.items())
    yield from _paged("ZADD", names, ((0, name) for name in values))


def _erase(key: str, names: str, fields: list[str]) -> Iterator[Command]:
    for page in pages(fields):
        yield "HDEL", key, *page
        yield "ZREM", names, *page


def _paged(name: str, key: str, rows: Iterable[Iterable[Any]]) -> Iterator[Command]:
    return ((name, key, *chain.from_iterable(page)) for page in pages(rows))
