"""When a week's probabilities deserve an alarm."""

from dataclasses import dataclass
from typing import Self

from wheeltap.domain.arrays import Floats
from wheeltap.domain.times import parse_duration
from wheeltap.methods.disruption.options import DisruptionParams
from wheeltap.models.esn_crbm import SLOT

_LEAST_WORTH_AN_ALARM = 0.1
_SLOTS_CLEAR_BEYOND_NOTICE = 6


@dataclass(frozen=True, slots=True)
class RiskRule:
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

    def is_calm(self, week: Floats) -> bool:
        """Looks lower and further than `risk`, so that no alarm closes only to open again."""
        peak = week[: self.notice_slots + _SLOTS_CLEAR_BEYOND_NOTICE].max()
        return bool(peak < _with_odds_times(0.5, self.alarm_at))


def _with_odds_times(factor: float, chance: float) -> float:
    return factor * chance / (1 + (factor - 1) * chance)
