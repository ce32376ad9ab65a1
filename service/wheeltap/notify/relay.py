"""Carries the outbox to one destination, in order, at least once, from one node at a time."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Protocol, runtime_checkable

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


class Destination(Protocol):
    name: str
    """Stored with its place in the outbox and shown in metrics, so it holds no secret."""

    async def send(self, changes: Sequence[dict[str, Any]]) -> None: ...

    async def close(self) -> None: ...


@runtime_checkable
class Forgetful(Protocol):
    """A destination that drops an open alarm unless it is reminded of it."""

    remind_every_seconds: float


class Relay:
    def __init__(self, store: Store, destination: Destination, holder: str) -> None:
        self._store = store
        self._destination = destination
        self._holder = holder
        self._batch = getattr(destination, "batch_size", _BATCH)
        self._renew_at = self._remind_at = 0.0
        self.name = destination.name
        self.is_sender = False
        store.outbox.enrol(self.name)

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
                    await asyncio.sleep(
                        min(0.5 * 1.5 ** min(failures, 20), _LONGEST_BACKOFF_SECONDS)
                    )
        except asyncio.CancelledError:
            await self._destination.close()
            with suppress(UnavailableError):
                await asyncio.to_thread(self._store.outbox.lease, self.name, self._holder, 0)
            raise

    async def _holds_lease(self) -> bool:
        if time.monotonic() >= self._renew_at:
            asked_at, lease = time.monotonic(), self._store.outbox.lease
            self.is_sender = False
            self.is_sender = await asyncio.to_thread(
                lease, self.name, self._holder, _LEASE_SECONDS * SECOND
            )
            self._renew_at = asked_at + _RENEW_SECONDS
        return self.is_sender

    async def _deliver(self) -> bool:
        changes = await asyncio.to_thread(self._store.outbox.pending, self.name, self._batch)
        if changes and await self._send(changes):
            await asyncio.to_thread(self._store.outbox.delivered, self.name, changes[-1]["change"])
        if isinstance(self._destination, Forgetful) and time.monotonic() >= self._remind_at:
            await self._remind()
            self._remind_at = time.monotonic() + self._destination.remind_every_seconds
        return bool(changes)

    async def _remind(self) -> None:
        cursor, more = 0, True
        while more:
            wanted = AlarmFilter(state=AlarmState.OPEN)
            page = await asyncio.to_thread(self._store.alarms.changed, wanted, cursor, _BATCH)
            cursor, more = page.cursor, page.more
            if page.items:
                await self._send(page.items)

    async def _send(self, alarms: Sequence[dict[str, Any]]) -> bool:
        if not await self._holds_lease():
            return False
        async with asyncio.timeout(_SEND_SECONDS):
            await self._destination.send(alarms)
        metrics.NOTIFICATIONS.labels(self.name, "delivered").inc()
        return True
