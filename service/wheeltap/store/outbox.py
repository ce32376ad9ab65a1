"""The queue of alarm changes, and each destination's place in it."""

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.alarms import AlarmState
from wheeltap.domain.times import HOUR, SECOND, Micros
from wheeltap.store.alarms import latest_change
from wheeltap.store.database import Repository, insert_new
from wheeltap.store.tables import alarms, deliveries, outbox, set_aside

_SOONEST_RETRY = 5 * SECOND
_LATEST_RETRY = HOUR


class Outbox(Repository):
    def register(self, destination: str, *, follows_alarms: bool = False) -> None:
        """A new destination receives the changes from now on; a known one keeps its place.

        One that `follows_alarms` keeps, with its place, the alarms that were open there.
        """
        with self._database.writing() as connection:
            place = {"destination": destination, "cursor": latest_change(connection)}
            if follows_alarms:
                is_open = alarms.c.state == AlarmState.OPEN.value
                now_open = sa.select(alarms.c.id, alarms.c.severity).where(is_open)
                place["open_alarms"] = dict(connection.execute(now_open).all())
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

    def pending(self, destination: str, limit: int, after: int = 0) -> list[dict[str, Any]]:
        query = sa.select(outbox.c.alarm).where(_undelivered(destination), outbox.c.change > after)
        return self._database.column(query.order_by(outbox.c.change).limit(limit))

    def backlog(self, destination: str) -> int:
        query = sa.select(sa.func.count()).select_from(outbox).where(_undelivered(destination))
        return self._database.column(query)[0]

    def open_alarms(self, destination: str) -> dict[str, str]:
        """The highest severity of each alarm that was open at the destination's place."""
        query = sa.select(deliveries.c.open_alarms).where(deliveries.c.destination == destination)
        return self._database.column(query)[0] or {}

    def delivered(
        self, destination: str, change: int, open_alarms: Mapping[str, str] | None = None
    ) -> None:
        move = _move(destination, change)
        with self._database.writing() as connection:
            connection.execute(
                move if open_alarms is None else move.values(open_alarms=open_alarms)
            )

    def delivered_out_of_turn(self, destination: str, change: int) -> Sequence[dict[str, Any]]:
        """Set aside the changes that wait before this one, to be retried, and return them."""
        passed = sa.select(outbox).where(_undelivered(destination), outbox.c.change < change)
        with self._database.writing() as connection:
            rows = connection.execute(passed.order_by(outbox.c.change)).all()
            entry = {"destination": destination, "retry_at": clock.now()}
            entries = [entry | {"change": r.change, "created_at": r.created_at} for r in rows]
            if entries:
                insert_new(connection, set_aside, entries)
            connection.execute(_move(destination, change))
        return [row.alarm for row in rows]

    def count_set_aside(self, destination: str) -> int:
        query = sa.select(sa.func.count()).where(set_aside.c.destination == destination)
        return self._database.column(query)[0]

    def due_for_retry(self, destination: str) -> dict[str, Any] | None:
        query = (
            sa.select(outbox.c.alarm)
            .join(set_aside, set_aside.c.change == outbox.c.change)
            .where(set_aside.c.destination == destination, set_aside.c.retry_at <= clock.now())
        )
        due = self._database.column(query.order_by(set_aside.c.change).limit(1))
        return due[0] if due else None

    def refused_again(self, destination: str, change: int) -> None:
        """The next retry waits as long as the change is old, so the waits double."""
        entry = _entry(destination, change)
        now = clock.now()
        with self._database.writing() as connection:
            age = now - (connection.scalar(sa.select(set_aside.c.created_at).where(entry)) or now)
            wait = min(max(age, _SOONEST_RETRY), _LATEST_RETRY)
            connection.execute(sa.update(set_aside).where(entry).values(retry_at=now + wait))

    def taken_on_retry(self, destination: str, change: int) -> None:
        with self._database.writing() as connection:
            connection.execute(sa.delete(set_aside).where(_entry(destination, change)))


def _move(destination: str, change: int) -> sa.Update:
    behind = (deliveries.c.destination == destination) & (deliveries.c.cursor < change)
    return sa.update(deliveries).where(behind).values(cursor=change)


def _entry(destination: str, change: int) -> sa.ColumnElement[bool]:
    return (set_aside.c.destination == destination) & (set_aside.c.change == change)


def _undelivered(destination: str) -> sa.ColumnElement[bool]:
    cursor = sa.select(deliveries.c.cursor).where(deliveries.c.destination == destination)
    return outbox.c.change > cursor.scalar_subquery()
