"""Alarms and what people do about them. Each change is numbered, and may enter the outbox."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.alarms import AlarmKind, AlarmState, Severity, Verdict
from wheeltap.domain.errors import NotFoundError
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros, optional_rfc3339, rfc3339
from wheeltap.store.actions import record_action
from wheeltap.store.alarm_actions import Acknowledge, AlarmAction, is_ahead_of_monitor
from wheeltap.store.database import Repository, upsert
from wheeltap.store.tables import IS_REPAIRED, alarms, counters, outbox, trains
from wheeltap.triage.urgency import is_dismissed, rank_of
from wheeltap.triage.wording import advice_for

_NOT_DISMISSED = alarms.c.verdict.is_distinct_from(Verdict.DISMISSED.value) | (
    (alarms.c.severity == Severity.CRITICAL.value)
    & alarms.c.verdict_severity.is_not_distinct_from(Severity.WARNING.value)
)
"""The opposite of `is_dismissed`, in SQL."""
_COUNTER = counters.c.name == "alarm_change"
_OPERATOR_TIMES = ("acknowledged_at", "verdict_at", "repaired_at")
_OPERATOR_TEXTS = (
    *("acknowledged_by", "verdict", "verdict_by", "verdict_severity"),
    *("note", "repaired_by", "repair_note"),
)
_AWAKE = {"snoozed_until": None, "snoozed_by": None}
_OF_UNITS = (AlarmKind.DEGRADATION_LIMIT.value, AlarmKind.END_OF_LIFE.value)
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
    repaired: bool | None = None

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
        if self.repaired is not None:
            conditions.append(IS_REPAIRED if self.repaired else ~IS_REPAIRED)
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
        return self.get_all([alarm_id])[0]

    def get_all(self, ids: Sequence[str]) -> list[dict[str, Any]]:
        with self._database.reading() as connection:
            return [_public_alarm(row) for row in _rows(connection, ids)]

    def standing(
        self, wanted: AlarmFilter, *of_trains: sa.ColumnElement[bool]
    ) -> list[dict[str, Any]]:
        """The open alarms that nobody has dismissed, with as much as triage needs of each."""
        own = alarms.c
        is_unit = trains.c.is_unit & (~trains.c.is_train | own.kind.in_(_OF_UNITS))
        query = (
            sa.select(own.body, own.acknowledged_by, own.note, own.snoozed_until, is_unit)
            .select_from(alarms.outerjoin(trains, trains.c.id == alarms.c.train_id))
            .where(_NOT_DISMISSED, *replace(wanted, state=AlarmState.OPEN).conditions())
            .where(*of_trains)
        )
        now = clock.now()
        return [
            {
                "component": None,
                **body,
                "acknowledged_by": taken_by,
                "note": note,
                "snoozed_until": _if_after(now, until),
                "is_unit": bool(of_unit),
            }
            for body, taken_by, note, until, of_unit in self._database.rows(query)
        ]

    def act(self, ids: Sequence[str], action: AlarmAction) -> list[dict[str, Any]]:
        """On all of these different alarms or, if one is unknown, on none."""
        with self._database.writing() as connection:
            # Numbering takes the lock that every writer of alarms needs, so it comes first.
            numbers = reserve_changes(connection, len(ids))
            amended = []
            for number, row in zip(numbers, _rows(connection, ids), strict=True):
                values = action.changes(connection, row)
                values |= {"change": number, "changed_at": clock.now()}
                values |= {"note": action.note} if action.note else {}
                connection.execute(sa.update(alarms).where(alarms.c.id == row["id"]), values)
                record_action(
                    connection, action.actor, action.name, row["id"], row["train_id"], action.note
                )
                amended.append(row | values)
            _announce(connection, amended)
        return [_public_alarm(row) for row in amended]

    def acknowledge(self, alarm_id: str, actor: str, note: str = "") -> dict[str, Any]:
        return self.act([alarm_id], Acknowledge(actor, note))[0]

    def verdicts(self) -> list[dict[str, Any]]:
        """For each kind, how many alarms people confirmed and dismissed."""
        query = (
            sa.select(alarms.c.verdict, alarms.c.kind, sa.func.count())
            .where(alarms.c.verdict.in_([verdict.value for verdict in Verdict]))
            .group_by(alarms.c.verdict, alarms.c.kind)
        )
        counts = {(verdict, kind): n for verdict, kind, n in self._database.rows(query)}
        return [_verdict_counts(kind.value, counts) for kind in AlarmKind]

    def open_counts(
        self, partitions: Collection[int], *, only_dismissed: bool = False
    ) -> Sequence[tuple[str, str, str, int]]:
        """Train, kind, severity and count of the open alarms in these partitions."""
        keys = (alarms.c.train_id, alarms.c.kind, alarms.c.severity)
        query = (
            sa.select(*keys, sa.func.count())
            .join(trains, trains.c.id == alarms.c.train_id)
            .where(alarms.c.state == AlarmState.OPEN.value)
            .where(trains.c.partition.in_(list(partitions)))
            .where(~_NOT_DISMISSED if only_dismissed else sa.true())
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


def _verdict_counts(kind: str, counts: dict[tuple[str, str], int]) -> dict[str, Any]:
    confirmed = counts.get((Verdict.CONFIRMED, kind), 0)
    dismissed = counts.get((Verdict.DISMISSED, kind), 0)
    share = confirmed / (confirmed + dismissed) if confirmed + dismissed else None
    return {"kind": kind, "confirmed": confirmed, "dismissed": dismissed, "confirmed_share": share}


def _rows(connection: sa.Connection, ids: Sequence[str]) -> list[dict[str, Any]]:
    found = _stored(connection, list(ids))
    if unknown := [id_ for id_ in ids if id_ not in found]:
        raise NotFoundError(f"there is no alarm {unknown[0]!r}")
    return [found[id_] for id_ in ids]


def latest_change(connection: sa.Connection) -> int:
    latest: int = connection.execute(sa.select(counters.c.value).where(_COUNTER)).scalar_one()
    return latest


def reserve_changes(connection: sa.Connection, count: int) -> range:
    """The counter's row stays locked until commit, so numbers become visible in order.

    With a sequence they would not, and a poller's cursor could pass one that is yet to commit.
    """
    bump = sa.update(counters).where(_COUNTER).values(value=counters.c.value + count)
    last = connection.execute(bump.returning(counters.c.value)).scalar_one()
    return range(last - count + 1, last + 1)


def _public_alarm(row: dict[str, Any]) -> dict[str, Any]:
    """The engine's part of an alarm, with what people have done about it."""
    alarm = _ADDED_SINCE_0_1 | dict(row["body"]) | {"state": row["state"], "change": row["change"]}
    alarm |= {name: row.get(name) for name in _OPERATOR_TEXTS}
    alarm |= {name: optional_rfc3339(row.get(name)) for name in _OPERATOR_TIMES}
    stands = alarm["state"] == AlarmState.OPEN and not is_dismissed(alarm)
    until = _if_after(clock.now(), row.get("snoozed_until")) if stands else None
    return alarm | {
        "acknowledged": alarm["acknowledged_at"] is not None,
        "snoozed_until": until,
        "snoozed_by": until and row["snoozed_by"],
        "urgency": rank_of(alarm).urgency.value if stands else None,
        "advice": advice_for(alarm) if stands else None,
    }


