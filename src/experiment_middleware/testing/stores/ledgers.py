"""One experiment's visitors, events, totals and lessons."""

import pytest

from ...model.errors import StoreRefused
from ...model.records import Assignment, Conversion, Held, Outcome
from ...storage import Ledger, Receipt, Store, Total, Update, VisitorRecord
from .base import COUNT, TEXT, StoreFixtures, apply, event


class LedgerTests(StoreFixtures):
    def test_a_visitor_comes_back_whole(self, store: Store) -> None:
        assignment = Assignment(Held(2, 1, 5), {2: 0.1, 3: 0.9}, {"a": TEXT}, {"buy": Conversion(6, {7: 0.1})}, False)
        record = VisitorRecord("b1", TEXT, [assignment], {(2, 7): 3}, [Outcome("buy", 4, None, 2)], "u1", ["b3"])
        apply(store, visitors=[VisitorRecord("b1"), VisitorRecord("b2")])
        apply(store, visitors=[record], erased_visitors=["b2", "gone"])
        assert store.ledger(1).visitors(["b1", "b2", "B1"]) == {"b1": record}
        assert list(store.ledger(1).all_visitors()) == [record]
        assert store.find_visitors([1, 2], ["b1", "b2"]) == {(1, "b1"): record}

    def test_changing_a_record_does_not_change_the_store(self, store: Store) -> None:
        apply(store, visitors=[written := VisitorRecord("b1")])
        written.aliases.append("b2")
        store.ledger(1).visitors(["b1"])["b1"].aliases.append("b3")
        assert store.ledger(1).visitors(["b1"]) == {"b1": VisitorRecord("b1")}

    def test_asking_for_nothing_gives_nothing(self, store: Store) -> None:
        apply(store, visitors=[VisitorRecord("b1")], events=[event(1, "a")], added={COUNT: 1})
        apply(store)
        ledger = store.ledger(1)
        assert (ledger.visitors([]), ledger.event_ids([]), ledger.totals([])) == ({}, {}, {})
        assert (list(ledger.all_events([])), ledger.events(0), ledger.events(5, offset=1)) == ([], [], [])
        assert store.find_visitors([], ["b1"]) == store.find_visitors([1], []) == {}

    def test_many_rows(self, store: Store) -> None:
        names, ids = sorted(f"b{number}" for number in range(4100)), list(range(1, 4001))
        apply(store, visitors=[VisitorRecord(name) for name in names], events=[event(id, f"k{id}") for id in ids])
        ledger = store.ledger(1)
        assert sorted(record.visitor for record in ledger.all_visitors()) == sorted(ledger.visitors(names)) == names
        assert len(store.find_visitors([1], names)) == len(names)
        assert [item.id for item in ledger.all_events()] == [item.id for item in ledger.all_events(["b1"])] == ids
        assert sorted(ledger.event_ids([f"k{id}" for id in ids]).values()) == ids

    def test_visitors_can_be_erased_while_they_are_listed(self, store: Store) -> None:
        apply(store, visitors=[VisitorRecord(f"b{number}") for number in range(4100)])
        seen: list[str] = []
        for record in store.ledger(1).all_visitors():
            seen.append(record.visitor)
            if len(seen) % 1000 == 0:
                apply(store, erased_visitors=seen[-1000:])
        assert len(seen) == len(set(seen)) == 4100

    def test_events(self, store: Store) -> None:
        bare = event(3, visitor=None)._replace(user_id=None, value=None, detail={})
        apply(store, events=[event(1, "a"), event(2, visitor="b12"), bare, event(10), event(11)])
        ledger = store.ledger(1)
        assert ledger.events(3, offset=1) == [event(10), bare, event(2, visitor="b12")]
        assert [item.id for item in ledger.all_events(["b1"])] == [1, 10, 11]
        assert [item.id for item in ledger.all_events(["b12", "b1"])] == [1, 2, 10, 11]
        assert ledger.event_ids(["a", "A", "b"]) == {"a": 1}

    def test_an_erased_event_leaves_no_trace(self, store: Store) -> None:
        apply(store, events=[event(1, "a"), event(2)])
        apply(store, erased_events=[1, 99])
        ledger = store.ledger(1)
        assert ledger.events(9) == list(ledger.all_events(["b1"])) == [event(2)]
        assert ledger.event_ids(["a"]) == {}
        apply(store, events=[event(3, "a")])
        assert ledger.event_ids(["a"]) == {"a": 3}

    def test_event_ids_are_never_given_twice(self, store: Store) -> None:
        ids: list[int] = []

        def work(ledger: Ledger) -> Update:
            ids.extend(ledger.new_event_ids(3))
            return Update(events=[event(id) for id in ids[-3:]])

        for experiment_id in (1, 2, 1):
            store.update(experiment_id, work)
            apply(store, None, experiment_id, erased_events=ids[-3:])
        assert len(ids) >= 9
        assert [0, *ids] == sorted({0, *ids})

    def test_totals_add_up_or_keep_the_greatest(self, store: Store) -> None:
        lower, upper, last = Total("buy", "revenue", 1, 0), Total("Buy", "revenue", 1, 0), Total("", "last", -1, 0)
        apply(store, added={COUNT: 2, lower: 0.25, upper: 1}, raised={last: 1_800_000_000_123_456})
        apply(store, added={COUNT: -1, lower: 0.5}, raised={last: 1_800_000_000_123_457})
        apply(store, raised={last: 5})
        assert store.ledger(1).totals() == {COUNT: 1, lower: 0.75, upper: 1, last: 1_800_000_000_123_457}
        apply(store, erased_totals=[lower, upper, last], added={lower: 9})
        assert store.ledger(1).totals() == {COUNT: 1, lower: 9}

    def test_totals_are_read_by_goal(self, store: Store) -> None:
        totals = {Total(goal, "events", 1, 0): 1.0 for goal in ("", "buy", "buy:more", "buyer", TEXT)}
        apply(store, added=totals)
        for total in totals:
            assert store.ledger(1).totals([total.goal, "absent"]) == {total: 1}

    def test_lessons_wait_in_the_order_of_their_names(self, store: Store) -> None:
        note = {"rows": [[1, {"a": TEXT}, 0.5]]}
        apply(store, lessons={"1-b": note, "1-a": [], "0-z": 1})
        assert list(store.ledger(1).lessons(2)) == ["0-z", "1-a"]
        apply(store, erased_lessons=["0-z", "1-a", "gone"])
        assert store.ledger(1).lessons(None) == {"1-b": note}

    @pytest.mark.parametrize("key", ["stored", "new"])
    def test_a_refused_update_changes_nothing(self, store: Store, key: str) -> None:
        apply(store, events=[event(1, "stored")], visitors=[VisitorRecord("b1")], lessons={"a": 1})
        changes = {"visitors": [VisitorRecord("b2")], "erased_lessons": ["a"], "added": {COUNT: 5}}
        with pytest.raises(StoreRefused):
            apply(store, Receipt("w", 1), 1, events=[event(2, "new"), event(3, key)], **changes)
        assert _sizes(store.ledger(1)) == (1, 1, 0, 1, 0)
        apply(store, Receipt("w", 1), added={COUNT: 1})
        assert store.ledger(1).totals() == {COUNT: 1}

    def test_ledgers_are_kept_and_dropped_apart(self, store: Store) -> None:
        rows = {"visitors": [VisitorRecord("b1")], "added": {COUNT: 1}, "lessons": {"a": 1}}
        for id in (1, 11):
            apply(store, Receipt("w", 1), id, events=[event(id, "a")], **rows)
        store.drop_ledger(1)
        store.drop_ledger(2)
        assert [_sizes(store.ledger(id)) for id in (1, 2, 11)] == [(0,) * 5, (0,) * 5, (1,) * 5]
        apply(store, Receipt("w", 1), added={COUNT: 1})
        assert store.ledger(1).totals() == {COUNT: 1}


def _sizes(ledger: Ledger) -> tuple[int, ...]:
    parts = list(ledger.all_visitors()), ledger.events(9), ledger.totals(), ledger.lessons(9), ledger.event_ids(["a"])
    return tuple(len(part) for part in parts)
