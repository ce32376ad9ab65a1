"""A fitted version, and what it says of one train: the same offline and in the service."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wheeltap.domain.alarms import Evidence, Severity
from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.episodes import Finding
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import (
    HOUR,
    Micros,
    format_duration,
    parse_duration,
    rfc3339,
    to_datetime,
)
from wheeltap.methods.disruption.options import DisruptionParams
from wheeltap.models.esn_crbm import HORIZON, SLOT, EsnCrbm, Occurrences
from wheeltap.models.esn_crbm.features import FOUR_WEEKS

CALM_TO_RESOLVE = 2 * SLOT

_LEAST_WORTH_AN_ALARM = 0.1
_SLOTS_CLEAR_BEYOND_NOTICE = 6
_DECIMALS = 6


@dataclass(frozen=True, slots=True)
class RiskRule(Stateful):
    """When a week's probabilities deserve an alarm."""

    notice_slots: int
    alarm_at: float

    @classmethod
    def of(cls, params: DisruptionParams, fleet_rate: float) -> Self:
        unusual = max(_with_odds_times(3, fleet_rate), _LEAST_WORTH_AN_ALARM)
        return cls(-(-parse_duration(params.notice) // SLOT), params.alarm_at or unusual)

    def risk(self, weeks: Floats) -> Floats:
        """The chance in the likeliest slot within the notice, for one week or a row for each."""
        peak: Floats = weeks[..., : self.notice_slots].max(axis=-1)
        return peak

    def is_calm(self, weeks: Floats) -> Flags:
        """Looks lower and further than `risk`, so that no alarm closes only to open again."""
        peak: Floats = weeks[..., : self.notice_slots + _SLOTS_CLEAR_BEYOND_NOTICE].max(axis=-1)
        return peak < _with_odds_times(0.5, self.alarm_at)


def _with_odds_times(factor: float, chance: float) -> float:
    return factor * chance / (1 + (factor - 1) * chance)


@dataclass(frozen=True, slots=True)
class DisruptionModel(Stateful):
    critical: str
    network: EsnCrbm
    rule: RiskRule
    fitted_until: Micros
    longest_silence: Micros
    highest_rate: float
    """The largest share of disrupted slots that any train had in 28 days of the history."""

    def week(self, train: Occurrences, at: Micros) -> Floats:
        return self.network.predict(train, at).round(_DECIMALS)

    def finding(
        self, train: Occurrences, at: Micros, week: Floats, version: str = ""
    ) -> Finding | None:
        """The risk in the week from `at`, if it deserves an alarm."""
        risk = float(self.rule.risk(week))
        if risk < self.rule.alarm_at or at - train.since < HORIZON * SLOT:
            return None
        slot = at + SLOT * int(week[: self.rule.notice_slots].argmax())
        summary = f"Code {self.critical} has a chance of {chance_in(risk, slot)}."
        if cycle := self.network.cycle_hours(train, at):
            summary += f" It has been coming every {format_duration(cycle * HOUR)}."
        evidence = Evidence(f"chance of {self.critical}", risk, self.network.fleet_rate)
        details = {"code": self.critical, "slot": rfc3339(slot), "cycle_hours": cycle}
        return Finding(Severity.WARNING, risk, summary, (evidence,), version, details)

    def doubt(self, train: Occurrences, logged: Ints, at: Micros) -> str | None:
        """Why the week from `at` is not to be relied on. `logged` has the times of all events."""
        flags = train.slots_before(at)
        if len(flags) < HORIZON:
            return "Less than a week of history, so the chances lean on the fleet's."
        if self._was_silent(logged, at):
            return "Unusually long without any event; with the logger off, the chances read low."
        if not flags.any():
            return f"No {self.critical} on record, so the chances are those of any quiet train."
        if flags[-FOUR_WEEKS:].all():
            return f"{self.critical} comes in every slot, so there is no pattern to forecast."
        if flags[-FOUR_WEEKS:].sum() > 1.5 * self.highest_rate * FOUR_WEEKS:
            return "Disrupted far more often than any train in the history; the chances are rough."
        return None

    def _was_silent(self, logged: Ints, at: Micros) -> bool:
        """Whether a silence past the limit reaches into the last four weeks."""
        times = np.r_[logged[logged < at], at]
        silence_ends = times[1:][np.diff(times) > self.longest_silence]
        return bool((silence_ends > at - FOUR_WEEKS * SLOT).any())

    @classmethod
    def from_state(cls, state: State) -> Self:
        rule = RiskRule(int(state["rule"]["notice_slots"]), float(state["rule"]["alarm_at"]))
        if not 1 <= rule.notice_slots <= HORIZON or not 0 < rule.alarm_at < 1:
            raise ValueError("the alarm's notice or threshold is out of range")
        times = (int(state["fitted_until"]), int(state["longest_silence"]))
        network = EsnCrbm.from_state(state["network"])
        return cls(str(state["critical"]), network, rule, *times, float(state["highest_rate"]))


def chance_in(chance: float, slot: Micros) -> str:
    return f"{chance:.1%} in the six hours from {to_datetime(slot):%Y-%m-%d %H:%M} UTC"


def week_rows(train_id: str, at: Micros, week: Floats) -> list[dict[str, Any]]:
    return [
        {"train_id": train_id, "timestamp": rfc3339(at + slot * SLOT), "probability": chance}
        for slot, chance in enumerate(week.tolist())
    ]
