"""Each driver against a server that is silent, locked or slow, and the engines that hosts have."""

import gc
import threading
import time
from contextlib import ExitStack, closing, suppress

import pytest
from sqlalchemy import Engine, create_engine, event, make_url
from sqlalchemy.ext.asyncio import create_async_engine

from experiment_middleware.storage.sql import deadlines
from tests.support.databases import engine_for, new_database
from tests.support.processes import eventually
from tests.support.relay import Relay
from tests.support.shop import in_code

FILE = {"hero": in_code()}
DRIVERS = ["postgresql+psycopg", "postgresql+psycopg2", "postgresql+pg8000", "mysql+pymysql", "mysql+mysqlconnector"]
# pg8000 leaves a failed connection's socket to the collector, which may find it only in the next test.
pytestmark = pytest.mark.filterwarnings("ignore:unclosed <socket:ResourceWarning")
each_driver = pytest.mark.parametrize("driver", DRIVERS)
each_server = pytest.mark.parametrize("driver", ["postgresql+psycopg", "mysql+pymysql"])


@pytest.fixture
def database(driver, tmp_path):
    kind = {"postgresql": "postgres", "mysql": "mariadb", "sqlite": "sqlite"}[driver.partition("+")[0]]
    with new_database(kind, tmp_path) as url:
        yield make_url(url).set(drivername=driver).render_as_string(hide_password=False)
    gc.collect()


@pytest.fixture(autouse=True)
def short_deadlines(monkeypatch):
    for name, seconds in {"LOCK_WAIT": 1, "STATEMENT": 2, "SILENCE": 3, "ABANDONED": 4}.items():
        monkeypatch.setattr(deadlines, f"{name}_SECONDS", seconds)


def stored(experiments):
    assert experiments.flush(60)
    return sum(sum(item.exposures.values()) for item in experiments.services.store.ledger(1).all_visitors())


@each_driver
@pytest.mark.parametrize("borrowed", [False, True])
def test_a_server_that_goes_silent_is_given_up_on(database, borrowed, open_experiments):
    with closing(Relay(database)) as relay:
        engine = create_engine(relay.url, pool_pre_ping=False)
        experiments = open_experiments(FILE, database=engine if borrowed else relay.url, background=False)
        experiments.variant("hero", user_id=1)
        assert stored(experiments) == 1
        relay.state = "hanging"
        flush = threading.Thread(target=lambda: (experiments.variant("hero", user_id=2), experiments.flush()))
        flush.start()
        eventually(lambda: experiments.health()["store_errors"], 40)
        relay.state = "up"
        flush.join(30)
        assert stored(experiments) == 2
        experiments.close()
        engine.dispose()


@each_driver
def test_a_connection_that_died_in_the_hosts_pool_is_replaced(database, open_experiments):
    with closing(Relay(database)) as relay:
        engine = create_engine(relay.url, pool_pre_ping=False)
        experiments = open_experiments(FILE, database=engine, background=False)
        experiments.variant("hero", user_id=1)
        assert stored(experiments) == 1
        store = experiments.services.store
        revisions = store.revisions()
        relay.drop_connections()
        for _ in range(engine.pool.checkedin()):  # each may fail once
            with suppress(Exception):
                store.revisions()
            gc.collect()  # which gives a connection that nobody closed back to the pool
        assert [store.revisions() for _ in range(3)] == [revisions] * 3
        experiments.close()
        engine.dispose()


@each_driver
@pytest.mark.parametrize("given", [str, create_engine])
def test_a_server_that_is_silent_at_start_up(database, given, open_experiments):
    with closing(Relay(database)) as relay:
        relay.state = "hanging"
        assert not open_experiments(FILE, database=given(relay.url)).health()["ready"]


