"""Writers that queue, stall, die or take long."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from experiment_middleware_redis import experiments_store

from experiment_middleware import StoreRefused, StoreUnavailable
from experiment_middleware.storage import Receipt, Total, Update
from tests.support.processes import eventually

COUNT = Total("", "exposures", 1, 0)


def add(amount):
    return lambda ledger: Update(added={COUNT: amount})


@pytest.fixture
def connect(database):
    stores = []

    def connect(lock_wait=60, lock_lease=60):
        stores.append(experiments_store(f"{database}&lock_wait={lock_wait}&lock_lease={lock_lease}"))
        return stores[-1]

    yield connect
    for store in stores:
        store.release()


def test_writers_are_served_in_order_of_arrival(connect, client, prefix):
    store, order = connect(), []

    def let_them_queue(ledger):
        for number in range(6):
            pool.submit(store.update, 1, lambda ledger, number=number: order.append(number) or Update())
            eventually(lambda number=number: client.llen(f"{prefix}:{{1}}:queue") == number + 2)
        return Update()

    with ThreadPoolExecutor(6) as pool:
        store.update(1, let_them_queue)
        store.update(1, lambda ledger: order.append("again") or Update())
    assert order == [0, 1, 2, 3, 4, 5, "again"]


def test_a_held_ledger_stops_only_its_own_writers(connect):
    store, other = connect(), connect(lock_wait=0.05)

    def hold(ledger):
        with pytest.raises(StoreUnavailable, match="another writer"):
            other.update(1, add(100))
        other.update(2, add(1))
        assert other.ledger(1).totals() == {}
        return add(1)(ledger)

    store.update(1, hold)
    other.update(1, add(1))  # its abandoned place is not in the way
    assert store.ledger(1).totals() == {COUNT: 2}


@pytest.mark.parametrize("then", ["commits", "reads", "fails"])
def test_a_writer_that_stalled_changes_nothing_and_can_try_again(connect, then):
    slow, other = connect(lock_lease=0.05), connect()

    def stall(ledger):
        other.update(1, add(1))  # returns once the lease has run out
        if then == "fails":
            raise StoreRefused("confused by what the other wrote")
        return add(100)(ledger) if then == "reads" else Update(lessons={"late": 1})

    with pytest.raises(StoreUnavailable, match="lost its turn"):
        slow.update(1, stall, Receipt("w", 1))
    slow.update(1, add(10), Receipt("w", 1))
    assert (other.ledger(1).totals(), other.ledger(1).lessons(None)) == ({COUNT: 11}, {})


def test_a_writer_that_died_is_passed_over(connect, database):
    program = "import os, sys, experiment_middleware_redis as r\n"
    program += "r.experiments_store(sys.argv[1]).update(1, lambda ledger: os._exit(7))"
    assert subprocess.run([sys.executable, "-c", program, f"{database}&lock_lease=0.5"], timeout=60).returncode == 7
    connect().update(1, add(1))
    assert connect().ledger(1).totals() == {COUNT: 1}


def test_an_update_that_keeps_reading_outlasts_its_lease(connect):
    store, other = connect(lock_lease=1.5), connect()

    def recount(ledger):
        pool.submit(other.update, 1, add(1))
        for _ in range(40):
            assert ledger.totals() == {}
            time.sleep(0.05)
        return Update(erased_totals=[COUNT], added={COUNT: 10})

    with ThreadPoolExecutor(1) as pool:
        store.update(1, recount)
    assert store.ledger(1).totals() == {COUNT: 11}
