"""Picks, from all the changes of alarms, those that people are told of."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from wheeltap.domain.alarms import AlarmState, Severity
from wheeltap.domain.times import DAY, Micros, parse_instant
from wheeltap.triage.urgency import is_dismissed

_HISTORY_AFTER = DAY
"""Some trains hand over their data only each night."""


class Event(StrEnum):
    OPENED = "opened"
    BECAME_CRITICAL = "became critical"
    RESOLVED = "resolved"


@dataclass(frozen=True, slots=True)
class News:
    event: Event
    alarm: dict[str, Any]
    is_live: bool
    """False if it happened long ago, as when history is loaded."""


@dataclass(frozen=True, slots=True)
class Interest:
    """The alarms that an address asks for: of this severity or worse, with all these labels."""

    severity: Severity = Severity.WARNING
    labels: Mapping[str, str] = field(default_factory=dict)

    def includes(self, alarm: dict[str, Any], severity: str) -> bool:
        is_severe_enough = self.severity is Severity.WARNING or severity == Severity.CRITICAL
        return is_severe_enough and self.labels.items() <= alarm.get("labels", {}).items()


class Inbox:
    """The news that waits for one recipient: the latest of each alarm.

    An alarm counts by the highest severity that it has had. So one that wavers becomes critical
    only once, and whoever was told of it as critical also hears that it has resolved.
    """

    def __init__(self, interest: Interest, open_alarms: Mapping[str, str]) -> None:
        self._interest = interest
        self.open_alarms = dict(open_alarms)
        self.waiting: dict[str, News] = {}

    def add(self, alarm: dict[str, Any], now: Micros) -> News | None:
        """Take the next change, and return the news that it makes."""
        id_ = alarm["id"]
        before = self.open_alarms.pop(id_, None)
        highest = before if before == Severity.CRITICAL else alarm["severity"]
        if alarm["state"] == AlarmState.OPEN:
            self.open_alarms[id_] = highest
        event = _event(alarm, before, highest)
        earlier = self.waiting.get(id_)
        if event is None or not self._interest.includes(alarm, highest):
            if earlier:
                self.waiting[id_] = replace(earlier, alarm=alarm)
            return None
        is_live = now - parse_instant(alarm["ended_at"] or alarm["raised_at"]) < _HISTORY_AFTER
        if event is Event.BECAME_CRITICAL:
            # An alarm does not say when it became critical, which may be days after it was raised.
            is_live = earlier.is_live if earlier else True
            event = earlier.event if earlier else event
        news = self.waiting[id_] = News(event, alarm, is_live)
        return news


def _event(alarm: dict[str, Any], before: str | None, highest: str) -> Event | None:
    if alarm["state"] == AlarmState.RESOLVED:
        was_over_when_found = alarm["previous_severity"] is None
        return Event.RESOLVED if before or was_over_when_found else None
    if is_dismissed(alarm) or before == highest:
        return None
    return Event.BECAME_CRITICAL if before else Event.OPENED