@each_server
def test_a_writer_that_is_cut_off_in_a_transaction_does_not_keep_its_lock(database, open_experiments):
    with closing(Relay(database)) as relay:
        engine = engine_for(relay.url)
        lost, other = open_experiments(FILE, database=engine), open_experiments(FILE)

        @event.listens_for(engine, "before_cursor_execute")
        def cut_off(connection, cursor, statement, *_):
            if statement.startswith("INSERT INTO xm_totals") and not other.health()["written"]:
                relay.state = "hanging"

        lost.variant("hero", user_id=1)
        eventually(lambda: relay.state == "hanging")
        other.variant("hero", user_id=2)
        assert stored(other) == 1
        relay.state = "up"
        assert stored(lost) == 2
        lost.close()


@each_server
@pytest.mark.parametrize("held", ["row", "table"])
def test_another_client_holds_our_lock(database, driver, held, open_experiments, caplog):
    experiments = open_experiments(FILE)
    experiments.variant("hero", user_id=1)
    assert stored(experiments) == 1
    table = "LOCK TABLES xm_counters WRITE" if "mysql" in driver else "LOCK TABLE xm_counters"
    with engine_for(database).connect() as other:
        other.exec_driver_sql(table if held == "table" else "SELECT * FROM xm_receipts FOR UPDATE")
        experiments.variant("hero", user_id=2)
        eventually(lambda: "lock timeout" in caplog.text or "Lock wait timeout" in caplog.text, 30)
    assert stored(experiments) == 2


@each_server
def test_another_client_holds_the_migrations_lock(database, driver, open_experiments):
    lock = "GET_LOCK(CONCAT('xm_', MD5(DATABASE())), 0)"
    with engine_for(database).connect() as other:
        other.exec_driver_sql(
            f"SELECT {lock}" if "mysql" in driver else f"SELECT pg_advisory_lock({int.from_bytes(b'xm_schem')})"
        )
        experiments = open_experiments(FILE)
        assert not experiments.health()["ready"]
    eventually(lambda: experiments.variant("hero", user_id=1).enrolled, 60)


@each_server
@pytest.mark.parametrize(("slow", "finishes"), [("CREATE TABLE xm_totals", True), ("FROM xm_documents", False)])
def test_only_long_work_may_take_long(database, driver, slow, finishes, open_experiments):
    with ExitStack() as stack:

        def delay(connection, cursor, statement, parameters, *_):
            if slow in statement:
                connection.exec_driver_sql("SELECT SLEEP(4)" if "mysql" in driver else "SELECT pg_sleep(4)")

        event.listen(Engine, "before_cursor_execute", delay)
        stack.callback(event.remove, Engine, "before_cursor_execute", delay)
        assert open_experiments(FILE).health()["ready"] is finishes


@each_server
def test_a_recount_may_take_longer_than_any_deadline(database, open_experiments):
    engine = engine_for(database)
    experiments = open_experiments(FILE, database=engine, background=False)
    experiments.variant("hero", user_id=1)
    assert stored(experiments) == 1
    event.listen(engine, "after_cursor_execute", lambda *_: time.sleep(0.5))
    began = time.monotonic()
    experiments.services.upkeep.recount(experiments.services.catalog.snapshot.plans[1])
    assert time.monotonic() - began > deadlines.ABANDONED_SECONDS


@each_server
def test_the_hosts_connection_is_given_back_as_it_was(database, driver, open_experiments):
    engine = create_engine(database, pool_size=1, max_overflow=0, pool_pre_ping=True)

    def settings():
        query = "SHOW VARIABLES LIKE '%%time%%'" if "mysql" in driver else "SHOW ALL"
        with engine.connect() as connection:
            rows = [tuple(row) for row in connection.exec_driver_sql(query) if row[0] != "timestamp"]
            return rows, getattr(connection.connection.driver_connection, "prepare_threshold", None)

    before = settings()
    experiments = open_experiments(FILE, database=engine, background=False)
    experiments.variant("hero", user_id=1)
    assert stored(experiments) == 1
    assert settings() == before
    experiments.close()
    engine.dispose()


@pytest.mark.parametrize("driver", ["postgresql+asyncpg", "mysql+aiomysql", "sqlite+aiosqlite"])
def test_the_hosts_async_engine(database, open_experiments):
    experiments = open_experiments(FILE, database=create_async_engine(database))
    experiments.variant("hero", user_id=1)
    assert stored(experiments) == 1
    experiments.close()
