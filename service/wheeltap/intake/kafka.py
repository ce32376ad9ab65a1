"""The Kafka door: reads the public topics into the intake."""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping
from typing import get_args

from wheeltap.domain.errors import BadInputError, OverloadedError, UnavailableError
from wheeltap.intake.intake import Batch, Intake
from wheeltap.intake.kafka_decode import Kind, dead_letters, decode, messages_of
from wheeltap.intake.kafka_feed import Feed
from wheeltap.intake.kafka_merge import Incoming
from wheeltap.log.kafka_client import KafkaConfig, ensure_topics
from wheeltap.log.kafka_writer import TopicWriter

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0
_SHORTEST_ROUND_SECONDS = 0.5
_LONGEST_ROUND_SECONDS = 15.0
_TRAINS_A_SECOND = 500
"""A log record costs far more than a reading, so a larger fleet is gathered for longer."""


class KafkaDoor:
    """A message is committed only once its rows are in the log or it is a dead letter."""

    def __init__(self, config: KafkaConfig, intake: Intake) -> None:
        self._config = config
        self._intake = intake
        self._dead_letters = TopicWriter(config, "dead-letters")
        self._troubles: dict[Kind, str] = dict.fromkeys(get_args(Kind), "joining the other nodes")

    async def run(self) -> None:
        """Until cancelled."""
        try:
            async with asyncio.TaskGroup() as tasks:
                for kind in get_args(Kind):
                    tasks.create_task(self._supervise(kind))
        finally:
            await self._dead_letters.close()

    def trouble(self) -> str | None:
        return next(iter(self._troubles.values()), None)

    async def _supervise(self, kind: Kind) -> None:
        while True:
            try:
                await ensure_topics(self._config, [kind, "dead-letters", "alarms"])
                async with Feed.open(self._config, kind) as feed:
                    await self._read(kind, feed)
            except Exception as error:
                if self._troubles.get(kind) != str(error):
                    unforeseen = not isinstance(error, UnavailableError)
                    logger.warning("%s; starting again", error, exc_info=unforeseen)
                self._troubles[kind] = str(error)
            await asyncio.sleep(_RETRY_SECONDS)

    async def _read(self, kind: Kind, feed: Feed) -> None:
        while True:
            started = time.monotonic()
            messages = await feed.next_round()
            trains = await self._deliver(kind, messages) if messages else 0
            await feed.commit()
            if feed.is_member:
                self._troubles.pop(kind, None)
            if not (messages and feed.behind):
                gather = max(trains / _TRAINS_A_SECOND, _SHORTEST_ROUND_SECONDS)
                await feed.wait(started + min(gather, _LONGEST_ROUND_SECONDS) - time.monotonic())

    async def _deliver(self, kind: Kind, messages: list[Incoming]) -> int:
        """Returns how many trains the messages spoke of."""
        decoded = await asyncio.to_thread(decode, kind, messages, self._intake.read_options())
        if refused := self._refusals(decoded.batches):
            for train_id in refused:
                decoded.rejected += len(decoded.batches.pop(train_id))
            for index, train_id in await asyncio.to_thread(messages_of, refused, messages):
                decoded.reasons.setdefault(index, []).append(refused[train_id])
        await self._submit(decoded.batches)
        topic = self._config.topic(kind)
        await self._dead_letters.write(dead_letters(topic, messages, decoded.reasons))
        self._intake.count_rejected("kafka", decoded.rejected)
        return len(decoded.batches)

    def _refusals(self, train_ids: Collection[str]) -> dict[str, str]:
        refused = {}
        for train_id in train_ids:
            try:
                self._intake.admit(train_id)
            except BadInputError as error:
                refused[train_id] = str(error)
        return refused

    async def _submit(self, batches: Mapping[str, Batch]) -> None:
        """While the engines are behind, the backlog waits in the public topic."""
        while batches:
            try:
                await self._intake.submit(batches, door="kafka")
                return
            except OverloadedError as error:
                await asyncio.sleep(error.retry_after_seconds)
