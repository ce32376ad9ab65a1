"""Transactions on SQLite or PostgreSQL, and the little in which the two differ."""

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

from wheeltap.domain.errors import BadInputError, UnavailableError

STORE_FILE = "store.db"

_Columns = TypeVarTuple("_Columns")
_Value = TypeVar("_Value")
_SQLITE = "sqlite:///"
_POSTGRESQL_OPTIONS = {
    "connect_timeout": 5,
    "tcp_user_timeout": 15_000,
    # A node that is paused inside a transaction must not keep its locks from its successor.
    "options": "-c idle_in_transaction_session_timeout=10000",
}
_SQLITE_PRAGMAS = ("synchronous = FULL", "secure_delete = OFF", "journal_size_limit = 67108864")


def sqlite_url(path: Path) -> str:
    """Kept as a plain path after the prefix, since a folder's name may hold `?` or `%`."""
    return f"{_SQLITE}{path.absolute()}"


class Database:
    def __init__(self, url: str) -> None:
        try:
            path = url.removeprefix(_SQLITE)
            parsed = sa.make_url(url) if path == url else sa.URL.create("sqlite", database=path)
        except (sa.exc.ArgumentError, ValueError):
            # The text is not repeated: it may hold a password.
            raise BadInputError("database_url is not like postgresql://user@host/name") from None
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self._one_writer: AbstractContextManager[Any] = nullcontext()
        if self.is_sqlite:
            self._engine = sa.create_engine(
                parsed,
                connect_args={"timeout": 30, "isolation_level": None},
                max_overflow=50,
                hide_parameters=True,
            )
            sa.event.listen(self._engine, "connect", _configure_sqlite)
            # SQLite's own lock is polled, so a busy engine would starve the other writers.
            self._one_writer = threading.Lock()
        elif parsed.get_backend_name() in ("postgresql", "postgres"):
            self._engine = sa.create_engine(
                parsed.set(drivername="postgresql+psycopg"),
                connect_args=_postgresql_options(parsed),
                pool_pre_ping=True,
                pool_timeout=10,
                hide_parameters=True,
            )
        else:
            raise BadInputError(f"the store runs on PostgreSQL or SQLite, not {parsed.drivername}")

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with _outages_explained(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with _outages_explained(), self._one_writer, self._engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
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


def _postgresql_options(url: sa.URL) -> dict[str, Any]:
    """Ours, except where the user's URL says otherwise."""
    options = dict(_POSTGRESQL_OPTIONS)
    options["options"] = f"{options['options']} {url.query.get('options', '')}".strip()
    return {k: v for k, v in options.items() if k == "options" or k not in url.query}


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    for pragma in _SQLITE_PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


@contextmanager
def _outages_explained() -> Iterator[None]:
    try:
        yield
    except (sa.exc.IntegrityError, sa.exc.DataError, sa.exc.ProgrammingError):
        raise  # Bugs, which a retry would not fix.
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        raise UnavailableError(f"the store is not available: {cause}") from error
    except sa.exc.TimeoutError as error:
        raise UnavailableError("the store is too busy to answer") from error