def _if_after(now: Micros, until: Micros | None) -> str | None:
    return rfc3339(until) if until is not None and until > now else None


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
    """Store the engine's changes. A new state, severity or outcome of a repair is announced.

    An alarm that becomes critical is no longer snoozed.
    """
    changes = [alarm for new in results.values() for alarm in new.alarms]
    if not changes:
        return
    numbers = reserve_changes(connection, len(changes))
    known = _stored(connection, list({alarm.id for alarm in changes}))
    written: dict[str, dict[str, Any]] = {}
    to_announce = []
    for number, alarm in zip(numbers, changes, strict=True):
        before = known.get(alarm.id, {})
        if before and alarm.state is AlarmState.OPEN and is_ahead_of_monitor(before):
            continue  # It was on its way when the repair was made.
        is_worse = alarm.severity is Severity.CRITICAL and before.get("severity") != alarm.severity
        snooze = _AWAKE if is_worse else {name: before.get(name) for name in _AWAKE}
        row = written[alarm.id] = snooze | {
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
        known[alarm.id] = before | row
        if not before or _stage(before) != _stage(row):
            to_announce.append(known[alarm.id] | {"previous_severity": before.get("severity")})
    upsert(connection, alarms, list(written.values()))
    _announce(connection, to_announce)


def _stage(row: dict[str, Any]) -> tuple[str, str, str]:
    repair = row["body"]["details"].get("repair", {})
    return row["state"], row["severity"], repair.get("check", "pending")


def announce_deletion(connection: sa.Connection, train_ids: Collection[str]) -> None:
    """Those who were told of these trains' open alarms must hear of an end to them."""
    is_open = alarms.c.state == AlarmState.OPEN.value
    query = sa.select(alarms).where(is_open, alarms.c.train_id.in_(list(train_ids)))
    if rows := connection.execute(query).all():
        now = clock.now()
        ended = []
        for number, row in zip(reserve_changes(connection, len(rows)), rows, strict=True):
            details = row.body["details"] | {"deleted": True}
            body = row.body | {"ended_at": rfc3339(now), "details": details}
            change = {"change": number, "changed_at": now, "state": AlarmState.RESOLVED.value}
            ended.append(row._asdict() | change | {"body": body})
        _announce(connection, ended)


def _stored(connection: sa.Connection, ids: list[str]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for start in range(0, len(ids), _IDS_PER_QUERY):
        query = sa.select(alarms).where(alarms.c.id.in_(ids[start : start + _IDS_PER_QUERY]))
        found |= {row.id: row._asdict() for row in connection.execute(query)}
    return found
