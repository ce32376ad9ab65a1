"""What every node keeps an eye on, whether or not it reads the log: the topic and its backlog."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from wheeltap import metrics
from wheeltap.domain.errors import UnavailableError
from wheeltap.log.kafka_client import KafkaConfig, admin_client, kafka_request, stop_client
from wheeltap.log.kafka_group import group_name
from wheeltap.log.kafka_topics import Topic, describe_topic

logger = logging.getLogger(__name__)

PROBE_SECONDS = 1.0


class _Probe:
    """Measures something each second, and says when Kafka has stopped answering."""

    def __init__(self) -> None:
        self._failures = 0
        self.outage: str | None = None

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
                    self.outage = str(error)
            await asyncio.sleep(PROBE_SECONDS)

    async def _watch(self) -> None:
        """Connect, and call `_repeat`."""
        raise NotImplementedError

    async def _repeat(self, doing: str, measure: Callable[[], Awaitable[None]]) -> None:
        while True:
            async with kafka_request(doing):
                await measure()
            self._failures = 0
            self.outage = None
            await asyncio.sleep(PROBE_SECONDS)


class TopicProbe(_Probe):
    """Checks that the topic is still the one that the node started with, and fit to write to."""

    def __init__(self, config: KafkaConfig, topic: Topic) -> None:
        super().__init__()
        self._config = config
        self._original = topic
        self.gone: str | None = None
        """Set while the topic is missing, or another has its name."""
        self.unfit = topic.shortage()

    async def check(self) -> None:
        """Look now, before doing something that is only right for the original topic."""
        async with admin_client(self._config) as admin, kafka_request("describing the log"):
            await self._measure(admin)

    async def _watch(self) -> None:
        async with admin_client(self._config) as admin:
            await self._repeat("describing the log", lambda: self._measure(admin))

    async def _describe(self, admin: Any) -> Topic | None:
        may_ask = bool(self._original.settings)  # Each refusal is a line in the broker's audit log.
        return await describe_topic(admin, self._original.name, with_settings=may_ask)

    async def _measure(self, admin: Any) -> None:
        topic = await self._describe(admin)
        if topic is None and not self.gone:  # That broker may not have heard of a new topic yet.
            await asyncio.sleep(PROBE_SECONDS / 2)
            topic = await self._describe(admin)
        before = self.gone or self.unfit
        if topic is None or (self._original.id and topic.id != self._original.id):
            self.gone = (
                f"Kafka's topic {self._original.name} has been deleted"
                f"{' and made again' if topic else ''}, with whatever the engines had not read. "
                "Stop all nodes, and start the first with --forget-log"
            )
        else:
            self.gone = None
            self.unfit = next(topic.faults(), None) or topic.shortage()
        if (trouble := self.gone or self.unfit) and trouble != before:
            logger.error("%s", trouble)


class BacklogProbe(_Probe):
    """Measures how far behind the engines are, and notices entries that vanish unread."""

    def __init__(self, config: KafkaConfig, topic: TopicProbe, polled: Mapping[int, int]) -> None:
        """`polled` is kept up by this node's reader, which is ahead of what it has committed."""
        super().__init__()
        self._config = config
        self._topic = topic
        self._name = config.topic("log")
        self._partitions = [TopicPartition(self._name, p) for p in range(config.partitions)]
        self._polled_here = polled
        self._ends = dict.fromkeys(range(config.partitions), 0)
        """How far each partition is known to have reached."""
        self._polled = dict(self._ends)
        self.entries = 0
        """Appended by any node and not yet polled by any engine."""

    def note_written(self, ends: Mapping[int, int]) -> None:
        for partition, end in ends.items():
            self._ends[partition] = max(self._ends[partition], end)

    async def _watch(self) -> None:
        if self._topic.gone:
            for partition, reached in self._ends.items():
                self._note_loss(partition, 0, reached)
            return
        async with admin_client(self._config) as admin:
            consumer = AIOKafkaConsumer(**self._config.client_options())
            try:
                async with kafka_request("connecting"):
                    await consumer.start()
                await self._repeat("measuring the backlog", lambda: self._measure(admin, consumer))
            finally:
                await stop_client(consumer.stop)

    async def _measure(self, admin: Any, consumer: AIOKafkaConsumer) -> None:
        reached = dict(self._ends)  # Before asking, since this node writes meanwhile.
        self._polled = {p: max(at, self._polled_here.get(p, 0)) for p, at in self._polled.items()}
        committed = await admin.list_consumer_group_offsets(group_name(self._config, "log"))
        polled = await consumer.beginning_offsets(self._partitions)
        for place in polled.keys() & committed.keys():
            polled[place] = max(polled[place], committed[place].offset)
        ends = await consumer.end_offsets(self._partitions)
        for place, end in ends.items():
            number = place.partition
            if end < reached[number]:
                self._note_loss(number, end, reached[number])
            self._ends[number] = max(self._ends[number], end)
            self._polled[number] = polled[place]
        self.entries = sum(max(end - polled[place], 0) for place, end in ends.items())

    def _note_loss(self, partition: int, end: int, reached: int) -> None:
        """The entries that an engine had read are reported by that engine."""
        self._ends[partition] = end
        first = max(end, self._polled[partition], self._polled_here.get(partition, 0))
        if first < reached:
            metrics.LOG_ENTRIES_LOST.inc(reached - first)
            logger.error(
                "Kafka has lost entries %d to %d of partition %d of %s before an engine was seen "
                "to read them. They had been acknowledged, so send the latest data again",
                *(first, reached - 1, partition, self._name),
            )
