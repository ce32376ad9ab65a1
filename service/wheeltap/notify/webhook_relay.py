"""Delivers one change at a time, and sets aside one that the receiver will not take.

No status tells a bad change from a bad receiver: a wrong secret gives 400 too. So a change is set
aside only once the receiver has taken a later one. While it refuses all, they keep their order.
"""

import asyncio
import logging
from typing import Any

from wheeltap import metrics
from wheeltap.notify.destination import AlarmDestination, RefusedError
from wheeltap.notify.relay import BatchRelay
from wheeltap.store import Store

_logger = logging.getLogger(__name__)

_REFUSALS_BEFORE_PASSING = 6
"""About ten seconds of retries, so that a passing fault disturbs no order."""
_TRIED_IN_A_ROUND = 10


class WebhookRelay(BatchRelay):
    def __init__(self, store: Store, destination: AlarmDestination, holder: str) -> None:
        super().__init__(store, destination, holder)
        self._refusals = 0
        self._tried_up_to = 0

    async def _deliver(self) -> bool:
        sent = await self._send_next()
        return await self._retry_one_set_aside() or sent

    def _forget(self) -> None:
        self._refusals = 0
        self._tried_up_to = 0

    async def _send_next(self) -> bool:
        changes = await asyncio.to_thread(self._outbox.pending, self.name, 1)
        if not changes:
            return False
        number = changes[0]["change"]
        try:
            if await self._send(changes):
                await asyncio.to_thread(self._outbox.delivered, self.name, number)
        except RefusedError as refusal:
            self._refusals += 1
            if not (await self._may_pass() and await self._send_a_later_one(number, refusal)):
                raise
        self._forget()
        return True

    async def _may_pass(self) -> bool:
        """A receiver that is known to refuse some changes is not waited for each time."""
        if self._refusals >= _REFUSALS_BEFORE_PASSING:
            return True
        return await asyncio.to_thread(self._outbox.count_set_aside, self.name) > 0

    async def _send_a_later_one(self, refused: int, refusal: RefusedError) -> bool:
        """Each round goes on where the last ended, and starts over after the newest change."""
        after = max(refused, self._tried_up_to)
        later = await asyncio.to_thread(self._outbox.pending, self.name, _TRIED_IN_A_ROUND, after)
        for change in later:
            try:
                if not await self._send([change]):
                    return False
            except RefusedError:
                self._tried_up_to = change["change"]
                continue
            await self._set_aside_before(change, refusal)
            return True
        if len(later) < _TRIED_IN_A_ROUND:
            self._tried_up_to = 0
        return False

    async def _set_aside_before(self, taken: dict[str, Any], refusal: RefusedError) -> None:
        record = self._outbox.delivered_out_of_turn
        for change in await asyncio.to_thread(record, self.name, taken["change"]):
            metrics.NOTIFICATIONS.labels(self.name, "set_aside").inc()
            _logger.error(
                "%s takes later changes, so %s is set aside: %s", self.name, _named(change), refusal
            )

    async def _retry_one_set_aside(self) -> bool:
        change = await asyncio.to_thread(self._outbox.due_for_retry, self.name)
        if change is None:
            return False
        try:
            if await self._send([change]):
                await asyncio.to_thread(self._outbox.taken_on_retry, self.name, change["change"])
                _logger.info("%s has now taken %s", self.name, _named(change))
        except RefusedError as refusal:
            await asyncio.to_thread(self._outbox.refused_again, self.name, change["change"])
            _logger.warning("%s still refuses %s: %s", self.name, _named(change), refusal)
        return True


def _named(change: dict[str, Any]) -> str:
    return f"change {change['change']} of alarm {change['id']} (train {change['train_id']!r})"
