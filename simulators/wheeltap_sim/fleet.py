"""A fleet of simulated trains, some of which fail, and the driver that sends their data."""

import asyncio
import csv
import io
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wheeltap import clock
from wheeltap.domain.progress import Progress, no_progress
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, Micros, rfc3339
from wheeltap_sim.apu import ApuSimulator
from wheeltap_sim.faults import FAULTS, Fault, FrozenLogger
from wheeltap_sim.files import Batch
from wheeltap_sim.intercity import IntercitySimulator
from wheeltap_sim.loggers import (
    FILE_SPAN,
    RELIABLE,
    YEAR,
    AnyLogger,
    EventLogger,
    NetworkFaults,
    ReadingLogger,
    planted_years,
)
from wheeltap_sim.senders.base import Sender
from wheeltap_sim.train import TrainSimulator

_ALL_IN_SERVICE = 6 * HOUR  # Every night stop is over by this time of day.

_TRAINS_AT_ONCE = 8
_LIVE_PAUSE_SECONDS = 0.25


@dataclass(frozen=True, slots=True)
class SimulatedTrain:
    id: str
    seed: int
    faults: Sequence[Fault] = ()
    simulator: type[TrainSimulator] = ApuSimulator

    def as_intercity(self) -> Self:
        return replace(self, id=self.id.replace("train", "IC"), simulator=IntercitySimulator)

    def logger(
        self,
        start: Micros,
        *,
        period: Micros = SECOND,
        night_stops: bool = True,
        span: Micros = FILE_SPAN,
        network: NetworkFaults = RELIABLE,
    ) -> ReadingLogger:
        train = self.simulator(
            start, seed=self.seed, faults=self.faults, period=period, night_stops=night_stops
        )
        return ReadingLogger(
            train.read_until, start, seed=self.seed + 1, span=span, network=network
        )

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
) -> list[SimulatedTrain]:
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
        fleet.append(SimulatedTrain(f"train-{number:02}", train_seed, faults))
    return fleet


def failures_csv(fleet: Sequence[SimulatedTrain], end: Micros) -> str:
    """The machinery's failures before `end`, as `wheeltap replay --failures` reads them."""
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


class FleetDriver:
    """Advances all the loggers together. Each logger's files are sent one after another."""

    def __init__(
        self, loggers: Sequence[tuple[str, AnyLogger]], start: Micros, sender: Sender
    ) -> None:
        """`loggers` pairs each with the id of its train."""
        self._loggers = loggers
        self._sender = sender
        self.clock = start
        """The simulated time reached."""

    async def send_history(self, end: Micros, progress: Progress = no_progress) -> None:
        start = self.clock
        while self.clock < end:
            await self._advance(min(self.clock + HOUR, end))
            progress((self.clock - start) / (end - start), "simulating")

    async def send_live(self, speed: float = 1.0, lasting: Micros | None = None) -> None:
        """Go on for `lasting` of real time, or until cancelled.

        Simulated time runs at `speed` until it reaches the present, and never passes it.
        """
        start = self.clock
        began = time.monotonic()
        elapsed = 0
        while lasting is None or elapsed < lasting:
            await asyncio.sleep(_LIVE_PAUSE_SECONDS)
            elapsed = round((time.monotonic() - began) * SECOND)
            played = elapsed if lasting is None else min(elapsed, lasting)
            await self.send_history(min(start + round(played * speed), clock.now()))

    async def finish(self) -> None:
        """Send what the loggers still hold."""
        await self._send(lambda logger: logger.last_files(self.clock))

    async def _advance(self, now: Micros) -> None:
        await self._send(lambda logger: logger.files_until(now))
        self.clock = now

    async def _send(self, files_of: Callable[[AnyLogger], Iterator[Batch]]) -> None:
        waiting = iter(self._loggers)

        async def serve_trains() -> None:
            for train_id, logger in waiting:
                for file in files_of(logger):
                    await self._sender.send(train_id, file)

        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(_TRAINS_AT_ONCE):
                    group.create_task(serve_trains())
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
