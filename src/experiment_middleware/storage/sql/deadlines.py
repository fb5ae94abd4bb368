"""Connections with deadlines. Nothing set here outlasts our use of one, as the host or a pooler may share it."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any

from sqlalchemy import event
from sqlalchemy.engine import Connection, Engine
from sqlalchemy.exc import SQLAlchemyError

from ...model.errors import StoreUnavailable
from .compat import copy_of
from .watchdog import Watch, Watchdog

CONNECT_SECONDS = 3
LOCK_WAIT_SECONDS = 5
STATEMENT_SECONDS = 10
SILENCE_SECONDS = 12  # longer, so that a server which can still answer names the cause itself
ABANDONED_SECONDS = 20  # then the server ends a transaction whose client is silent, and frees its locks
LONG_SECONDS = 3600  # for one statement of a migration, or another that takes time in proportion to the data
_LOG_IN_TIMEOUTS = {"pymysql": "read_timeout", "pg8000": "timeout", "mysqlconnector": "connection_timeout"}


class _Use:
    """One use of a connection, from asking the pool to giving it back."""

    def __init__(self, watchdog: Watchdog, stack: ExitStack) -> None:
        self._watchdog = watchdog
        self._stack = stack
        self.watch: Watch | None = None
        self.patience = SILENCE_SECONDS
        self.pooled: Any = None  # what the pool has handed out

    def follow(self, driver_connection: object, seconds: float) -> None:
        self._stack.close()
        self.watch = self._stack.enter_context(self._watchdog.watching(driver_connection, seconds))

    def allow(self, seconds: float) -> None:
        if self.watch:
            self.watch.allow(seconds)


_use: ContextVar[_Use | None] = ContextVar("use", default=None)


class Deadlines:
    def __init__(self, engine: Engine) -> None:
        self.watchdog = Watchdog()
        self._engine = copy_of(engine)  # a copy, so that the host's statements are not listened to
        event.listen(self._engine, "before_cursor_execute", _sent)
        event.listen(self._engine, "commit", _sent)
        event.listen(self._engine, "rollback", _sent)
        event.listen(self._engine, "after_cursor_execute", _answered)
        # The pool talks to the server before it hands out a connection. These act only within a use of ours.
        if not event.contains(engine.pool, "connect", _connected):
            event.listen(engine.pool, "connect", _connected, insert=True)
            event.listen(engine.pool, "checkout", _checked_out, insert=True)
        if getattr(ping := engine.dialect.do_ping, "func", None) is not _ping:
            engine.dialect.do_ping = partial(_ping, ping)  # type: ignore[method-assign]
            engine.dialect.connect = partial(_log_in, engine.driver, engine.dialect.connect)  # type: ignore[method-assign]

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        with ExitStack() as stack:
            token = _use.set(use := _Use(self.watchdog, stack))
            try:
                with self._open(use) as connection:
                    try:
                        with _unprepared(connection), _limited(connection):
                            yield connection
                    finally:
                        use.allow(SILENCE_SECONDS)  # the pool resets it
            except Exception as error:
                if use.watch and use.watch.expired:
                    raise StoreUnavailable("the database server did not answer in time") from error
                raise
            finally:
                _use.reset(token)

    def _open(self, use: _Use) -> Connection:
        """Where setting the isolation level fails, SQLAlchemy would put the dead connection back, time after time."""
        try:
            return self._engine.connect()
        except Exception as error:
            if use.pooled is not None and use.pooled.is_valid:
                use.pooled.invalidate(error)
            raise


def allow_long(connection: Connection) -> None:
    """For the rest of this transaction. Waits for locks stay short."""
    if connection.dialect.name != "sqlite" and (use := _use.get()):
        use.patience = LONG_SECONDS + SILENCE_SECONDS
        _set_limits(connection, LONG_SECONDS, LONG_SECONDS)


def _sent(*_: object) -> None:
    if use := _use.get():
        use.allow(use.patience)


def _answered(*_: object) -> None:
    if use := _use.get():
        use.allow(math.inf)


def _connected(driver_connection: object, *_: object) -> None:
    if use := _use.get():
        use.follow(driver_connection, SILENCE_SECONDS)


def _checked_out(driver_connection: object, _: object, pooled: object) -> None:
    if use := _use.get():
        use.pooled = pooled
        use.follow(driver_connection, SILENCE_SECONDS)


def _log_in(driver: str, connect: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """There is no socket to watch yet, so this is left to the driver. A time-out that the user set stands."""
    name = _LOG_IN_TIMEOUTS.get(driver, "connect_timeout")
    if _use.get() is None or name in options:
        return connect(*arguments, **options)
    if driver == "pymysql":
        options.setdefault("connect_timeout", CONNECT_SECONDS)
    connection = connect(*arguments, **options, **{name: options.get("connect_timeout", CONNECT_SECONDS)})
    # These two would go on to apply it to every statement.
    if driver == "pymysql":
        connection._read_timeout = None
    elif driver == "pg8000":
        connection._usock.settimeout(None)
    return connection


def _ping(ping: Callable[[Any], bool], driver_connection: object) -> bool:
    if use := _use.get():
        use.follow(driver_connection, LOCK_WAIT_SECONDS)
    return ping(driver_connection)


@contextmanager
def _unprepared(connection: Connection) -> Iterator[None]:
    """psycopg prepares what it sees often, and behind a pooler the next transaction is in another session."""
    driver: Any = connection.connection.driver_connection
    if (threshold := getattr(driver, "prepare_threshold", None)) is None:
        yield
        return
    driver.prepare_threshold = None
    try:
        yield
    finally:
        driver.prepare_threshold = threshold  # the connection may be the host's


@contextmanager
def _limited(connection: Connection) -> Iterator[None]:
    """PostgreSQL's limits end with the transaction. MySQL has them only for a session, so they are put back."""
    usual = None if connection.dialect.name == "postgresql" else _mysql_usual(connection)
    _set_limits(connection, STATEMENT_SECONDS, ABANDONED_SECONDS)
    try:
        yield
    finally:
        if usual and not connection.invalidated:
            with suppress(SQLAlchemyError):  # what is committed must not seem to have failed
                _mysql_set(connection, usual)


def _set_limits(connection: Connection, statement: int, idle: int) -> None:
    if connection.dialect.name != "postgresql":
        _mysql_set(connection, _mysql_limits(connection, statement, idle))
        return
    limits = {"lock": LOCK_WAIT_SECONDS, "statement": statement, "idle_in_transaction_session": idle}
    calls = (f"set_config('{name}_timeout', '{seconds}s', true)" for name, seconds in limits.items())
    connection.exec_driver_sql(f"SELECT {', '.join(calls)}").close()


def _mysql_limits(connection: Connection, statement: int, idle: int) -> dict[str, Any]:
    limits = {"innodb_lock_wait_timeout": LOCK_WAIT_SECONDS, "lock_wait_timeout": LOCK_WAIT_SECONDS}
    if getattr(connection.dialect, "is_mariadb", False):
        return limits | {"wait_timeout": idle, "max_statement_time": statement}
    return limits | {"wait_timeout": idle, "max_execution_time": statement * 1000}


def _mysql_usual(connection: Connection) -> dict[str, Any]:
    names = list(_mysql_limits(connection, 0, 0))
    values = connection.exec_driver_sql("SELECT " + ", ".join(f"@@SESSION.{name}" for name in names)).one()
    return dict(zip(names, values, strict=True))


def _mysql_set(connection: Connection, values: dict[str, Any]) -> None:
    connection.exec_driver_sql("SET " + ", ".join(f"SESSION {name} = {value}" for name, value in values.items()))
