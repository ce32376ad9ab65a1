"""Lets the engine's thread and the event loop take turns.

Two busy Python threads pass the GIL back and forth at every array operation, and waking a sleeping
core each time costs more than the operation. So intake waits during the engine's short turn.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_SECONDS = 0.2
"""A long or stuck turn must not hold up intake."""


class Scheduler:
    def __init__(self) -> None:
        self._clear = asyncio.Event()
        self._clear.set()

    @contextmanager
    def engine_turn(self) -> Iterator[None]:
        self._clear.clear()
        lapse = asyncio.get_running_loop().call_later(_LONGEST_SECONDS, self._clear.set)
        try:
            yield
        finally:
            lapse.cancel()
            self._clear.set()

    async def wait_for_engine(self) -> None:
        # Yielding first also has files that came together read in a row, with the caches warm.
        await asyncio.sleep(0)
        await self._clear.wait()
