"""Removes all that is stored of a train or unit, except the record of who did what."""

from collections.abc import Collection

import sqlalchemy as sa

from wheeltap.store import tables
from wheeltap.store.alarms import announce_deletion

_OWNERS = (
    tables.alarms.c.train_id,
    tables.checkpoints.c.train_id,
    tables.events.c.train_id,
    tables.forecasts.c.train_id,
    tables.series.c.unit_id,
    tables.windows.c.train_id,
    tables.trains.c.id,
)


def delete_trains(connection: sa.Connection, ids: Collection[str]) -> None:
    if not ids:
        return
    announce_deletion(connection, ids)
    for owner in _OWNERS:
        connection.execute(sa.delete(owner.table).where(owner.in_(list(ids))))
