"""Runs a fleet's loggers against a sender: history at full speed, then live."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from wheeltap import clock
from wheeltap.domain.progress import Progress, no_progress
from wheeltap.domain.times import HOUR, SECOND, Micros
from wheeltap_sim.files import Batch
from wheeltap_sim.senders.base import Sender

_TRAINS_AT_ONCE = 8
_LIVE_PAUSE_SECONDS = 0.25


class Source(Protocol):
    """A logger of readings or of events."""

    def files_until(self, now: Micros) -> Iterator[Batch]: ...

    def last_files(self, end: Micros) -> Iterator[Batch]: ...


class FleetDriver:
    """Moves all the loggers on together. Each logger's files go one after another."""

    def __init__(
        self, loggers: Sequence[tuple[str, Source]], start: Micros, sender: Sender
    ) -> None:
        """`loggers` pairs each with the id of its train."""
        self._loggers, self._sender = loggers, sender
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
        start, began = self.clock, time.monotonic()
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

    async def _send(self, files_of: Callable[[Source], Iterator[Batch]]) -> None:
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
