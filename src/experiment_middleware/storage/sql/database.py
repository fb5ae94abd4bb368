"""Connections, our errors in place of the drivers', and the statements that differ between dialects."""

import json
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import islice
from typing import Any, Literal, TypeVar

from sqlalchemy import Connection, Engine, Table, case, select
from sqlalchemy.dialects import mysql, postgresql, sqlite
from sqlalchemy.exc import DataError, IntegrityError, SQLAlchemyError

from ...model.errors import StoreRefused, StoreUnavailable
from .engine import LOCK_WAIT_SECONDS
from .schema import counters

Item = TypeVar("Item")
Merge = Literal["replace", "add", "greatest"]

_CHUNK = 500  # well inside every database's limit on parameters
dump: Callable[[Any], str] = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def chunks(items: Collection[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, _CHUNK)):
        yield chunk


class Database:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._dialect = engine.dialect.name
        self._upserts: dict[tuple[Table, Merge], Any] = {}
        self._turn = threading.Lock()

    def forked(self) -> None:
        self._turn = threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with translated_errors(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Callers start with a write, which takes the lock: SQLite cannot wait to upgrade a read."""
        with self._taking_turns() if self._dialect == "sqlite" else nullcontext():  # noqa: SIM117
            with translated_errors(), self.engine.begin() as connection:
                if self._dialect == "postgresql":
                    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s'")
                yield connection

    @contextmanager
    def _taking_turns(self) -> Iterator[None]:
        """SQLite's own waiting sleeps and retries, which starves some threads when many write."""
        turn = self._turn
        if not turn.acquire(timeout=LOCK_WAIT_SECONDS):
            raise StoreUnavailable("the database is busy")
        try:
            yield
        finally:
            turn.release()

    def upsert(self, connection: Connection, table: Table, rows: Sequence[dict[str, Any]], merge: Merge) -> None:
        """For tables with one column beside the primary key."""
        if rows:  # an empty list would insert a row of defaults
            if (table, merge) not in self._upserts:
                self._upserts[table, merge] = self._upsert(table, merge)
            connection.execute(self._upserts[table, merge], rows)

    def _upsert(self, table: Table, merge: Merge) -> Any:
        (old,) = (column for column in table.columns if not column.primary_key)

        def merged(new: Any) -> dict[str, Any]:
            options = {"replace": new, "add": old + new, "greatest": case((new > old, new), else_=old)}
            return {old.name: options[merge]}

        if self._dialect in ("mysql", "mariadb"):
            duplicate = mysql.insert(table)
            return duplicate.on_duplicate_key_update(merged(duplicate.inserted[old.name]))
        conflict = sqlite.insert(table) if self._dialect == "sqlite" else postgresql.insert(table)
        return conflict.on_conflict_do_update(
            index_elements=list(table.primary_key), set_=merged(conflict.excluded[old.name])
        )

    def count_up(self, connection: Connection, name: str, step: int = 1) -> int:
        """Adds to a counter, which stays locked until the transaction ends."""
        self.upsert(connection, counters, [{"name": name, "value": step}], "add")
        return int(connection.execute(select(counters.c.value).where(counters.c.name == name)).scalar_one())


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except SQLAlchemyError as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        refused = isinstance(error, DataError | IntegrityError)
        raise (StoreRefused if refused else StoreUnavailable)(cause) from error
