"""How urgent an alarm is, and the one order in which work, trains and units are listed."""

from collections.abc import Callable
from enum import StrEnum
from math import inf
from typing import NamedTuple, TypeAlias

from wheeltap.domain.alarms import AlarmKind, Severity, Verdict
from wheeltap.domain.diagnoses import Diagnosis, diagnosis_in
from wheeltap.domain.times import DAY, HOUR
from wheeltap.triage import ServedAlarm
from wheeltap.triage.time_left import TimeLeft, time_left

BLINDING_FAULTS = ("silent", "frozen", "clock")
"""The faults of `data_quality` that stop all live judging of a component."""
SENSOR_FAULTS = ("missing", "out_of_range", "stuck")


class Urgency(StrEnum):
    NOW = "now"
    TONIGHT = "tonight"
    THIS_WEEK = "this_week"
    WATCH = "watch"


Predicate: TypeAlias = Callable[[ServedAlarm, TimeLeft | None], bool]


def _always(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    return True


def _critical(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    return bool(alarm["severity"] == Severity.CRITICAL)


def _may_not_last_the_day(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    return _critical(alarm, left) or (left is not None and left.soonest <= 12 * HOUR)


def _more_than_a_gauge(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    return diagnosis_in(alarm["summary"]) is not Diagnosis.GAUGES


def _within_two_days(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    """Seen from a morning meeting, tomorrow night is nearly two days away."""
    return left is not None and left.soonest <= 2 * DAY


def _nearly_worn_out(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    has_a_week = left is not None and 7 * DAY < left.soonest < inf
    return _within_two_days(alarm, left) or (_critical(alarm, left) and not has_a_week)


def _not_far_off(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    """A month, since the estimate moves only when the unit is measured again."""
    has_a_month = left is not None and 30 * DAY < left.soonest < inf
    return _critical(alarm, left) or not has_a_month


def _likely(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    return (alarm["score"] or 0) >= 0.5


def _loses_readings(alarm: ServedAlarm, left: TimeLeft | None) -> bool:
    return alarm["details"].get("fault") in BLINDING_FAULTS + SENSOR_FAULTS


RULES: tuple[tuple[Urgency, AlarmKind, Predicate], ...] = (
    (Urgency.NOW, AlarmKind.LIMIT_EXCEEDED, _always),
    (Urgency.NOW, AlarmKind.APU_ANOMALY, _may_not_last_the_day),
    (Urgency.NOW, AlarmKind.FAULT_CODE, _critical),
    (Urgency.TONIGHT, AlarmKind.APU_ANOMALY, _more_than_a_gauge),
    (Urgency.TONIGHT, AlarmKind.DEGRADATION_LIMIT, _nearly_worn_out),
    (Urgency.TONIGHT, AlarmKind.END_OF_LIFE, _nearly_worn_out),
    (Urgency.TONIGHT, AlarmKind.EVENT_WARNING, _within_two_days),
    (Urgency.TONIGHT, AlarmKind.DISRUPTION_RISK, _likely),
    (Urgency.THIS_WEEK, AlarmKind.RECURRING_FAULT, _always),
    (Urgency.THIS_WEEK, AlarmKind.FAULT_CODE, _always),
    (Urgency.THIS_WEEK, AlarmKind.APU_ANOMALY, _always),
    (Urgency.THIS_WEEK, AlarmKind.DATA_QUALITY, _loses_readings),
    (Urgency.THIS_WEEK, AlarmKind.DEGRADATION_LIMIT, _not_far_off),
    (Urgency.THIS_WEEK, AlarmKind.END_OF_LIFE, _not_far_off),
    (Urgency.THIS_WEEK, AlarmKind.EVENT_WARNING, _always),
    (Urgency.WATCH, AlarmKind.DISRUPTION_RISK, _always),
    (Urgency.WATCH, AlarmKind.DEGRADATION_LIMIT, _always),
    (Urgency.WATCH, AlarmKind.END_OF_LIFE, _always),
    (Urgency.WATCH, AlarmKind.DATA_QUALITY, _always),
)
"""The first row that fits gives an alarm its urgency and its place. At each urgency, a fault that
is there comes before one that is forecast. docs/worklist.md has the same table."""

_RULES_BY_KIND = {
    kind: [(row, fits) for row, (_, of, fits) in enumerate(RULES) if of is kind]
    for kind in AlarmKind
}


class Rank(NamedTuple):
    """An alarm's place in the order. The least comes first."""

    rule: int
    is_warning: bool
    is_first_time: bool
    """A fault that has outlasted a repair comes before a new one."""
    time_left: float
    steps_left: float
    started_at: str
    train_id: str
    alarm_id: str

    @property
    def urgency(self) -> Urgency:
        return RULES[self.rule][0]


def is_dismissed(alarm: ServedAlarm) -> bool:
    """To dismiss a warning says nothing of the critical alarm that it may become."""
    is_worse = _critical(alarm, None) and alarm.get("verdict_severity") == Severity.WARNING
    return alarm["verdict"] == Verdict.DISMISSED and not is_worse


def rank_of(alarm: ServedAlarm) -> Rank:
    left = time_left(alarm)
    rule = next(row for row, fits in _RULES_BY_KIND[alarm["kind"]] if fits(alarm, left))
    # No time left mostly means that the end has come. A mild anomaly is just not seen to grow.
    is_steady = alarm["kind"] == AlarmKind.APU_ANOMALY and not _critical(alarm, left)
    untimed = inf if is_steady else 0
    return Rank(
        rule,
        not _critical(alarm, left),
        "after_repair" not in alarm["details"],
        left.soonest if left else untimed,
        left.low if left else 0,
        alarm["started_at"],
        alarm["train_id"],
        alarm["id"],
    )
