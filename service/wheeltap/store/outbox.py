"""The queue of alarm changes, and each destination's place in it."""

from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.times import Micros
from wheeltap.store.alarms import latest_change
from wheeltap.store.database import Repository, insert_new
from wheeltap.store.tables import deliveries, outbox


class Outbox(Repository):
    def register(self, destination: str) -> None:
        """A new destination receives the changes from now on; a known one keeps its place."""
        with self._database.writing() as connection:
            place = {"destination": destination, "cursor": latest_change(connection)}
            insert_new(connection, deliveries, [place | {"holder": "", "held_until": 0}])

    def lease(self, destination: str, holder: str, duration: Micros) -> bool:
        """Take or renew the sole right to deliver. A duration of 0 gives it up."""
        now = clock.now()
        available = (deliveries.c.holder == holder) | (deliveries.c.held_until < now)
        take = (
            sa.update(deliveries)
            .where(deliveries.c.destination == destination, available)
            .values(holder=holder, held_until=now + duration)
        )
        with self._database.writing() as connection:
            return bool(connection.execute(take).rowcount)

    def pending(self, destination: str, limit: int) -> list[dict[str, Any]]:
        query = sa.select(outbox.c.alarm).where(_undelivered(destination))
        return self._database.column(query.order_by(outbox.c.change).limit(limit))

    def backlog(self, destination: str) -> int:
        query = sa.select(sa.func.count()).select_from(outbox).where(_undelivered(destination))
        return self._database.column(query)[0]

    def delivered(self, destination: str, change: int) -> None:
        behind = (deliveries.c.destination == destination) & (deliveries.c.cursor < change)
        with self._database.writing() as connection:
            connection.execute(sa.update(deliveries).where(behind).values(cursor=change))


def _undelivered(destination: str) -> sa.ColumnElement[bool]:
    cursor = sa.select(deliveries.c.cursor).where(deliveries.c.destination == destination)
    return outbox.c.change > cursor.scalar_subquery()
