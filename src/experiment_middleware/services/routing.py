"""Sorts queued entries into the ledgers that they belong in, keeping their order."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..storage import Store
from .entries import Entry, Exposure, LedgerEntry, Login, Tracked, Unchanged
from .snapshot import Snapshot

_DIRECT = (Exposure, Unchanged)  # they name their ledger


def route(
    store: Store, snapshot: Snapshot, entries: Sequence[Entry]
) -> tuple[dict[int, list[LedgerEntry]], list[Tracked]]:
    """Also returns what is left of events whose visitor may yet turn up in more experiments."""
    ledgers: dict[int, list[LedgerEntry]] = defaultdict(list)
    leftovers: list[Tracked] = []
    present = _stored_places(store, snapshot, entries)
    for entry in entries:
        if isinstance(entry, _DIRECT):
            ledgers[entry.experiment_id].append(entry)
            if entry.visitor in present:
                present[entry.visitor].add(entry.experiment_id)
        elif isinstance(entry, Login):
            ids = present[entry.anonymous] | entry.experiment_ids
            present.setdefault(entry.visitor, set()).update(ids)
            for experiment_id in ids:
                ledgers[experiment_id].append(entry)
        else:
            known = present.get(entry.happening.visitor or "", set())
            ids = known.union(entry.held).intersection(entry.experiment_ids)
            for experiment_id in ids:
                ledgers[experiment_id].append(replace(entry.happening, carried=entry.held.get(experiment_id)))
            if not entry.complete and (rest := entry.experiment_ids - ids):
                leftovers.append(Tracked(entry.happening, rest, {}, complete=False))
    return ledgers, leftovers


def _stored_places(store: Store, snapshot: Snapshot, entries: Sequence[Entry]) -> dict[str, set[int]]:
    """For each visitor that an entry is unsure about, the experiments that have a record of them."""
    places: dict[str, set[int]] = {}
    experiment_ids: set[int] = set()
    for entry in entries:
        if isinstance(entry, Login):
            places[entry.anonymous] = set()
            if site := snapshot.sites.get(entry.tenant):
                experiment_ids.update(site.recording)
        elif isinstance(entry, Tracked) and not entry.complete and entry.happening.visitor:
            places[entry.happening.visitor] = set()
            experiment_ids.update(entry.experiment_ids)
    if places:
        for (experiment_id, visitor), record in store.find_visitors(experiment_ids, places).items():
            if record.assignments or record.merged_into:
                places[visitor].add(experiment_id)
    return places
