"""Carries the outbox to one destination, at least once, from one node at a time."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from typing import Any

from wheeltap import metrics
from wheeltap.domain.alarms import AlarmState
from wheeltap.domain.errors import UnavailableError, WheeltapError
from wheeltap.domain.times import SECOND
from wheeltap.notify.destination import AlarmDestination, BackOffError
from wheeltap.store import Store
from wheeltap.store.alarms import AlarmFilter

_logger = logging.getLogger(__name__)

BATCH = 200
_LEASE_SECONDS = 20
_RENEW_SECONDS = 3
_SEND_SECONDS = 25
_POLL_SECONDS = 0.25
_FIRST_BACKOFF_SECONDS = 0.5
_LONGEST_BACKOFF_SECONDS = 30


class Relay(ABC):
    """Holds a destination's lease, and repeats `_deliver`, ever more slowly while it fails."""

    def __init__(self, store: Store, name: str, holder: str) -> None:
        self.name = name
        self.is_sender = False
        self._store = store
        self._outbox = store.outbox
        self._holder = holder
        self._renew_at = 0.0

    async def run(self) -> None:
        failures = 0
        try:
            while True:
                try:
                    made_progress = await self._holds_lease() and await self._deliver()
                    failures = 0
                    await asyncio.sleep(0 if made_progress else _POLL_SECONDS)
                except WheeltapError as error:
                    failures += 1
                    await self._back_off(error, failures)
        except asyncio.CancelledError:
            await self._close()
            with suppress(UnavailableError):
                await asyncio.to_thread(self._outbox.lease, self.name, self._holder, 0)
            raise

    @abstractmethod
    async def _deliver(self) -> bool:
        """Send what is due, and say whether more may be."""

    async def _close(self) -> None:  # noqa: B027
        """Release what sending needed."""

    def _forget(self) -> None:  # noqa: B027
        """Drop what was read from the outbox, because another node may have delivered it."""

    async def _attempt(self, sending: Awaitable[None]) -> None:
        try:
            await self._keeping_lease(sending)
        except WheeltapError:
            metrics.NOTIFICATIONS.labels(self.name, "failed").inc()
            raise
        metrics.NOTIFICATIONS.labels(self.name, "delivered").inc()

    async def _back_off(self, error: WheeltapError, failures: int) -> None:
        _logger.warning("%s is not reached: %s", self.name, error)
        seconds = min(_FIRST_BACKOFF_SECONDS * 1.5 ** min(failures, 20), _LONGEST_BACKOFF_SECONDS)
        asked_for = error.seconds if isinstance(error, BackOffError) else 0
        until = time.monotonic() + max(seconds, asked_for)
        while (left := until - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _RENEW_SECONDS))
            with suppress(UnavailableError):
                await self._holds_lease()

    async def _keeping_lease(self, sending: Awaitable[None]) -> None:
        """However slow a send is, no other node starts the same one."""
        task = asyncio.ensure_future(sending)
        try:
            while not (await asyncio.wait([task], timeout=_RENEW_SECONDS))[0]:
                with suppress(UnavailableError):
                    await self._holds_lease()
            task.result()
        finally:
            task.cancel()

    async def _holds_lease(self) -> bool:
        if time.monotonic() >= self._renew_at:
            asked_at = time.monotonic()
            self.is_sender = False
            self.is_sender = await asyncio.to_thread(
                self._outbox.lease, self.name, self._holder, _LEASE_SECONDS * SECOND
            )
            had_lapsed = time.monotonic() > self._renew_at - _RENEW_SECONDS + _LEASE_SECONDS
            self._renew_at = asked_at + _RENEW_SECONDS
            if had_lapsed or not self.is_sender:
                self._forget()
        return self.is_sender


class BatchRelay(Relay):
    """Sends the changes as they are, in order."""

    def __init__(self, store: Store, destination: AlarmDestination, holder: str) -> None:
        super().__init__(store, destination.name, holder)
        self._destination = destination
        self._resend_at = 0.0
        self._outbox.register(self.name)

    async def _deliver(self) -> bool:
        changes = await asyncio.to_thread(self._outbox.pending, self.name, BATCH)
        if changes and await self._send(changes):
            await asyncio.to_thread(self._outbox.delivered, self.name, changes[-1]["change"])
        if self._destination.resend_seconds and time.monotonic() >= self._resend_at:
            await self._resend_open_alarms()
            self._resend_at = time.monotonic() + self._destination.resend_seconds
        return bool(changes)

    async def _close(self) -> None:
        await self._destination.close()

    async def _resend_open_alarms(self) -> None:
        cursor = 0
        more = True
        while more:
            wanted = AlarmFilter(state=AlarmState.OPEN)
            page = await asyncio.to_thread(self._store.alarms.changed, wanted, cursor, BATCH)
            cursor = page.cursor
            more = page.more
            if page.items:
                await self._send(page.items)

    async def _send(self, alarms: Sequence[dict[str, Any]]) -> bool:
        if not await self._holds_lease():
            return False
        await self._attempt(self._send_in_time(alarms))
        return True

    async def _send_in_time(self, alarms: Sequence[dict[str, Any]]) -> None:
        try:
            async with asyncio.timeout(_SEND_SECONDS):
                await self._destination.send(alarms)
        except TimeoutError:
            raise UnavailableError("timed out") from None
