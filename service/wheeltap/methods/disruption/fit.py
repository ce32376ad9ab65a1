"""Reduces a fleet's event logs to what the forecast reads, and fits a model on that."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Events
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.in_service import Period, service_periods
from wheeltap.domain.progress import Progress, no_progress
from wheeltap.domain.times import DAY, Micros
from wheeltap.methods.disruption.model import DisruptionModel, RiskRule
from wheeltap.methods.disruption.options import DisruptionParams
from wheeltap.models.esn_crbm import SLOT, EsnCrbm, Occurrences
from wheeltap.models.esn_crbm.features import highest_four_week_rate
from wheeltap.models.esn_crbm.slots import LONGEST_HISTORY, Gap

_SHORTEST_GAP = 3 * DAY  # A long weekend in the depot is no gap.
_CODES_NAMED = 10


@dataclass(frozen=True, slots=True)
class FleetOccurrences:
    trains: list[Occurrences]
    in_service: list[list[Period]]
    start: Micros
    end: Micros
    """The end of the last closed slot. Slots start at 00:00, 06:00, 12:00 and 18:00 UTC."""
    gaps: list[Gap]
    """When the whole fleet logged nothing for so long that data must be missing."""
    longest_silence: Micros
    """The same limit, for one train."""

    @classmethod
    def of(cls, logs: Mapping[str, Events], critical: str) -> Self:
        events = [train for _, train in sorted(logs.items()) if len(train)]
        if not events:
            raise CannotModelError("there are no events to fit on")
        in_service = service_periods([train.times for train in events])
        trains = [
            replace(occurrences(train, critical), gaps=_absences(periods))
            for train, periods in zip(events, in_service, strict=True)
        ]
        if not any(len(train.times) for train in trains):
            codes = sorted({code for train in events for code in train.codes})
            named = ", ".join(codes[:_CODES_NAMED]) + (", …" if len(codes) > _CODES_NAMED else "")
            raise CannotModelError(f"the code {critical!r} never occurs; the log has {named}")
        logged = [np.unique(train.times // SLOT) * SLOT for train in events]
        by_any = np.unique(np.concatenate(logged))
        by_any = by_any[by_any >= by_any[-1] - LONGEST_HISTORY * SLOT]
        breaks = np.flatnonzero(np.diff(by_any) > _silence_limit([by_any]))
        gaps = [(int(by_any[at]) + SLOT, int(by_any[at + 1])) for at in breaks]
        span = (int(by_any[0]), int(by_any[-1]))
        return cls(trains, in_service, *span, gaps, _silence_limit(logged))

    def time_at(self, share: float, since: Micros) -> Micros:
        """The start of the slot by which that share of the logged time from `since` is over."""
        slots = np.arange(since // SLOT, self.end // SLOT + 1) * SLOT
        for gap_start, gap_end in self.gaps:
            slots = slots[(slots < gap_start) | (slots >= gap_end)]
        return int(slots[int(share * (len(slots) - 1))])


def occurrences(events: Events, critical: str) -> Occurrences:
    """A train is watched from its first event of any code."""
    return Occurrences(events.times_of(critical), int(events.times[0]))


def _absences(periods: list[Period]) -> list[Gap]:
    """From the end of each period's last slot to the start of the next period, if there is one."""
    leaves = [end // SLOT * SLOT + SLOT for _, end in periods]
    returns = [start for start, _ in periods[1:]]
    return list(zip(leaves, [*returns, sys.maxsize], strict=True))


def _silence_limit(logs: Iterable[Ints]) -> Micros:
    """Three times a pause that is already long for these logs."""
    pauses = np.concatenate([np.diff(times) for times in logs])
    return max(_SHORTEST_GAP, 3 * int(np.quantile(pauses, 0.95)) if len(pauses) else 0)


def fit_network(
    fleet: FleetOccurrences, end: Micros, params: DisruptionParams, progress: Progress = no_progress
) -> EsnCrbm:
    return EsnCrbm.fit(
        fleet.trains, end, params.settings, gaps=fleet.gaps, seed=params.seed, progress=progress
    )


def fit_model(
    fleet: FleetOccurrences, params: DisruptionParams, progress: Progress
) -> DisruptionModel:
    network = fit_network(fleet, fleet.end, params, progress)
    series = (train.slots_before(fleet.end, LONGEST_HISTORY) for train in fleet.trains)
    rule = RiskRule.of(params, network.fleet_rate)
    rate = max(map(highest_four_week_rate, series))
    return DisruptionModel(params.critical, network, rule, fleet.end, fleet.longest_silence, rate)
