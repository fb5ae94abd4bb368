import pytest

from experiment_middleware.services.upkeep import recounted


def assert_totals_are_a_recount(experiments, experiment_id=1):
    ledger = experiments.services.store.ledger(experiment_id)
    stored, counted = ledger.totals(), recounted(ledger)
    assert stored == pytest.approx(dict.fromkeys(stored, 0) | counted, abs=1e-9)
