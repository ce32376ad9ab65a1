"""A fleet of simulated trains, some of which fail."""

import csv
import io
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, Micros, rfc3339
from wheeltap_sim.apu import ApuSimulator
from wheeltap_sim.event_logger import YEAR, EventLogger, planted_years
from wheeltap_sim.faults import FAULTS, Fault, FrozenLogger
from wheeltap_sim.logger import FILE_SPAN, RELIABLE, Logger, Mishaps

_ALL_IN_SERVICE = 6 * HOUR  # Every night stop is over by this time of day.


@dataclass(frozen=True, slots=True)
class Train:
    id: str
    seed: int
    faults: Sequence[Fault] = ()

    def logger(
        self,
        start: Micros,
        *,
        period: Micros = SECOND,
        night_stops: bool = True,
        span: Micros = FILE_SPAN,
        mishaps: Mishaps = RELIABLE,
    ) -> Logger:
        apu = ApuSimulator(
            start, seed=self.seed, faults=self.faults, period=period, night_stops=night_stops
        )
        return Logger(apu.read_until, start, seed=self.seed + 1, span=span, mishaps=mishaps)

    def event_logger(self, start: Micros) -> EventLogger:
        """Its first file holds the year before `start`: a warning model needs about that much."""
        return EventLogger(planted_years(self.id, start - YEAR, self.seed))


def plan_fleet(
    trains: int,
    start: Micros,
    duration: Micros,
    *,
    seed: int,
    faulty: float = 0.5,
    kinds: Sequence[type[Fault]] = tuple(FAULTS.values()),
) -> list[Train]:
    """The first trains, a share `faulty` of all, take the `kinds` of fault in turn.

    Faults begin from 60% to 80% of the way through, which leaves a monitor time to learn.
    """
    faulty_trains = max(round(faulty * trains), 1) if faulty else 0
    next_kinds = itertools.cycle(kinds)
    fleet = []
    for number in range(1, trains + 1):
        rng = np.random.default_rng([seed % 2**64, number])
        train_seed = int(rng.integers(2**62))
        onset = _in_service(start + int(rng.uniform(0.6, 0.8) * duration), start + duration)
        faults = [next(next_kinds)(max(onset, start))] if number <= faulty_trains else []
        fleet.append(Train(f"train-{number:02}", train_seed, faults))
    return fleet


def failures_csv(fleet: Sequence[Train], end: Micros) -> str:
    """The compressors' failures before `end`, as `wheeltap replay --failures` reads them."""
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(["train_id", "start", "end", "fault"])
    for train in fleet:
        for fault in train.faults:
            if fault.start < end and not isinstance(fault, FrozenLogger):
                until = end if fault.end is None else min(fault.end, end)
                rows.writerow([train.id, rfc3339(fault.start), rfc3339(until), fault.name])
    return text.getvalue()


def _in_service(onset: Micros, end: Micros) -> Micros:
    """Put off an onset that might fall in a night stop, where no logger would see it."""
    morning = onset - onset % DAY + _ALL_IN_SERVICE
    return morning if onset < morning <= end - HOUR else onset - onset % MINUTE
