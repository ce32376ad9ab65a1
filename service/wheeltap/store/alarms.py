"""Reading alarms, and what people do about them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.alarms import AlarmKind, AlarmState, Verdict
from wheeltap.domain.errors import NotFoundError
from wheeltap.store.actions import record_action
from wheeltap.store.alarm_changes import announce, latest_change, public_alarm, reserve_changes
from wheeltap.store.database import Database
from wheeltap.store.tables import alarms, trains

IS_OPEN = alarms.c.state == AlarmState.OPEN.value


@dataclass(frozen=True, slots=True)
class AlarmFilter:
    state: AlarmState | None = None
    kind: AlarmKind | None = None
    train_id: str | None = None

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        by_selectivity = [
            (alarms.c.train_id, self.train_id),
            (alarms.c.state, self.state if self.state is AlarmState.OPEN else None),
            (alarms.c.kind, self.kind),
            (alarms.c.state, self.state if self.state is AlarmState.RESOLVED else None),
        ]
        wanted = [(column, str(value)) for column, value in by_selectivity if value is not None]
        # Appending "" hides a column's index, so that the planner takes the most selective one.
        return [
            (column.concat("") if rank else column) == value
            for rank, (column, value) in enumerate(wanted)
        ]


@dataclass(frozen=True, slots=True)
class AlarmPage:
    items: list[dict[str, Any]]
    cursor: int
    """Pass it as `after` to get what has changed since."""
    more: bool


class Alarms:
    def __init__(self, database: Database) -> None:
        self._database = database

    def changed(self, wanted: AlarmFilter, after: int = 0, limit: int = 1000) -> AlarmPage:
        """Alarms in the order in which they last changed."""
        items, head = self._select(wanted, alarms.c.change > after, alarms.c.change.asc(), limit)
        more = len(items) > limit
        return AlarmPage(items[:limit], items[limit - 1]["change"] if more else head, more)

    def newest(self, wanted: AlarmFilter, before: int | None = None, limit: int = 100) -> AlarmPage:
        older = sa.true() if before is None else alarms.c.change < before
        items, head = self._select(wanted, older, alarms.c.change.desc(), limit)
        return AlarmPage(items[:limit], head, len(items) > limit)

    def get(self, alarm_id: str) -> dict[str, Any]:
        with self._database.reading() as connection:
            return public_alarm(_row(connection, alarm_id))

    def acknowledge(self, alarm_id: str, actor: str, note: str = "") -> dict[str, Any]:
        """The first acknowledgement stands."""
        values = {
            "acknowledged_at": sa.func.coalesce(alarms.c.acknowledged_at, clock.now()),
            "acknowledged_by": sa.func.coalesce(alarms.c.acknowledged_by, actor),
        }
        return self._amend(alarm_id, values, actor, "acknowledged", note)

    def judge(self, alarm_id: str, verdict: Verdict, actor: str, note: str = "") -> dict[str, Any]:
        values = {"verdict": verdict.value, "verdict_at": clock.now(), "verdict_by": actor}
        return self._amend(alarm_id, values, actor, verdict.value, note)

    def verdicts(self) -> list[dict[str, Any]]:
        """For each kind, how many alarms people confirmed and dismissed."""
        query = (
            sa.select(alarms.c.verdict, alarms.c.kind, sa.func.count())
            .where(alarms.c.verdict.in_([verdict.value for verdict in Verdict]))
            .group_by(alarms.c.verdict, alarms.c.kind)
        )
        with self._database.reading() as connection:
            counts = {(verdict, kind): n for verdict, kind, n in connection.execute(query)}
        tallies = []
        for kind in AlarmKind:
            confirmed = counts.get((Verdict.CONFIRMED, kind), 0)
            dismissed = counts.get((Verdict.DISMISSED, kind), 0)
            share = confirmed / (confirmed + dismissed) if confirmed + dismissed else None
            tallies.append(
                {
                    "kind": kind.value,
                    "confirmed": confirmed,
                    "dismissed": dismissed,
                    "confirmed_share": share,
                }
            )
        return tallies

    def open_counts(self, partitions: Collection[int]) -> list[tuple[str, str, str, int]]:
        """Train, kind, severity and count, for the trains of these partitions."""
        keys = (alarms.c.train_id, alarms.c.kind, alarms.c.severity)
        query = (
            sa.select(*keys, sa.func.count())
            .join(trains, trains.c.id == alarms.c.train_id)
            .where(IS_OPEN, trains.c.partition.in_(list(partitions)))
            .group_by(*keys)
        )
        with self._database.reading() as connection:
            return list(connection.execute(query))

    def _select(
        self, wanted: AlarmFilter, bound: sa.ColumnElement[bool], order: Any, limit: int
    ) -> tuple[list[dict[str, Any]], int]:
        query = sa.select(alarms).where(bound, *wanted.conditions()).order_by(order)
        with self._database.reading() as connection:
            # Read first: whatever commits after this has a higher number, and the next poll's.
            head = latest_change(connection)
            rows = connection.execute(query.limit(limit + 1)).all()
        head = max([head, *(row.change for row in rows)])
        return [public_alarm(row._asdict()) for row in rows], head

    def _amend(
        self, alarm_id: str, values: dict[str, Any], actor: str, action: str, note: str
    ) -> dict[str, Any]:
        with self._database.writing() as connection:
            (change,) = reserve_changes(connection, 1)
            values = values | {"change": change, "changed_at": clock.now()}
            values |= {"note": note} if note else {}
            connection.execute(sa.update(alarms).where(alarms.c.id == alarm_id).values(values))
            row = _row(connection, alarm_id)
            announce(connection, [row])
            record_action(connection, actor, action, alarm_id, row["train_id"], note)
        return public_alarm(row)


def _row(connection: sa.Connection, alarm_id: str) -> dict[str, Any]:
    row = connection.execute(sa.select(alarms).where(alarms.c.id == alarm_id)).first()
    if row is None:
        raise NotFoundError(f"there is no alarm {alarm_id!r}")
    return row._asdict()
