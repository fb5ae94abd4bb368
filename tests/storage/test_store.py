"""The store's protocol, on every database."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from experiment_middleware import Stale, StoreRefused
from experiment_middleware.model.records import Assignment, Conversion, Event, Held, Outcome, Total, VisitorRecord
from experiment_middleware.storage import Change, Document, Receipt, Update
from experiment_middleware.storage.sql.plugin import experiments_store

TEXT = "č 😀 ' \" \\ % ; --"
DOCUMENT = Document("thing", 1, "acme", "hero", 1, {"text": TEXT, "long": "x" * 100_000, "n": [1.5, None, 2**60]})
COUNT = Total("", "exposures", 1, 20_000)


@pytest.fixture
def store(each_database):
    store = experiments_store(each_database)
    store.open()
    yield store
    store.release()


def event(id, key=None, visitor="b1"):
    return Event(id, 2, "signup", 1_800_000_000_123_456, visitor, TEXT, 49.99, key, {"metadata": {"a": TEXT}})


def apply(store, receipt=None, experiment_id=1, **changes):
    store.update(experiment_id, lambda ledger: Update(**changes), receipt)


def test_a_document_comes_back_whole_and_only_to_its_tenant(store):
    store.save(DOCUMENT)
    assert store.document("thing", "acme", 1) == store.document("thing", "acme", "hero") == DOCUMENT
    assert store.documents("thing") == store.documents("thing", "acme") == [DOCUMENT]
    for kind, tenant, name in [("other", "acme", 1), ("thing", "ACME", 1), ("thing", "acme", "Hero")]:
        assert store.document(kind, tenant, name) is None
    assert store.document("thing", "acme", "hero ") is store.document("thing", "other", "hero") is None
    assert store.documents("thing", "other") == []


def test_a_save_needs_the_stored_version_and_a_free_key(store):
    store.save(DOCUMENT, Change(1, TEXT, "create", {}))
    store.save(DOCUMENT._replace(id=2, key="Hero"))
    store.save(second := DOCUMENT._replace(version=2), Change(2, "ada", "update", {"a": TEXT}))
    revisions = store.revisions()
    taken = DOCUMENT._replace(id=2, version=2)
    for stale in (DOCUMENT, second, DOCUMENT._replace(id=3), taken, DOCUMENT._replace(version=3, tenant="other")):
        with pytest.raises(Stale):
            store.save(stale, Change(3, "bob", "update", {}))
    with pytest.raises(Stale):
        store.delete(DOCUMENT)
    assert store.revisions() == revisions
    store.delete(second, Change(4, "ada", "delete", {}))
    assert store.revisions()["thing"] > revisions["thing"]
    assert store.document("thing", "acme", 1) is None
    assert store.history("thing", "acme", 1) == [
        Change(1, TEXT, "create", {}),
        Change(2, "ada", "update", {"a": TEXT}),
        Change(4, "ada", "delete", {}),
    ]
    assert store.history("thing", "other", 1) == []


def test_ids_are_never_given_twice(store):
    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(store.new_id, ["thing"] * 40)) == list(range(1, 41))


def test_a_visitor_comes_back_whole(store):
    assignment = Assignment(Held(2, 1, 5), {2: 0.1, 3: 0.9}, {"a": TEXT}, {"buy": Conversion(6, {7: 0.1})}, False)
    record = VisitorRecord("b1", TEXT, [assignment], {(2, 7): 3}, [Outcome("buy", 4, None, 2)], "u1")
    apply(store, visitors=[VisitorRecord("b1"), VisitorRecord("b2")])
    apply(store, visitors=[record], erased_visitors=["b2"])
    assert store.ledger(1).visitors(["b1", "b2"]) == {"b1": record}
    assert store.find_visitors([1, 2], ["b1", "b2"]) == {(1, "b1"): record}
    assert store.ledger(2).visitors(["b1"]) == store.ledger(1).visitors([]) == {}


def test_many_rows(store):
    names = [f"b{number}" for number in range(4100)]
    apply(store, visitors=[VisitorRecord(name) for name in names], events=[event(id) for id in range(1, 4001)])
    ledger = store.ledger(1)
    assert sorted(record.visitor for record in ledger.all_visitors()) == sorted(ledger.visitors(names)) == sorted(names)
    assert [item.id for item in ledger.all_events()] == list(range(1, 4001))


def test_events(store):
    apply(store, events=[event(1, "a"), event(2), event(3, visitor="b2"), event(4)])
    apply(store, erased_events=[4])
    ledger = store.ledger(1)
    assert ledger.events(2, offset=1) == [event(2), event(1, "a")]
    assert list(ledger.all_events(["b2"])) == [event(3, visitor="b2")]
    assert (ledger.event_ids(["a", "b"]), store.ledger(2).event_ids(["a"])) == ({"a": 1}, {})


def test_totals_add_up_or_keep_the_greatest(store):
    lower, upper, last = Total("buy", "revenue", 1, 0), Total("Buy", "revenue", 1, 0), Total("", "last", 1, 0)
    apply(store, added={COUNT: 2, lower: 0.25, upper: 1}, raised={last: 1_800_000_000_123_457})
    apply(store, added={COUNT: -1, lower: 0.5}, raised={last: 5})
    assert store.ledger(1).totals() == {COUNT: 1, lower: 0.75, upper: 1, last: 1_800_000_000_123_457}
    apply(store, erased_totals=[lower], added={lower: 9})
    assert store.ledger(1).totals(["buy"]) == {lower: 9}


def test_lessons_wait_in_the_order_of_their_names(store):
    apply(store, lessons={"1-b": {"rows": [[1, {"a": TEXT}, 0.5]]}, "1-a": [], "0-z": 1})
    assert list(store.ledger(1).lessons(2)) == ["0-z", "1-a"]
    apply(store, erased_lessons=["0-z", "1-a", "gone"])
    assert (store.ledger(1).lessons(None), store.ledger(2).lessons(None)) == (
        {"1-b": {"rows": [[1, {"a": TEXT}, 0.5]]}},
        {},
    )


def test_an_update_is_all_or_nothing(store):
    with pytest.raises(StoreRefused):
        apply(store, Receipt("w", 1), visitors=[VisitorRecord("b1")], events=[event(1, "a"), event(2, "a")])
    assert (store.ledger(1).visitors(["b1"]), store.ledger(1).events(9)) == ({}, [])
    apply(store, Receipt("w", 1), added={COUNT: 1})
    assert store.ledger(1).totals() == {COUNT: 1}


def test_a_batch_is_applied_once(store):
    for receipt in [("a", 1), ("a", 1), ("a", 3), ("a", 1), ("b", 1)]:
        apply(store, Receipt(*receipt), added={COUNT: 1})
    assert store.ledger(1).totals() == {COUNT: 3}


def test_updates_from_several_connections_do_not_overlap(store, each_database):
    other = experiments_store(each_database)

    def work(ledger):
        record = ledger.visitors(["b1"]).get("b1", VisitorRecord("b1"))
        record.exposures[1, 1] = record.exposures.get((1, 1), 0) + 1
        return Update(visitors=[record], events=[event(id) for id in ledger.new_event_ids(2)])

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: (store, other)[number % 2].update(1, work), range(40)))
    other.release()
    assert store.ledger(1).visitors(["b1"])["b1"].exposures == {(1, 1): 40}
    assert len(store.ledger(1).events(100)) == 80


def test_dropping_a_ledger_leaves_the_others(store):
    for experiment_id in (1, 2):
        apply(store, None, experiment_id, visitors=[VisitorRecord("b1")], events=[event(1)], added={COUNT: 1})
    store.drop_ledger(1)
    sizes = [
        (len(list(ledger.all_visitors())), len(ledger.events(9)), len(ledger.totals()))
        for ledger in (store.ledger(1), store.ledger(2))
    ]
    assert sizes == [(0, 0, 0), (1, 1, 1)]
