"""The log of a cluster: one Kafka topic, with each train in one of its partitions."""

import asyncio
import logging
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import BadInputError, OverloadedError, TooLargeError, UnavailableError
from wheeltap.domain.records import Record
from wheeltap.log.base import Entry, Owner
from wheeltap.log.kafka_client import (
    KafkaConfig,
    admin_client,
    ensure_topics,
    kafka_request,
    stop_client,
)
from wheeltap.log.kafka_group import group_name
from wheeltap.log.kafka_reader import LogReader
from wheeltap.log.kafka_writer import MAX_MESSAGE_BYTES, Message, TopicWriter

logger = logging.getLogger(__name__)

_PROBE_SECONDS = 1.0


class KafkaLog:
    def __init__(self, config: KafkaConfig, max_backlog: int) -> None:
        """`max_backlog` counts entries that no engine has polled, over the whole cluster."""
        self._config = config
        self._max_backlog = max_backlog
        self._writer = TopicWriter(config, "log")
        self._reader = LogReader(config)
        self._backlog = BacklogProbe(config)
        self._watching: asyncio.Task[None] | None = None
        self._owner: Owner | None = None

    async def start(self) -> None:
        await ensure_topics(self._config, ["log"])
        await self._check_partitions()
        self._watching = asyncio.create_task(self._backlog.run())

    async def close(self) -> None:
        if self._watching is not None:
            self._watching.cancel()
            await asyncio.wait([self._watching])
        await asyncio.gather(self._writer.close(), self._reader.leave())

    async def append(self, records: Sequence[Record]) -> None:
        if trouble := self._backlog.trouble or self._reader.mismatch:
            raise UnavailableError(trouble)
        backlog = self._backlog.entries
        if backlog >= self._max_backlog and any(record.is_data for record in records):
            raise OverloadedError(f"the engines are {backlog:,} records behind; try again shortly")
        messages = []
        for record in records:
            key = record.train_id.encode()
            # Users' checkpoints depend on this rule: a train must never change partition.
            partition = zlib.crc32(key) % self._config.partitions
            messages += [Message(key, part, partition) for part in _encode_in_parts(record)]
        await self._writer.write(messages)

    async def subscribe(self, owner: Owner) -> None:
        self._owner = owner
        self._reader.start_over()

    async def poll(self, timeout: float) -> Sequence[Entry]:
        assert self._owner is not None, "subscribe comes before poll"
        return await self._reader.poll(self._owner, timeout)

    async def release(self, partition: int, before: int) -> None:
        """Left to the topic's retention, so a database restored from a backup can catch up."""

    def lag(self) -> int:
        return self._reader.lag()

    def trouble(self) -> str | None:
        reading = self._reader.mismatch or self._reader.trouble if self._owner else None
        return self._backlog.trouble or reading

    async def _check_partitions(self) -> None:
        topic = self._config.topic("log")
        expected = self._config.partitions
        async with admin_client(self._config) as admin, kafka_request(f"describing {topic}"):
            while not (found := len((await admin.describe_topics([topic]))[0]["partitions"])):
                await asyncio.sleep(0.1)  # Not every broker knows of a new topic at once.
        if found != expected:
            raise BadInputError(
                f"{topic} has {found} partitions and the settings say {expected}; "
                f"set WHEELTAP_KAFKA_PARTITIONS={found}"
            )


def _encode_in_parts(record: Record) -> Iterator[bytes]:
    """Halve a batch until each part fits in a message. How data is cut never changes a result."""
    encoded = record.encode()
    payload = record.payload
    if len(encoded) <= MAX_MESSAGE_BYTES:
        yield encoded
        return
    if not isinstance(payload, Readings | Events | Series) or len(payload) < 2:
        raise TooLargeError(f"a single row of {record.train_id!r} is too large for a Kafka message")
    middle = len(payload) // 2
    for rows in (slice(middle), slice(middle, None)):
        half = payload.take(rows)
        if isinstance(half, Events):  # Leave out the codes that only the other half uses.
            half = Events.of(half.times, (half.codes[index] for index in half.code_indexes))
        yield from _encode_in_parts(replace(record, payload=half))


class BacklogProbe:
    """Measures, from any node, whether Kafka answers and how far behind the engines are."""

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        topic = config.topic("log")
        self._partitions = [TopicPartition(topic, p) for p in range(config.partitions)]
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
            await asyncio.sleep(_PROBE_SECONDS)

    async def _watch(self) -> None:
        async with admin_client(self._config) as admin:
            consumer = AIOKafkaConsumer(**self._config.client_options())
            try:
                async with kafka_request("connecting"):
                    await consumer.start()
                while True:
                    async with kafka_request("measuring the backlog"):
                        self.entries = await self._measure(admin, consumer)
                    self._failures = 0
                    self.trouble = None
                    await asyncio.sleep(_PROBE_SECONDS)
            finally:
                await stop_client(consumer.stop)

    async def _measure(self, admin: Any, consumer: AIOKafkaConsumer) -> int:
        committed = await admin.list_consumer_group_offsets(group_name(self._config, "log"))
        polled = await consumer.beginning_offsets(self._partitions)
        for partition in polled.keys() & committed.keys():
            polled[partition] = max(polled[partition], committed[partition].offset)
        ends = await consumer.end_offsets(self._partitions)
        return sum(max(ends[partition] - polled[partition], 0) for partition in self._partitions)
