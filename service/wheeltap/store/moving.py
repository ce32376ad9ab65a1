"""Copies an embedded store to PostgreSQL. Until the move is finished, no node opens the copy."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from wheeltap.domain.errors import ConflictError
from wheeltap.domain.progress import Progress
from wheeltap.store import schema
from wheeltap.store.database import Database, sqlite_url
from wheeltap.store.encoding import follow_encoding
from wheeltap.store.partitions import Claim
from wheeltap.store.tables import checkpoints, counters, deliveries, metadata, partitions

# A move is noted in the name of a counter, so that the schema needs no table for it.
_UNFINISHED = "unfinished move "
_FINISHED = "finished move "
_IS_UNFINISHED = counters.c.name.startswith(_UNFINISHED)


def check_no_move_is_unfinished(database: Database) -> None:
    if database.rows(sa.select(counters.c.name).where(_IS_UNFINISHED)):
        raise ConflictError(
            "`wheeltap migrate` has not finished moving an installation into this database; "
            "if it was interrupted, run it again"
        )


@contextmanager
def held_still(path: Path) -> Iterator[sa.Connection]:
    """An embedded store in this release's schema, which nobody else may write to meanwhile.

    The upgrade is rolled back, so the release that wrote the store can still open it.
    """
    with closing(Database(sqlite_url(path))) as database, database.writing() as connection:
        if schema.checked_revision(connection) != schema.REVISIONS[-1]:
            schema.upgrade(connection)
        yield connection
        connection.rollback()


@dataclass(frozen=True, slots=True)
class Place:
    """How far an embedded store has followed its log."""

    claim: Claim
    checkpointed: Mapping[str, int]
    """For each train, the position of the last entry that its checkpoint includes."""

    @classmethod
    def of(cls, store: sa.Connection, log: str) -> Self:
        claim = Claim(0, log, epoch=0, published_before=0, resume_from=0)
        if row := store.execute(sa.select(partitions)).first():
            positions = (row.published_before, row.resume_from, row.waiting or {})
            claim = Claim(0, row.log, row.epoch, *positions)
        saved = store.execute(sa.select(checkpoints.c.train_id, checkpoints.c.position))
        return cls(claim, dict(saved.all()))


class Move:
    """Of the store that follows the log `source`, into a database that will follow `target`."""

    def __init__(self, database: Database, source: str, target: str) -> None:
        self._database = database
        self._from_here = f"{_UNFINISHED}{source} "
        self._unfinished = f"{_UNFINISHED}{source} to {target}"
        self._finished = f"{_FINISHED}{source}"

    def check_target(self) -> bool:
        """Raise if the database is in use. True if this very move was begun before.

        It changes nothing, since nodes of an earlier release may be at work there.
        """
        with self._database.reading() as connection:
            return schema.checked_revision(connection) is not None and self._check(connection)

    def begin(self) -> None:
        schema.migrate(self._database)
        with self._database.writing() as connection:
            connection.exec_driver_sql("LOCK TABLE counters")  # Of two moves, one is refused.
            self._check(connection)
            connection.execute(sa.delete(counters).where(_IS_UNFINISHED))
            connection.execute(sa.insert(counters).values(name=self._unfinished, value=0))

    def copy(self, source: sa.Connection, progress: Progress) -> dict[str, int]:
        """Replace what an earlier attempt left. Gives the number of rows in each table."""
        from wheeltap.store.postgresql import copy_rows  # Its driver is slow to import.

        copied = {}
        tables = metadata.sorted_tables
        with self._database.writing(lengthy=True) as target:
            for table in reversed(tables):
                target.execute(sa.delete(table))
            target.execute(sa.insert(counters).values(name=self._unfinished, value=0))
            for number, table in enumerate(tables):
                progress(number / len(tables), "copying the store")
                rows = source.execute(sa.select(*map(_as_stored, table.columns)))
                copied[table.name] = copy_rows(target, table, rows)
            target.execute(sa.update(deliveries).values(holder="", held_until=0))
        follow_encoding(self._database)
        del copied[counters.name], copied[partitions.name]  # They mean nothing to a user.
        return copied

    def finish(self) -> None:
        with self._database.writing() as connection:
            note = sa.update(counters).where(counters.c.name == self._unfinished)
            connection.execute(note.values(name=self._finished))

    def _check(self, connection: sa.Connection) -> bool:
        notes = set(connection.scalars(sa.select(counters.c.name)))
        if self._finished in notes:
            raise ConflictError(
                "the database is in use: this installation has already been moved there. "
                "To move it again, name an empty database and another kafka_prefix"
            )
        if any(note.startswith(self._from_here) for note in notes):
            return self._unfinished in notes
        if any(note.startswith(_UNFINISHED) for note in notes):
            raise ConflictError("the database is in use: another installation is being moved there")
        if used := _tables_with_rows(connection):
            raise ConflictError(
                f"the database is in use: it holds {', '.join(used)}. Name an empty one"
            )
        return False


def _tables_with_rows(connection: sa.Connection) -> list[str]:
    names = metadata.tables.keys() & set(sa.inspect(connection).get_table_names())
    return [
        name
        for name in sorted(names - {counters.name})
        if connection.scalar(sa.select(sa.literal(1)).select_from(sa.table(name)).limit(1))
    ]


def _as_stored(column: sa.Column[Any]) -> sa.ColumnElement[Any]:
    """JSON stays the text that it is. SQLite alone lets an integer column hold a fraction."""
    if isinstance(column.type, sa.Integer):
        return sa.cast(column, sa.Integer)
    return sa.type_coerce(column, sa.types.NULLTYPE)
