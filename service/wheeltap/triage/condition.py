"""A train's or unit's condition, and its place in the fleet."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any

from wheeltap.domain.alarms import Severity
from wheeltap.triage import ServedAlarm
from wheeltap.triage.urgency import BLINDING_FAULTS, Urgency, rank_of

_LISTED, _FAILED, _SNOOZED, _OTHER = range(4)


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
        self.place: tuple[Any, ...] = (_FAILED if failed else _OTHER,)
        """The least comes first in the fleet."""
        if alarms:
            is_snoozed, rank = min((bool(each["snoozed_until"]), rank_of(each)) for each in alarms)
            self.place = min(self.place, (_SNOOZED if is_snoozed else _LISTED, rank))
            self.urgency = None if is_snoozed else rank.urgency
        self.condition = self._condition(failed=failed, monitor_fault=monitor_fault)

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
            "failed": self.condition is Condition.FAILED,
            "not_monitored": self.not_monitored,
        }

    def _condition(self, *, failed: bool, monitor_fault: bool) -> Condition:
        if failed:
            return Condition.FAILED
        if self._alarms:
            return Condition.CRITICAL if self._critical else Condition.WARNING
        return Condition.MONITOR_FAULT if monitor_fault else Condition.NO_ALARM
