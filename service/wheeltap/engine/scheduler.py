"""Lets the engine's thread and the event loop take turns.

Two busy Python threads pass the GIL back and forth at every array operation, and waking a sleeping
core each time costs more than the operation. So the doors stand back during a short turn.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_SECONDS = 0.05
"""A long or stuck turn must not hold up the doors."""


class Scheduler:
    def __init__(self) -> None:
        self._clear = asyncio.Event()
        self._clear.set()

    @contextmanager
    def taken(self) -> Iterator[None]:
        self._clear.clear()
        lapse = asyncio.get_running_loop().call_later(_LONGEST_SECONDS, self._clear.set)
        try:
            yield
        finally:
            lapse.cancel()
            self._clear.set()

    async def give(self) -> None:
        # Yielding first also has files that came together read in a row, with the caches warm.
        await asyncio.sleep(0)
        await self._clear.wait()
