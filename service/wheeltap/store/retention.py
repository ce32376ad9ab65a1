"""Deletes what has outlived its retention setting, a little at a time."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from wheeltap.domain.alarms import AlarmState
from wheeltap.domain.batches import SENSOR_MEANS
from wheeltap.domain.times import Micros
from wheeltap.store import tables
from wheeltap.store.database import Database

_TRAINS_PER_TRANSACTION = 200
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
        (tables.series, tables.series.c.stored_at < now - retention.series),
        (tables.jobs, tables.jobs.c.finished_at < now - retention.jobs),
        (models, (models.c.created_at < now - retention.jobs) & models.c.id.not_in(promoted)),
    ):
        _delete_in_runs(database, table, expired)


def _prune_by_train_clock(database: Database, retention: Retention) -> None:
    """Each kind of history has a clock of its own, so a live event cannot expire old readings."""
    trains = [{"train": id_} for id_ in database.column(sa.select(tables.trains.c.id))]
    train = sa.bindparam("train", type_=sa.Text)
    series = tables.series.c
    deletions = []
    for time, own, kept in (
        (tables.windows.c.last, tables.windows.c.train_id == train, retention.windows),
        (tables.events.c.time, tables.events.c.train_id == train, retention.events),
        (series.first, (series.name == SENSOR_MEANS) & (series.unit_id == train), retention.events),
    ):
        newest = sa.select(sa.func.max(time)).where(own).correlate(None).scalar_subquery()
        deletions.append(sa.delete(time.table).where(own, time < newest - kept))
    for start in range(0, len(trains), _TRAINS_PER_TRANSACTION):
        with database.writing() as connection:
            for deletion in deletions:
                connection.execute(deletion, trains[start : start + _TRAINS_PER_TRANSACTION])


def _delete_in_runs(database: Database, table: sa.Table, expired: sa.ColumnElement[Any]) -> None:
    """The search is a read, so that scanning a large table holds up no writer."""
    key = list(table.primary_key)
    same_row = [column == sa.bindparam(f"key_{column.name}") for column in key]
    search = sa.select(*(column.label(f"key_{column.name}") for column in key)).where(expired)
    while keys := [row._asdict() for row in database.rows(search.limit(_ROWS_PER_TRANSACTION))]:
        with database.writing() as connection:
            connection.execute(sa.delete(table).where(*same_row), keys)
