"""One reported repair, how far its check has got, and which alarms are of the same fault."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.fleet import Component
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, Micros, optional_rfc3339, rfc3339, to_datetime

DEPARTURES = (AlarmKind.APU_ANOMALY, AlarmKind.RECURRING_FAULT)
ON_READINGS = (*DEPARTURES, AlarmKind.LIMIT_EXCEEDED, AlarmKind.DATA_QUALITY)
ON_EVENTS = (AlarmKind.FAULT_CODE, AlarmKind.EVENT_WARNING, AlarmKind.DISRUPTION_RISK)
ON_SERIES = (AlarmKind.DEGRADATION_LIMIT, AlarmKind.END_OF_LIFE)

_SOON = 7 * DAY
_NAME_A_FAULT = ("fault", "code", "critical", "signal", "side")
_LONGEST_QUOTE = 200


class Outcome(StrEnum):
    PENDING = "pending"
    VERIFIED = "verified"
    FAILED = "failed"


@dataclass(slots=True, eq=False)
class RepairCheck(Stateful):
    """Only data from after `since` counts, for the repair or against it."""

    alarm: Alarm
    reported_at: Micros
    by: str | None
    note: str
    since: Micros
    slot: str | None
    """That of the model, if the alarm is a forecast's."""
    text: str
    outcome: Outcome = Outcome.PENDING
    checked_at: Micros | None = None
    is_possible: bool = True
    """False if nothing can verify the repair."""
    standstill_levels: dict[str, float] | None = None
    """Those of the component. None until its readings have reached the repair."""
    sound_for: float = 0.0
    counted_until: Micros = 0
    passed: tuple[Micros, str] | None = None
    """When enough sound data had come, and what it showed."""
    code_seen_at: Micros | None = None
    """When the code that was forecast first occurred after the repair."""
    returns: tuple[str, ...] = ()
    """The ids of the later alarms that name this repair."""

    @property
    def needs_evidence(self) -> bool:
        return self.outcome is Outcome.PENDING and self.is_possible and self.passed is None

    def answers_for(self, time: Micros) -> bool:
        """Whether a fault that begins then comes soon enough to count against this repair."""
        is_awaited = self.outcome is Outcome.PENDING and self.is_possible
        return self.since < time and (is_awaited or time <= (self.checked_at or self.since) + _SOON)

    def repaired_alarm(self) -> Alarm:
        repair = self._report() | {
            "since": rfc3339(self.since),
            "check": self.outcome.value,
            "checked_at": optional_rfc3339(self.checked_at),
            "text": self.text,
        }
        return replace(self.alarm, details=self.alarm.details | {"repair": repair})

    def named_in(self, later: Alarm) -> Alarm:
        sentence = f"This follows the repair reported on {minute_of(self.reported_at)}"
        sentence += f" by {self.by}" if self.by else ""
        note = self.note[:_LONGEST_QUOTE] + "…" * (len(self.note) > _LONGEST_QUOTE)
        sentence += f": “{note}”" if note else "."
        details = later.details | {"after_repair": {"alarm_id": self.alarm.id} | self._report()}
        return replace(later, summary=f"{later.summary} {sentence}", details=details)

    def _report(self) -> dict[str, Any]:
        return {"at": rfc3339(self.reported_at), "by": self.by, "note": self.note}


def is_same_fault(one: Alarm, other: Alarm) -> bool:
    """A hot axle 2 is not the return of a hot axle 3, though both are anomalies of the axles."""
    is_alike = one.kind is other.kind or (one.kind in DEPARTURES and other.kind in DEPARTURES)
    if not is_alike or one.component != other.component:
        return False
    if any(one.details.get(key) != other.details.get(key) for key in _NAME_A_FAULT):
        return False
    ours = signals_of(one)
    theirs = signals_of(other)
    return one.kind not in ON_READINGS or not (ours and theirs) or not ours.isdisjoint(theirs)


def is_in_place_of(repaired: Alarm, other: Alarm) -> bool:
    """Whether what raised the repaired alarm has moved on to a fault that nobody has repaired."""
    sources = {(each.kind, each.details.get("fault")) for each in (repaired, other)}
    return len(sources) == 1 and other.id != repaired.id and not is_same_fault(repaired, other)


def is_about(alarm: Alarm, component: Component) -> bool:
    """Whether the alarm comes from this component's readings."""
    if alarm.kind is AlarmKind.LIMIT_EXCEEDED:
        has_signal = any(each.name == alarm.details["signal"] for each in component.signals)
        return has_signal and alarm.component == (component.part_of or component.name)
    return alarm.kind in ON_READINGS and alarm.component in (None, component.name)


def signals_of(alarm: Alarm) -> set[str]:
    return {each.name for each in alarm.signals}


def code_of(alarm: Alarm) -> str | None:
    """The code that the alarm tells of, or forecasts."""
    code: str | None = alarm.details.get("code") or alarm.details.get("critical")
    return code


def minute_of(time: Micros) -> str:
    return f"{to_datetime(time):%Y-%m-%d %H:%M} UTC"
