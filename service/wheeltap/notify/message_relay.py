"""Turns the outbox into messages for one recipient of mail or chat."""

import asyncio
import logging
import time

from wheeltap import clock
from wheeltap.domain.errors import UnavailableError
from wheeltap.notify.news import Inbox, News
from wheeltap.notify.pacing import Pacer
from wheeltap.notify.recipients import Recipient
from wheeltap.notify.relay import BATCH, Relay
from wheeltap.notify.wording import Message, Wording
from wheeltap.store import Store

_logger = logging.getLogger(__name__)

_LONGEST_LIVE_WAIT_SECONDS = 60
_LONGEST_HISTORY_WAIT_SECONDS = 300
_FAILURES_BEFORE_A_NOTICE = 6
"""About ten seconds of retries."""
_MOST_IDS_LOGGED = 10


class MessageRelay(Relay):
    """Its place in the outbox moves only while no news waits, so a crash loses none.

    Live news and history are paced apart, so that loading history delays no live alarm.
    """

    def __init__(self, store: Store, recipient: Recipient, holder: str, wording: Wording) -> None:
        super().__init__(store, recipient.name, holder)
        self._recipient = recipient
        self._wording = wording
        self._live = Pacer(_LONGEST_LIVE_WAIT_SECONDS)
        self._history = Pacer(_LONGEST_HISTORY_WAIT_SECONDS)
        self._inbox: Inbox | None = None
        self._read_up_to = 0
        self._recorded_up_to = 0
        self._failures = 0
        self._outbox.register(self.name, follows_alarms=True)
        _logger.info("%s is %s", self.name, recipient.origin)

    def _forget(self) -> None:
        self._inbox = None

    async def _deliver(self) -> bool:
        inbox = self._inbox or await self._open_inbox()
        if await self._read_into(inbox):
            return True
        if any(pacer.is_due(time.monotonic()) for pacer in (self._live, self._history)):
            waiting = list(inbox.waiting.values())
            await self._tell([news for news in waiting if news.is_live], self._live, inbox)
            await self._tell([news for news in waiting if not news.is_live], self._history, inbox)
        if not inbox.waiting:
            await self._record_place(inbox)
        return False

    async def _open_inbox(self) -> Inbox:
        open_alarms = await asyncio.to_thread(self._outbox.open_alarms, self.name)
        self._read_up_to = 0
        self._recorded_up_to = 0
        self._inbox = Inbox(self._recipient.interest, open_alarms)
        return self._inbox

    async def _read_into(self, inbox: Inbox) -> bool:
        """Whether there is more to read."""
        changes = await asyncio.to_thread(self._outbox.pending, self.name, BATCH, self._read_up_to)
        for change in changes:
            if news := inbox.add(change, clock.now()):
                (self._live if news.is_live else self._history).arrived(time.monotonic())
            self._read_up_to = change["change"]
        return len(changes) == BATCH

    async def _tell(self, news: list[News], pacer: Pacer, inbox: Inbox) -> None:
        singly = not news or pacer.allows_singly(len(news), time.monotonic())
        for group in [[each] for each in news] if singly else [news]:
            if not await self._holds_lease():
                return
            await self._send(group)
            pacer.sent(time.monotonic())
            for each in group:
                del inbox.waiting[each.alarm["id"]]
        pacer.emptied()

    async def _send(self, news: list[News]) -> None:
        message = self._wording.message(news, self._recipient.medium)
        try:
            await self._attempt(self._recipient.send(message))
        except UnavailableError:
            self._failures += 1
            if self._failures < _FAILURES_BEFORE_A_NOTICE:
                raise
            await self._send_notice_instead(news, message)
        self._failures = 0

    async def _send_notice_instead(self, news: list[News], message: Message) -> None:
        """A server that takes the notice is up, so it is this message that it will not take."""
        await self._attempt(self._recipient.send(self._wording.notice(news)))
        try:
            await self._attempt(self._recipient.send(message))  # It may only just have come up.
        except UnavailableError as refusal:
            ids = ", ".join(each.alarm["id"] for each in news[:_MOST_IDS_LOGGED])
            _logger.error(
                "%s refuses the message on %s, so it got a notice: %s", self.name, ids, refusal
            )

    async def _record_place(self, inbox: Inbox) -> None:
        if self._read_up_to > self._recorded_up_to:
            place = self._read_up_to
            await asyncio.to_thread(self._outbox.delivered, self.name, place, inbox.open_alarms)
            self._recorded_up_to = place
