"""Keeps a node's background loops running."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from wheeltap import metrics
from wheeltap.domain.errors import WheeltapError

_logger = logging.getLogger(__name__)
_RESTART_SECONDS = 1.0
_STOP_SECONDS = 10.0
_LAG_PROBE_SECONDS = 0.25


class Supervisor:
    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []

    def keep_running(self, name: str, run: Callable[[], Awaitable[None]]) -> None:
        self._tasks.append(asyncio.create_task(_forever(name, run), name=name))

    def repeat(self, name: str, seconds: float, blocking_work: Callable[[], object]) -> None:
        async def run() -> None:
            while True:
                await asyncio.to_thread(blocking_work)
                await asyncio.sleep(seconds)

        self.keep_running(name, run)

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=_STOP_SECONDS)


async def watch_loop_lag() -> None:
    while True:
        due = time.monotonic() + _LAG_PROBE_SECONDS
        await asyncio.sleep(_LAG_PROBE_SECONDS)
        metrics.LOOP_LAG_SECONDS.observe(max(time.monotonic() - due, 0))


async def _forever(name: str, run: Callable[[], Awaitable[None]]) -> None:
    last_complaint = None
    while True:
        try:
            await run()
        except Exception as error:
            if str(error) != last_complaint:
                unforeseen = not isinstance(error, WheeltapError)
                _logger.warning("%s starts again: %s", name, error, exc_info=unforeseen)
            last_complaint = str(error)
        await asyncio.sleep(_RESTART_SECONDS)
