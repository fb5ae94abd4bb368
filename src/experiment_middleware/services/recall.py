"""Looks up a visitor's stored assignments for a request: cached, in another thread, and with a deadline."""

import threading
import time
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import NamedTuple

from ..assignment.visitor import Holdings
from ..storage import Store
from .health import Health
from .snapshot import Site

_FRESH_SECONDS = 10
_REST_SECONDS = 2  # after a failure, requests do not wait for the store
_MAX_ENTRIES = 10_000
_MAX_BATCH = 200
_IDLE_SECONDS = 5


class _Known(NamedTuple):
    site: Site | None  # that it was looked up under; a new snapshot may have moved the split
    until: float
    held: Holdings


def stored_holdings(store: Store, site: Site, visitors: set[str]) -> dict[str, Holdings]:
    records = store.find_visitors(site.recording, visitors)
    users = {record.merged_into for record in records.values() if record.merged_into}
    records |= store.find_visitors(site.recording, users) if users else {}
    holdings: dict[str, Holdings] = {visitor: {} for visitor in visitors}
    for (experiment_id, visitor), record in records.items():
        target = records.get((experiment_id, record.merged_into)) if record.merged_into else record
        if visitor in holdings and target and target.assignments:
            holdings[visitor][experiment_id] = target.assignments[-1].held
    return holdings


class Recall:
    def __init__(self, store: Store, health: Health, *, background: bool) -> None:
        self._background = background
        self._store = store
        self._health = health
        self._known: dict[tuple[str, str], _Known] = {}
        self._resting_until = 0.0
        self.forked()

    def forked(self) -> None:
        self._wanted: SimpleQueue[tuple[Site, str, Future[Holdings]] | None] = SimpleQueue()
        self._lock = threading.Lock()
        self._running = False

    def close(self) -> None:
        self._wanted.put(None)

    def cached(self, site: Site, visitor: str) -> Holdings | None:
        known = self._known.get((site.tenant, visitor))
        return known.held if known and known.site is site and time.monotonic() < known.until else None

    def recent(self, site: Site, visitor: str) -> Holdings:
        """What this process has lately seen of a visitor, which may not be stored yet."""
        known = self._known.get((site.tenant, visitor))
        return known.held if known and time.monotonic() < known.until else {}

    @property
    def resting(self) -> bool:
        return time.monotonic() < self._resting_until

    def fetch(self, site: Site, visitor: str, timeout: float) -> Holdings | None:
        """Blocks for at most `timeout` seconds. None if the store did not answer."""
        if (held := self.cached(site, visitor)) is not None or self.resting:
            return held
        answer: Future[Holdings] = Future()
        try:
            self._ask(site, visitor, answer)
            return self._keep(site.tenant, visitor, answer.result(timeout), site)
        except Exception as error:
            self._resting_until = time.monotonic() + _REST_SECONDS
            cause = None if isinstance(error, TimeoutError) else error
            self._health.fault("lookup_failures", "a visitor's assignments could not be looked up in time", cause)
            return None

    def _ask(self, site: Site, visitor: str, answer: Future[Holdings]) -> None:
        if not self._background:
            return answer.set_result(stored_holdings(self._store, site, {visitor})[visitor])
        with self._lock:
            self._wanted.put((site, visitor, answer))
            if not self._running:
                threading.Thread(target=self._serve, name="experiments-lookup", daemon=True).start()
                self._running = True
        return None

    def note(self, site: Site, visitor: str, held: Holdings, *, looked_up: bool) -> None:
        """Remembers assignments that may still be in the queue."""
        self._keep(site.tenant, visitor, held, site if looked_up else None, noting=True)

    def _keep(self, tenant: str, visitor: str, held: Holdings, site: Site | None, noting: bool = False) -> Holdings:
        moment = time.monotonic()
        known = self._known.get((tenant, visitor))
        until = moment + _FRESH_SECONDS
        merged = dict(held)
        if known and moment < known.until:
            for experiment_id, other in known.held.items():
                mine = merged.get(experiment_id, other)
                merged[experiment_id] = min(mine, other, key=lambda item: (-item.draw, item.at))
            until = known.until if noting and site else until
        if len(self._known) >= _MAX_ENTRIES:
            self._known = {}
        self._known[tenant, visitor] = _Known(site, until, merged)
        return merged

    def _serve(self) -> None:
        """Look-ups that arrive together share a query. The thread ends when there are none."""
        while batch := self._next_batch():
            for site in {site for site, _, _ in batch}:
                asked = [(visitor, answer) for other, visitor, answer in batch if other is site]
                try:
                    holdings = stored_holdings(self._store, site, {visitor for visitor, _ in asked})
                except Exception as error:
                    for _, answer in asked:
                        answer.set_exception(error)
                else:
                    for visitor, answer in asked:
                        answer.set_result(holdings[visitor])

    def _next_batch(self) -> list[tuple[Site, str, Future[Holdings]]]:
        while True:
            try:
                items = [self._wanted.get(timeout=_IDLE_SECONDS)]
            except Empty:
                items = []
            while len(items) < _MAX_BATCH and not self._wanted.empty():
                items.append(self._wanted.get())
            if batch := [item for item in items if item]:
                return batch
            with self._lock:
                if self._wanted.empty():
                    self._running = False
                    return []
