"""A train's or unit's condition, and its place in the fleet."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any

from wheeltap.domain.alarms import Severity
from wheeltap.triage import ServedAlarm
from wheeltap.triage.urgency import BLINDING_FAULTS, Urgency, rank_of


class Condition(StrEnum):
    """The first that holds. Every train is in exactly one."""

    FAILED = "failed"
    CRITICAL = "critical"
    WARNING = "warning"
    MONITOR_FAULT = "monitor_fault"
    NO_ALARM = "no_alarm"


class TrainHealth:
    """What a train's open alarms, less the dismissed ones, say about it."""

    __slots__ = ("_alarms", "_critical", "condition", "place", "urgency")

    def __init__(self, alarms: Sequence[ServedAlarm], *, failed: bool, monitor_fault: bool) -> None:
        self._alarms = alarms
        self._critical = sum(alarm["severity"] == Severity.CRITICAL for alarm in alarms)
        self.urgency: Urgency | None = None
        """That of its first row on the work list."""
        self.place: tuple[Any, ...] = (1 if failed else 3 if monitor_fault else 4,)
        """Sorts as the work list, then the failed, the snoozed, monitor faults and the rest."""
        if alarms:
            is_snoozed, rank = min((bool(each["snoozed_until"]), rank_of(each)) for each in alarms)
            self.place = min(self.place, (2 if is_snoozed else 0, rank))
            self.urgency = None if is_snoozed else rank.urgency
        holds = (failed, self._critical, alarms, monitor_fault, True)
        self.condition = next(each for each, it in zip(_CONDITIONS, holds, strict=True) if it)

    @property
    def not_monitored(self) -> str | None:
        """The fault in its data that stops the judging of at least one component."""
        faults = [alarm["details"].get("fault") for alarm in self._alarms]
        return next((fault for fault in BLINDING_FAULTS if fault in faults), None)

    def to_json(self) -> dict[str, Any]:
        return {
            "open_alarms": len(self._alarms),
            "critical_alarms": self._critical,
            "urgency": self.urgency,
            "condition": self.condition,
            "not_monitored": self.not_monitored,
        }


_CONDITIONS = tuple(Condition)
