"""Alarms and what people do about them. Each change is numbered, and may enter the outbox."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.alarms import AlarmKind, AlarmState, Verdict
from wheeltap.domain.errors import NotFoundError
from wheeltap.domain.results import Results
from wheeltap.domain.times import optional_rfc3339
from wheeltap.store.actions import record_action
from wheeltap.store.database import Repository, upsert
from wheeltap.store.tables import alarms, counters, outbox, trains

IS_OPEN = alarms.c.state == AlarmState.OPEN.value
_COUNTER = counters.c.name == "alarm_change"
_OPERATOR_COLUMNS = (
    "acknowledged_at",
    "acknowledged_by",
    "verdict",
    "verdict_at",
    "verdict_by",
    "note",
)
_ADDED_SINCE_0_1: dict[str, Any] = {"component": None, "train_class": None, "labels": {}}
_IDS_PER_QUERY = 1000


@dataclass(frozen=True, slots=True)
class AlarmFilter:
    state: AlarmState | None = None
    kind: AlarmKind | None = None
    train_id: str | None = None
    component: str | None = None
    classes: Collection[str] | None = None
    """Those of which the train must now be."""

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        by_selectivity = [
            (alarms.c.train_id, self.train_id),
            (alarms.c.state, self.state if self.state is AlarmState.OPEN else None),
            (alarms.c.kind, self.kind),
            (alarms.c.state, self.state if self.state is AlarmState.RESOLVED else None),
        ]
        wanted = [(column, str(value)) for column, value in by_selectivity if value is not None]
        # Appending "" hides a column's index, so that the planner takes the most selective one.
        conditions = [
            (column.concat("") if rank else column) == value
            for rank, (column, value) in enumerate(wanted)
        ]
        if self.component is not None:
            conditions.append(alarms.c.component == self.component)
        if self.classes is not None:
            members = sa.select(trains.c.id).where(trains.c.train_class.in_(list(self.classes)))
            conditions.append(alarms.c.train_id.in_(members))
        return conditions


@dataclass(frozen=True, slots=True)
class AlarmPage:
    items: list[dict[str, Any]]
    cursor: int
    """Pass it as `after` to get what has changed since."""
    more: bool


class Alarms(Repository):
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
            return _public_alarm(_row(connection, alarm_id))

    def acknowledge(self, alarm_id: str, actor: str, note: str = "") -> dict[str, Any]:
        """The first acknowledgement stands."""
        values = {
            "acknowledged_at": sa.func.coalesce(alarms.c.acknowledged_at, clock.now()),
            "acknowledged_by": sa.func.coalesce(alarms.c.acknowledged_by, actor),
        }
        return self._amend(alarm_id, values, actor, "acknowledged", note)

    def record_verdict(
        self, alarm_id: str, verdict: Verdict, actor: str, note: str = ""
    ) -> dict[str, Any]:
        values = {"verdict": verdict.value, "verdict_at": clock.now(), "verdict_by": actor}
        return self._amend(alarm_id, values, actor, verdict.value, note)

    def verdicts(self) -> list[dict[str, Any]]:
        """For each kind, how many alarms people confirmed and dismissed."""
        query = (
            sa.select(alarms.c.verdict, alarms.c.kind, sa.func.count())
            .where(alarms.c.verdict.in_([verdict.value for verdict in Verdict]))
            .group_by(alarms.c.verdict, alarms.c.kind)
        )
        counts = {(verdict, kind): n for verdict, kind, n in self._database.rows(query)}
        return [_verdict_counts(kind.value, counts) for kind in AlarmKind]

    def open_counts(self, partitions: Collection[int]) -> Sequence[tuple[str, str, str, int]]:
        """Train, kind, severity and count, for the trains of these partitions."""
        keys = (alarms.c.train_id, alarms.c.kind, alarms.c.severity)
        query = (
            sa.select(*keys, sa.func.count())
            .join(trains, trains.c.id == alarms.c.train_id)
            .where(IS_OPEN, trains.c.partition.in_(list(partitions)))
            .group_by(*keys)
        )
        return self._database.rows(query)

    def _select(
        self, wanted: AlarmFilter, bound: sa.ColumnElement[bool], order: Any, limit: int
    ) -> tuple[list[dict[str, Any]], int]:
        query = sa.select(alarms).where(bound, *wanted.conditions()).order_by(order)
        with self._database.reading() as connection:
            # Read first: whatever commits after this has a higher number, and the next poll's.
            head = latest_change(connection)
            rows = connection.execute(query.limit(limit + 1)).all()
        head = max([head, *(row.change for row in rows)])
        return [_public_alarm(row._asdict()) for row in rows], head

    def _amend(
        self, alarm_id: str, values: dict[str, Any], actor: str, action: str, note: str
    ) -> dict[str, Any]:
        with self._database.writing() as connection:
            (change,) = _reserve_changes(connection, 1)
            values = values | {"change": change, "changed_at": clock.now()}
            values |= {"note": note} if note else {}
            connection.execute(sa.update(alarms).where(alarms.c.id == alarm_id).values(values))
            row = _row(connection, alarm_id)
            _announce(connection, [row])
            record_action(connection, actor, action, alarm_id, row["train_id"], note)
        return _public_alarm(row)


def _verdict_counts(kind: str, counts: dict[tuple[str, str], int]) -> dict[str, Any]:
    confirmed = counts.get((Verdict.CONFIRMED, kind), 0)
    dismissed = counts.get((Verdict.DISMISSED, kind), 0)
    share = confirmed / (confirmed + dismissed) if confirmed + dismissed else None
    return {"kind": kind, "confirmed": confirmed, "dismissed": dismissed, "confirmed_share": share}


def _row(connection: sa.Connection, alarm_id: str) -> dict[str, Any]:
    row = connection.execute(sa.select(alarms).where(alarms.c.id == alarm_id)).first()
    if row is None:
        raise NotFoundError(f"there is no alarm {alarm_id!r}")
    return row._asdict()


def latest_change(connection: sa.Connection) -> int:
    latest: int = connection.execute(sa.select(counters.c.value).where(_COUNTER)).scalar_one()
    return latest


def _reserve_changes(connection: sa.Connection, count: int) -> range:
    """The counter's row stays locked until commit, so numbers become visible in order.

    With a sequence they would not, and a poller's cursor could pass one that is yet to commit.
    """
    bump = sa.update(counters).where(_COUNTER).values(value=counters.c.value + count)
    last = connection.execute(bump.returning(counters.c.value)).scalar_one()
    return range(last - count + 1, last + 1)


def _public_alarm(row: dict[str, Any]) -> dict[str, Any]:
    """The engine's part of an alarm, with what people have done about it."""
    actions = {name: row.get(name) for name in _OPERATOR_COLUMNS}
    actions["acknowledged"] = actions["acknowledged_at"] is not None
    actions["acknowledged_at"] = optional_rfc3339(actions["acknowledged_at"])
    actions["verdict_at"] = optional_rfc3339(actions["verdict_at"])
    return _ADDED_SINCE_0_1 | dict(row["body"]) | actions | {"change": row["change"]}


