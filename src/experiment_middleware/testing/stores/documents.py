"""The catalogue: versions, keys, history and tenants."""

import pytest

from ...model.errors import Stale
from ...storage import Change, Store
from .base import DOCUMENT, TEXT, Connect, StoreFixtures


class DocumentTests(StoreFixtures):
    def test_a_new_store_is_empty(self, store: Store) -> None:
        assert not any(store.revisions().values())
        assert (store.documents("thing"), store.history("thing", "acme", 1)) == ([], [])
        assert store.document("thing", "acme", 1) is None

    def test_a_document_comes_back_whole(self, store: Store) -> None:
        store.save(DOCUMENT)
        assert store.document("thing", "acme", 1) == store.document("thing", "acme", "hero") == DOCUMENT
        assert store.documents("thing") == store.documents("thing", "acme") == [DOCUMENT]

    def test_names_are_compared_exactly(self, store: Store) -> None:
        store.save(DOCUMENT)
        store.save(numeric := DOCUMENT._replace(id=2, key="1"))
        assert (store.document("thing", "acme", "1"), store.document("thing", "acme", 1)) == (numeric, DOCUMENT)
        for kind, key in [("other", "hero"), ("thing", "Hero"), ("thing", "hero "), ("thing", "her"), ("thing", "2")]:
            assert store.document(kind, "acme", key) is None
        assert store.documents("thin") == []

    def test_documents_are_listed_by_id(self, store: Store) -> None:
        for id in (10, 2, 100, 9):
            store.save(DOCUMENT._replace(id=id, key=f"k{id}", body={}))
        assert [item.id for item in store.documents("thing")] == [2, 9, 10, 100]
        assert store.documents("thing", "acme") == store.documents("thing")

    @pytest.mark.parametrize("stranger", ["other", "ACME", "acm"])
    def test_a_tenant_cannot_read_anothers_document(self, store: Store, stranger: str) -> None:
        store.save(DOCUMENT, Change(1, "ada", "create", {}))
        assert store.document("thing", stranger, 1) is None
        assert store.document("thing", stranger, "hero") is None
        assert (store.documents("thing", stranger), store.history("thing", stranger, 1)) == ([], [])

    def test_a_tenant_cannot_change_anothers_document(self, store: Store) -> None:
        store.save(DOCUMENT)
        for version in (1, 2):
            with pytest.raises(Stale):
                store.save(DOCUMENT._replace(tenant="other", version=version))
        with pytest.raises(Stale):
            store.delete(DOCUMENT._replace(tenant="other"))
        assert store.documents("thing") == [DOCUMENT]

    def test_tenants_and_kinds_can_use_the_same_key(self, store: Store) -> None:
        documents = [DOCUMENT, DOCUMENT._replace(id=2, tenant="other"), DOCUMENT._replace(kind="thing:1")]
        for document in documents:
            store.save(document)
        assert [store.document(item.kind, item.tenant, "hero") for item in documents] == documents
        assert store.documents("thing") == documents[:2]

    def test_a_save_needs_the_stored_version_and_a_free_key(self, store: Store) -> None:
        store.save(DOCUMENT)
        store.save(other := DOCUMENT._replace(id=2, key="Hero"))
        store.save(second := DOCUMENT._replace(version=2))
        revisions = store.revisions()
        skipping, absent = DOCUMENT._replace(version=4), DOCUMENT._replace(id=3, key="new", version=2)
        for stale in (DOCUMENT, second, skipping, absent, DOCUMENT._replace(id=3), DOCUMENT._replace(id=2, version=2)):
            with pytest.raises(Stale):
                store.save(stale, Change(3, "bob", "update", {}))
        with pytest.raises(Stale):
            store.delete(DOCUMENT, Change(3, "bob", "delete", {}))
        assert (store.revisions(), store.documents("thing")) == (revisions, [second, other])
        assert store.history("thing", "acme", 1) == []

    def test_a_key_is_free_after_a_rename_or_a_delete(self, store: Store) -> None:
        store.save(DOCUMENT)
        store.save(renamed := DOCUMENT._replace(key="banner", version=2))
        assert (store.document("thing", "acme", "hero"), store.document("thing", "acme", "banner")) == (None, renamed)
        store.delete(renamed)
        assert (store.document("thing", "acme", 1), store.documents("thing", "acme")) == (None, [])
        store.save(DOCUMENT._replace(id=2))
        store.save(DOCUMENT._replace(id=3, key="banner"))
        assert [item.key for item in store.documents("thing")] == ["hero", "banner"]

    def test_the_history_outlives_the_document(self, store: Store) -> None:
        changes = [Change(100 - version, TEXT, "update", {"a": TEXT}) for version in range(12)]  # clocks may go back
        for version, change in enumerate(changes[:-1], 1):
            store.save(DOCUMENT._replace(version=version, body={}), change)
        store.delete(DOCUMENT._replace(version=11), changes[-1])
        assert store.history("thing", "acme", 1) == changes

    def test_another_worker_sees_each_change_in_the_revisions(self, store: Store, connect: Connect) -> None:
        other, second, seen = connect(), DOCUMENT._replace(version=2), [0]
        for change, document in [(store.save, DOCUMENT), (store.save, second), (store.delete, second)]:
            change(document)
            seen.append(other.revisions()["thing"])
        assert seen == sorted(set(seen))

    def test_the_data_outlives_the_connections(self, store: Store, connect: Connect) -> None:
        store.save(DOCUMENT)
        first = store.new_id("thing")
        store.release()
        assert store.documents("thing") == connect().documents("thing") == [DOCUMENT]
        assert 0 < first < connect().new_id("thing")
