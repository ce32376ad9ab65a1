"""Numbers each change of an alarm, and queues those that someone should hear of."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.alarms import Alarm
from wheeltap.domain.times import optional_rfc3339
from wheeltap.store.database import upsert
from wheeltap.store.tables import alarms, counters, outbox

_COUNTER = counters.c.name == "alarm_change"
_DESK_COLUMNS = (
    "acknowledged_at",
    "acknowledged_by",
    "verdict",
    "verdict_at",
    "verdict_by",
    "note",
)
_IDS_PER_QUERY = 1000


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


def public_alarm(row: dict[str, Any]) -> dict[str, Any]:
    """The engine's part of an alarm, with what people have done about it."""
    desk = {name: row.get(name) for name in _DESK_COLUMNS}
    desk["acknowledged"] = desk["acknowledged_at"] is not None
    desk["acknowledged_at"] = optional_rfc3339(desk["acknowledged_at"])
    desk["verdict_at"] = optional_rfc3339(desk["verdict_at"])
    return dict(row["body"]) | desk | {"change": row["change"]}


def announce(connection: sa.Connection, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        queued = [
            {
                "change": row["change"],
                "created_at": row["changed_at"],
                "alarm": public_alarm(row)
                | {"previous_severity": row.get("previous_severity", row["severity"])},
            }
            for row in rows
        ]
        connection.execute(sa.insert(outbox), queued)


def publish_alarms(connection: sa.Connection, changes: Sequence[Alarm]) -> None:
    """Store the engine's changes. Only a new state or severity is announced."""
    if not changes:
        return
    numbers = reserve_changes(connection, len(changes))
    known = _stored(connection, list({alarm.id for alarm in changes}))
    written: dict[str, dict[str, Any]] = {}
    news = []
    for number, alarm in zip(numbers, changes, strict=True):
        row = written[alarm.id] = {
            "id": alarm.id,
            "change": number,
            "changed_at": clock.now(),
            "train_id": alarm.train_id,
            "kind": alarm.kind.value,
            "severity": alarm.severity.value,
            "state": alarm.state.value,
            "body": alarm.to_json(),
        }
        before = known.get(alarm.id, {})
        known[alarm.id] = before | row
        if (before.get("state"), before.get("severity")) != (row["state"], row["severity"]):
            news.append(known[alarm.id] | {"previous_severity": before.get("severity")})
    upsert(connection, alarms, list(written.values()))
    announce(connection, news)


def _stored(connection: sa.Connection, ids: list[str]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for start in range(0, len(ids), _IDS_PER_QUERY):
        query = sa.select(alarms).where(alarms.c.id.in_(ids[start : start + _IDS_PER_QUERY]))
        found |= {row.id: row._asdict() for row in connection.execute(query)}
    return found