def _announce(connection: sa.Connection, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        queued = [
            {
                "change": row["change"],
                "created_at": row["changed_at"],
                "alarm": _public_alarm(row)
                | {"previous_severity": row.get("previous_severity", row["severity"])},
            }
            for row in rows
        ]
        connection.execute(sa.insert(outbox), queued)


def publish_alarms(connection: sa.Connection, results: dict[str, Results]) -> None:
    """Store the engine's changes. Only a new state or severity is announced."""
    changes = [alarm for new in results.values() for alarm in new.alarms]
    if not changes:
        return
    numbers = _reserve_changes(connection, len(changes))
    known = _stored(connection, list({alarm.id for alarm in changes}))
    written: dict[str, dict[str, Any]] = {}
    to_announce = []
    for number, alarm in zip(numbers, changes, strict=True):
        row = written[alarm.id] = {
            "id": alarm.id,
            "change": number,
            "changed_at": clock.now(),
            "train_id": alarm.train_id,
            "kind": alarm.kind.value,
            "severity": alarm.severity.value,
            "state": alarm.state.value,
            "component": alarm.component,
            "body": alarm.to_json(),
        }
        before = known.get(alarm.id, {})
        known[alarm.id] = before | row
        if (before.get("state"), before.get("severity")) != (row["state"], row["severity"]):
            to_announce.append(known[alarm.id] | {"previous_severity": before.get("severity")})
    upsert(connection, alarms, list(written.values()))
    _announce(connection, to_announce)


def _stored(connection: sa.Connection, ids: list[str]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for start in range(0, len(ids), _IDS_PER_QUERY):
        query = sa.select(alarms).where(alarms.c.id.in_(ids[start : start + _IDS_PER_QUERY]))
        found |= {row.id: row._asdict() for row in connection.execute(query)}
    return found
