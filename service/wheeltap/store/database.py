"""Transactions on SQLite or PostgreSQL, and the little in which the two differ."""

import re
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

import sqlalchemy as sa
from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql, sqlite

from wheeltap.domain.errors import UnavailableError

STORE_FILE = "store.db"

_Columns = TypeVarTuple("_Columns")
_Value = TypeVar("_Value")
_OLDEST_SQLITE = (3, 35)
"""The first with RETURNING."""
_SQLITE_PRAGMAS = ("synchronous = FULL", "secure_delete = OFF", "journal_size_limit = 67108864")
_MISSING_RIGHTS = ("42501", "3F000")
"""PostgreSQL's codes for a privilege that is lacking, and for no schema that may be used."""


def sqlite_url(path: Path) -> str:
    """Kept as a plain path after the prefix, since a folder's name may hold `?` or `%`."""
    return f"sqlite:///{path.absolute()}"


class Database:
    """Each read stands alone, and sees what was committed before it. Only writers begin."""

    def __init__(self, url: str) -> None:
        path = re.sub(r"^sqlite(\+\w+)?:///", "", url)
        self.is_sqlite = path != url
        self._one_writer: AbstractContextManager[Any] = nullcontext()
        if self.is_sqlite:
            self._engine = _sqlite_engine(path)
            self._begin = "BEGIN IMMEDIATE"
            # SQLite's own lock is polled, so a busy engine would starve the other writers.
            self._one_writer = threading.Lock()
        else:
            from wheeltap.store.postgresql import open_postgresql  # Its driver is slow to import.

            self._engine, self._begin = open_postgresql(url)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with _outages_explained(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self, *, lengthy: bool = False) -> Iterator[Connection]:
        """A `lengthy` transaction, such as a migration, is free of the server's time limits."""
        with _outages_explained(), self._one_writer, self._engine.begin() as connection:
            connection.exec_driver_sql(self._begin)
            if lengthy and not self.is_sqlite:
                for limit in ("idle_in_transaction_session", "statement", "lock"):
                    connection.exec_driver_sql(f"SET LOCAL {limit}_timeout = 0")
            yield connection

    def rows(self, query: sa.Select[*_Columns]) -> Sequence[sa.Row[*_Columns]]:
        with self.reading() as connection:
            return connection.execute(query).all()

    def first(self, query: sa.Select[*_Columns]) -> sa.Row[*_Columns] | None:
        return next(iter(self.rows(query)), None)

    def column(self, query: sa.Select[_Value]) -> list[_Value]:
        with self.reading() as connection:
            return list(connection.scalars(query))

    def close(self) -> None:
        self._engine.dispose()


class Repository:
    """The queries for one kind of stored thing."""

    def __init__(self, database: Database) -> None:
        self._database = database


def upsert(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Insert rows; where the key exists, replace the given columns and keep the others."""
    if rows:
        connection.execute(_insert(connection.dialect.name, table, tuple(rows[0])), rows)


def insert_new(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Insert the rows whose key does not exist yet."""
    if rows:
        connection.execute(_insert(connection.dialect.name, table, ()), rows)


@cache
def _insert(dialect: str, table: Table, replaced: tuple[str, ...]) -> sa.Insert:
    statement: Any = (sqlite.insert if dialect == "sqlite" else postgresql.insert)(table)
    changes = {name: statement.excluded[name] for name in replaced if not table.c[name].primary_key}
    built: sa.Insert = (
        statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)
        if changes
        else statement.on_conflict_do_nothing()
    )
    return built


def _sqlite_engine(path: str) -> sa.Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise UnavailableError(
            f"the embedded store needs SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or later, and "
            f"this Python has {sqlite3.sqlite_version}; use a later one, or set database_url"
        )
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=path),
        connect_args={"timeout": 30, "isolation_level": None},
        max_overflow=50,
        hide_parameters=True,
    )
    sa.event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    for pragma in _SQLITE_PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


@contextmanager
def _outages_explained() -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        if getattr(error.orig, "sqlstate", None) in _MISSING_RIGHTS:
            raise UnavailableError(
                f"the database user lacks a right: {cause}. It must own wheeltap's tables and "
                "have USAGE and CREATE on their schema, as the database's owner does"
            ) from error
        if isinstance(error, sa.exc.IntegrityError | sa.exc.DataError | sa.exc.ProgrammingError):
            raise  # Bugs, which a retry would not fix.
        raise UnavailableError(f"the store is not available: {cause}") from error
    except sa.exc.TimeoutError as error:
        raise UnavailableError("the store is too busy to answer") from error
