"""A train of the demo, which sends live and is really mended when its repair is reported."""

import asyncio

from wheeltap import clock
from wheeltap.domain.times import DAY, HOUR, SECOND, Micros
from wheeltap_sim import showcase
from wheeltap_sim.fleet import FleetDriver
from wheeltap_sim.loggers import ReadingLogger
from wheeltap_sim.senders.base import Sender

FURTHEST_AHEAD = DAY // 2
"""Of the wall clock. The demo's service must accept such timestamps."""

_TEST_RUN = 2 * HOUR  # Long enough for a repair to be verified.
_LIVE_FILE_SPAN = 20 * SECOND


class LiveTrain:
    """After a repair it sends its next readings at once, and waits for the clock to catch up."""

    def __init__(self, train: showcase.DemoTrain, sender: Sender) -> None:
        self._train = train
        self._sender = sender
        self._repaired_at: Micros | None = None

    def repair(self, at: Micros) -> None:
        self._repaired_at = at

    async def run(self) -> None:
        """Until it is cancelled."""
        driver = self._driver_from(self._train.live_from)
        while True:
            await driver.send_live(showcase.CATCH_UP_SPEED, lasting=SECOND)
            if (repaired_at := self._repaired_at) is not None:
                self._repaired_at = None
                until = min(repaired_at + _TEST_RUN, clock.now() + FURTHEST_AHEAD)
                driver = await self._test_run(max(until, driver.clock))

    async def _test_run(self, until: Micros) -> FleetDriver:
        simulator = self._train.simulator
        await asyncio.to_thread(simulator.mend)
        if len(readings := simulator.read_until(until)):
            await self._sender.send(self._train.train_id, readings)
        return self._driver_from(until)

    def _driver_from(self, start: Micros) -> FleetDriver:
        read_until = self._train.simulator.read_until
        logger = ReadingLogger(read_until, start, seed=0, span=_LIVE_FILE_SPAN)
        return FleetDriver([(self._train.train_id, logger)], start, self._sender)
