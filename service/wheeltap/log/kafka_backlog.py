"""Watches the whole log from any node: whether Kafka answers, and how far behind engines are."""

import asyncio
import logging
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from wheeltap.domain.errors import UnavailableError
from wheeltap.log.kafka_client import KafkaConfig, admin_client, in_time, stop_client
from wheeltap.log.kafka_group import group_name

logger = logging.getLogger(__name__)

_INTERVAL_SECONDS = 1.0


class BacklogWatch:
    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._places = [TopicPartition(config.topic("log"), p) for p in range(config.partitions)]
        self._failures = 0
        self.entries = 0
        """Appended by any node and not yet polled by any engine."""
        self.trouble: str | None = None

    async def run(self) -> None:
        while True:
            try:
                await self._watch()
            except Exception as error:
                # One failure may be one broker of several restarting; the retry reconnects.
                self._failures += 1
                if self._failures == 2:
                    logger.warning("%s", error, exc_info=not isinstance(error, UnavailableError))
                if self._failures >= 2:
                    self.trouble = str(error)
            await asyncio.sleep(_INTERVAL_SECONDS)

    async def _watch(self) -> None:
        async with admin_client(self._config) as admin:
            onlooker = AIOKafkaConsumer(**self._config.client_options())
            try:
                async with in_time("connecting"):
                    await onlooker.start()
                while True:
                    async with in_time("measuring the backlog"):
                        self.entries = await self._measure(admin, onlooker)
                    self._failures, self.trouble = 0, None
                    await asyncio.sleep(_INTERVAL_SECONDS)
            finally:
                await stop_client(onlooker.stop)

    async def _measure(self, admin: Any, onlooker: AIOKafkaConsumer) -> int:
        committed = await admin.list_consumer_group_offsets(group_name(self._config, "log"))
        polled = await onlooker.beginning_offsets(self._places)
        for place in polled.keys() & committed.keys():
            polled[place] = max(polled[place], committed[place].offset)
        ends = await onlooker.end_offsets(self._places)
        return sum(max(ends[place] - polled[place], 0) for place in self._places)
