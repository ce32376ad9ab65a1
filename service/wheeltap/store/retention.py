"""Deletes what has outlived its retention setting, a little at a time."""

import sys
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from wheeltap.domain.alarms import AlarmState
from wheeltap.domain.batches import SENSOR_MEANS
from wheeltap.domain.times import DAY, Micros
from wheeltap.store import tables
from wheeltap.store.database import Database

_TRAINS_PER_TRANSACTION = 200
_LONGEST_PAUSE = 30 * DAY
_MOST_STRAYS = 20
_ROWS_PER_TRANSACTION = 5000


@dataclass(frozen=True, slots=True)
class Retention:
    """Windows and events age by their train's clock, so that old data can be loaded and charted.
    The rest age by the wall clock, from when they were last written."""

    windows: Micros
    events: Micros
    series: Micros
    alarms: Micros
    outbox: Micros
    jobs: Micros


def prune(database: Database, retention: Retention, now: Micros) -> None:
    _prune_by_train_clock(database, retention)
    promoted = [id_ for ids in database.column(sa.select(tables.slots.c.promoted)) for id_ in ids]
    alarms = tables.alarms
    models = tables.models
    resolved = alarms.c.state == AlarmState.RESOLVED.value
    for table, expired in (
        (alarms, resolved & (alarms.c.changed_at < now - retention.alarms)),
        (tables.actions, tables.actions.c.at < now - retention.alarms),
        (tables.outbox, tables.outbox.c.created_at < now - retention.outbox),
        (tables.set_aside, tables.set_aside.c.created_at < now - retention.outbox),
        (tables.series, tables.series.c.stored_at < now - retention.series),
        (tables.jobs, tables.jobs.c.finished_at < now - retention.jobs),
        (models, (models.c.created_at < now - retention.jobs) & models.c.id.not_in(promoted)),
    ):
        _delete_in_runs(database, table, expired)


def _prune_by_train_clock(database: Database, retention: Retention) -> None:
    """Each kind of history has a clock of its own, so a live event cannot expire old readings."""
    trains = database.column(sa.select(tables.trains.c.id))
    train = sa.bindparam("train", type_=sa.Text)
    series = tables.series.c
    for time, own, kept in (
        (tables.windows.c.last, tables.windows.c.train_id == train, retention.windows),
        (tables.events.c.time, tables.events.c.train_id == train, retention.events),
        (series.first, (series.name == SENSOR_MEANS) & (series.unit_id == train), retention.events),
    ):
        is_before = time < sa.bindparam("before", type_=sa.BigInteger)
        newest_before = sa.select(sa.func.max(time)).where(own, is_before)
        for start in range(0, len(trains), _TRAINS_PER_TRANSACTION):
            with database.reading() as connection:
                limits = [
                    {"train": id_, "before": clock - kept}
                    for id_ in trains[start : start + _TRAINS_PER_TRANSACTION]
                    if (clock := _clock(connection, newest_before, id_, kept)) is not None
                ]
            if limits:
                with database.writing() as connection:
                    connection.execute(sa.delete(time.table).where(own, is_before), limits)


def _clock(
    connection: sa.Connection, newest_before: sa.Select[Micros], train_id: str, kept: Micros
) -> Micros | None:
    """The newest time that follows on from the data of a day or more before it.

    A stray date does not, however many rows bear it, and so expires nothing.
    """
    lead = min(DAY, kept // 4)
    longest_pause = min(_LONGEST_PAUSE, kept // 2)
    newest = connection.scalar(newest_before, {"train": train_id, "before": sys.maxsize})
    for _ in range(_MOST_STRAYS):
        if newest is None:
            break
        earlier = connection.scalar(newest_before, {"train": train_id, "before": newest - lead})
        if earlier is not None and newest - earlier <= longest_pause:
            return newest
        newest = earlier
    return None


def _delete_in_runs(database: Database, table: sa.Table, expired: sa.ColumnElement[Any]) -> None:
    """The search is a read, so that scanning a large table holds up no writer."""
    key = list(table.primary_key)
    same_row = [column == sa.bindparam(f"key_{column.name}") for column in key]
    search = sa.select(*(column.label(f"key_{column.name}") for column in key)).where(expired)
    while keys := [row._asdict() for row in database.rows(search.limit(_ROWS_PER_TRANSACTION))]:
        with database.writing() as connection:
            connection.execute(sa.delete(table).where(*same_row), keys)
