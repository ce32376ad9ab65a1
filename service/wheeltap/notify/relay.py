"""Carries the outbox to one destination, in order, at least once, from one node at a time."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from wheeltap import metrics
from wheeltap.domain.alarms import AlarmState
from wheeltap.domain.errors import UnavailableError, WheeltapError
from wheeltap.domain.times import SECOND
from wheeltap.store import Store
from wheeltap.store.alarms import AlarmFilter

_logger = logging.getLogger(__name__)

_LEASE_SECONDS = 20
_SEND_SECONDS = 12
"""With the renewal interval it fits in the lease, so no send outlives the right to make it."""
_RENEW_SECONDS = 3
_POLL_SECONDS = 0.25
_LONGEST_BACKOFF_SECONDS = 30
_BATCH = 200


class AlarmDestination(ABC):
    name: str
    """Stored with its place in the outbox and shown in metrics, so it holds no secret."""
    batch_size = _BATCH
    resend_seconds: float | None = None
    """How often to send every open alarm again, if the destination lets them expire."""

    @abstractmethod
    async def send(self, changes: Sequence[dict[str, Any]]) -> None: ...

    @abstractmethod
    async def close(self) -> None: ...


class Relay:
    def __init__(self, store: Store, destination: AlarmDestination, holder: str) -> None:
        self._store = store
        self._destination = destination
        self._holder = holder
        self._renew_at = self._resend_at = 0.0
        self.name = destination.name
        self.is_sender = False
        store.outbox.register(self.name)

    async def run(self) -> None:
        failures = 0
        try:
            while True:
                try:
                    sent = await self._holds_lease() and await self._deliver()
                    failures = 0
                    await asyncio.sleep(0 if sent else _POLL_SECONDS)
                except (WheeltapError, TimeoutError) as error:
                    failures += 1
                    metrics.NOTIFICATIONS.labels(self.name, "failed").inc()
                    _logger.warning("%s is not reached: %s", self.name, str(error) or "timed out")
                    backoff = 0.5 * 1.5 ** min(failures, 20)
                    await asyncio.sleep(min(backoff, _LONGEST_BACKOFF_SECONDS))
        except asyncio.CancelledError:
            await self._destination.close()
            with suppress(UnavailableError):
                await asyncio.to_thread(self._store.outbox.lease, self.name, self._holder, 0)
            raise

    async def _holds_lease(self) -> bool:
        if time.monotonic() >= self._renew_at:
            asked_at = time.monotonic()
            lease = self._store.outbox.lease
            self.is_sender = False
            self.is_sender = await asyncio.to_thread(
                lease, self.name, self._holder, _LEASE_SECONDS * SECOND
            )
            self._renew_at = asked_at + _RENEW_SECONDS
        return self.is_sender

    async def _deliver(self) -> bool:
        limit = self._destination.batch_size
        changes = await asyncio.to_thread(self._store.outbox.pending, self.name, limit)
        if changes and await self._send(changes):
            await asyncio.to_thread(self._store.outbox.delivered, self.name, changes[-1]["change"])
        if self._destination.resend_seconds and time.monotonic() >= self._resend_at:
            await self._resend_open_alarms()
            self._resend_at = time.monotonic() + self._destination.resend_seconds
        return bool(changes)

    async def _resend_open_alarms(self) -> None:
        cursor = 0
        more = True
        while more:
            wanted = AlarmFilter(state=AlarmState.OPEN)
            page = await asyncio.to_thread(self._store.alarms.changed, wanted, cursor, _BATCH)
            cursor = page.cursor
            more = page.more
            if page.items:
                await self._send(page.items)

    async def _send(self, alarms: Sequence[dict[str, Any]]) -> bool:
        if not await self._holds_lease():
            return False
        async with asyncio.timeout(_SEND_SECONDS):
            await self._destination.send(alarms)
        metrics.NOTIFICATIONS.labels(self.name, "delivered").inc()
        return True
