"""Alarms as alerts in one Alertmanager instance."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import orjson

from wheeltap import clock
from wheeltap.domain.alarms import AlarmState
from wheeltap.domain.times import MINUTE, SECOND, Micros, parse_instant, rfc3339
from wheeltap.notify.endpoint import Endpoint, http_date
from wheeltap.triage.urgency import is_dismissed

_API = "/api/v2/alerts"
_SHORTEST_LIFE = 15 * MINUTE
"""Of a firing alert that is not sent again: long enough to outlast a restart of ours."""
_CLOCK_TOLERANCE = 3 * SECOND
"""How far its clock may be from our estimate. A `Date` header has whole seconds."""


class Alertmanager(Endpoint):
    """Times are by Alertmanager's clock, as the `Date` of its replies gives it.

    It merges an alert whose end is still ahead of that clock with the firing one, and keeps the
    later end. A resolution dated by a faster clock would thus be lost.
    """

    def __init__(self, url: str, resend: Micros, public_url: str | None) -> None:
        super().__init__("alertmanager", url.rstrip("/").removesuffix(_API) + _API)
        self.resend_seconds = resend / SECOND
        self._life = max(4 * resend, _SHORTEST_LIFE)
        self._public_url = public_url
        self._clock_offset = 0

    async def send(self, changes: Sequence[dict[str, Any]]) -> None:
        headers = await self.post(self._body(changes), {})
        if (its_time := http_date(headers.get("date", ""))) is not None:
            offset = its_time - clock.now()
            if abs(offset - self._clock_offset) > _CLOCK_TOLERANCE:
                self._clock_offset = offset
                await self.post(self._body(changes), {})

    def _body(self, changes: Sequence[dict[str, Any]]) -> bytes:
        alerts = {}
        for alarm in changes:
            # Severity is a label, for routing, so a change of it must end the former alert.
            if former := alarm.get("previous_severity"):
                alerts[alarm["id"], former] = self._alert(alarm, former, firing=False)
            severity = alarm["severity"]
            alerts[alarm["id"], severity] = self._alert(alarm, severity, _is_firing(alarm))
        return orjson.dumps(list(alerts.values()))

    def _alert(self, alarm: dict[str, Any], severity: str, firing: bool) -> dict[str, Any]:
        # The end is by the wall clock: by event time, a backlog would arrive already resolved.
        now = clock.now() + self._clock_offset
        just_past = now - _CLOCK_TOLERANCE
        alert = {
            "labels": _described(alarm)
            | {
                "alertname": alarm["kind"],
                "service": "wheeltap",
                "alarm_id": alarm["id"],
                "train_id": alarm["train_id"],
                "kind": alarm["kind"],
                "severity": severity,
            },
            "annotations": {
                "summary": alarm["summary"],
                "score": str(alarm["score"]),
                "model_version": alarm["model_version"],
                "acknowledged_by": alarm["acknowledged_by"] or "",
            },
            "startsAt": rfc3339(min(parse_instant(alarm["started_at"]), just_past - SECOND)),
            "endsAt": rfc3339(now + self._life if firing else just_past),
        }
        if self._public_url:
            alert["generatorURL"] = f"{self._public_url}/#/alarms/{alarm['id']}"
        return alert


def _is_firing(alarm: dict[str, Any]) -> bool:
    """When a snooze runs out, the next resending of open alarms fires the alert again."""
    snoozed_until = alarm.get("snoozed_until")
    if snoozed_until and parse_instant(snoozed_until) > clock.now():
        return False
    return bool(alarm["state"] == AlarmState.OPEN and not is_dismissed(alarm))


def _described(alarm: dict[str, Any]) -> dict[str, str]:
    """The train's labels and class, and the component. An empty label is none to Alertmanager."""
    labels = {_valid_name(name): text for name, text in alarm.get("labels", {}).items()}
    labels |= {name: alarm.get(name) for name in ("train_class", "component")}
    return {name: text for name, text in labels.items() if name and text}


def _valid_name(name: str) -> str:
    """Alertmanager refuses a whole batch for one bad name, and keeps `__` for itself."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    valid = re.sub(r"\W+", "_", plain).strip("_")
    return f"_{valid}" if valid[:1].isdigit() else valid
