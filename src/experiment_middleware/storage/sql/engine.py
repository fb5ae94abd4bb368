"""Makes an engine from the `database` option."""

import sqlite3
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, QueuePool, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, NoSuchModuleError

from ...model.errors import ConfigError

DIALECTS = ("sqlite", "postgresql", "mysql", "mariadb")
LOCK_WAIT_SECONDS = 5
_CONNECT_SECONDS = 3
_EXTRAS = {"postgresql": "postgres", "mysql": "mysql", "mariadb": "mysql"}
_ASYNC_DRIVERS = ("aiosqlite", "asyncpg", "psycopg_async", "aiomysql", "asyncmy")


def parse_url(database: object) -> URL | None:
    """The URL with a driver that we can use, or None if it is not for this store."""
    try:
        url = make_url(database) if isinstance(database, str | URL) else None
    except (ArgumentError, ValueError):
        return None
    if url is None:
        return None
    dialect, _, driver = url.drivername.lower().partition("+")
    dialect = "postgresql" if dialect == "postgres" else dialect  # the spelling that many hosts hand out
    if dialect not in DIALECTS:
        return None
    if not driver or driver in _ASYNC_DRIVERS:
        driver = _default_driver(dialect)
    return url.set(drivername=f"{dialect}+{driver}")


def _default_driver(dialect: str) -> str:
    if dialect == "postgresql":
        return "psycopg2" if not find_spec("psycopg") and find_spec("psycopg2") else "psycopg"
    if dialect == "sqlite":
        return "pysqlite"
    return "mysqldb" if not find_spec("pymysql") and find_spec("MySQLdb") else "pymysql"


def in_memory(url: URL) -> bool:
    return url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:")


def make_engine(url: URL) -> Engine:
    dialect = url.get_backend_name()
    try:
        return _sqlite(url) if dialect == "sqlite" else _server(url)
    except ImportError as error:
        fix = f"install this package with its [{_EXTRAS.get(dialect)}] extra"
        raise ConfigError(f"option database: the driver {error.name} is missing; {fix}") from None
    except (ArgumentError, NoSuchModuleError) as error:
        raise ConfigError(f"option database: {error}") from None


def _server(url: URL) -> Engine:
    timeouts = {"connect_timeout": _CONNECT_SECONDS}
    if url.get_driver_name() in ("pymysql", "mysqldb"):
        timeouts |= {"read_timeout": 30, "write_timeout": 30}
    elif url.get_driver_name() not in ("psycopg", "psycopg2"):
        timeouts = {}
    return create_engine(
        url,
        connect_args={name: value for name, value in timeouts.items() if name not in url.query},
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
        pool_timeout=LOCK_WAIT_SECONDS,
        hide_parameters=True,
    )


def _sqlite(url: URL) -> Engine:
    options: dict[str, Any] = {"pool_timeout": LOCK_WAIT_SECONDS, "hide_parameters": True}
    if in_memory(url):
        # Each connection would be a database of its own, so threads take turns with one.
        options |= {"poolclass": QueuePool, "pool_size": 1, "max_overflow": 0}
    elif url.database and "uri" not in url.query:
        url = url.set(database=str(Path(url.database).absolute()))  # the host may change directory
    engine = create_engine(url, connect_args={"timeout": LOCK_WAIT_SECONDS, "check_same_thread": False}, **options)
    event.listen(engine, "connect", _use_write_ahead_log)
    return engine


def _use_write_ahead_log(connection: sqlite3.Connection, record: object) -> None:
    """So that readers never wait for a writer. The switch itself ignores the busy time-out."""
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL").close()
            return
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                connection.close()
                raise
            time.sleep(0.01)
