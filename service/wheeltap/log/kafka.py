"""The log of a cluster: one Kafka topic, with each train in one of its partitions."""

import asyncio
import logging
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import BadInputError, OverloadedError, TooLargeError, UnavailableError
from wheeltap.domain.records import Preview, Record
from wheeltap.log.base import Entry, Owner
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.kafka_protocol import forbid_auto_creation
from wheeltap.log.kafka_reader import TRIAL_WRITE, LogReader
from wheeltap.log.kafka_topics import ensure_topics
from wheeltap.log.kafka_watch import PROBE_SECONDS, BacklogProbe, TopicProbe
from wheeltap.log.kafka_writer import Message, TopicWriter

logger = logging.getLogger(__name__)


def partition_of(train_id: str, partitions: int) -> int:
    """Users' checkpoints depend on this rule, so it must never change."""
    return zlib.crc32(train_id.encode()) % partitions


@dataclass(frozen=True, slots=True)
class KafkaIdentity:
    """What a store's positions are positions in. Release 0.1.0 recorded only the topic's name."""

    topic: str
    topic_id: str = ""
    partitions: int | None = None
    """How many the trains are spread over. The topic may have more."""

    @classmethod
    def parse(cls, identity: str) -> Self | None:
        match identity.split(":"):
            case ["kafka", topic]:
                return cls(topic)
            case ["kafka", topic, topic_id, partitions]:
                return cls(topic, topic_id, int(partitions))
        return None

    def __str__(self) -> str:
        return f"kafka:{self.topic}:{self.topic_id}:{self.partitions}"


class KafkaLog:
    identity: str
    """Known once it has started."""

    def __init__(self, config: KafkaConfig, max_backlog: int) -> None:
        """`max_backlog` counts entries that no engine has polled, over the whole cluster."""
        self._config = config
        self._max_backlog = max_backlog
        self._writer = TopicWriter(config, "log")
        self._tasks: list[asyncio.Task[None]] = []
        self._owner: Owner | None = None
        self._refusal: str | None = None
        """Why the last write failed, until a trial write to `_suspects` succeeds."""
        self._suspects: set[int | None] = set()
        self.superseded: str | None = None
        """Set once the cluster has moved on to another topic or another number of partitions."""

    async def start(self) -> None:
        forbid_auto_creation(self._config.topic("log"))
        (topic,) = await ensure_topics(self._config, ["log"])
        if topic.partitions < self._config.partitions:
            raise miscounted(topic.name, topic.partitions, self._config.partitions)
        if faults := "; ".join(topic.faults()):
            raise BadInputError(f"the log's topic would lose data: {faults}")
        for risk in topic.risks():
            logger.warning("%s", risk)
        self.identity = str(KafkaIdentity(topic.name, topic.id, self._config.partitions))
        self._topic = TopicProbe(self._config, topic)
        self._reader = LogReader(self._config, self._topic)
        self._backlog = BacklogProbe(self._config, self._topic, self._reader.polled_before)
        loops = (self._topic.run, self._backlog.run, self._retry_after_refusals)
        self._tasks = [asyncio.create_task(loop()) for loop in loops]

    async def close(self) -> None:
        if not self._tasks:
            return
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        await asyncio.gather(self._writer.close(), self._reader.leave())

    async def append(self, records: Sequence[Record]) -> None:
        if trouble := self.why_unwritable():
            raise UnavailableError(trouble)
        backlog = self._backlog.entries
        if backlog >= self._max_backlog and any(record.is_data for record in records):
            raise OverloadedError(f"the engines are {backlog:,} records behind; try again shortly")
        try:
            room = await self._writer.room()
            messages = [message for record in records for message in self._messages(record, room)]
            self._backlog.note_written(await self._writer.write(messages))
        except UnavailableError as error:
            if self._refusal is None:
                logger.error("the log cannot be written: %s", error)
            self._refusal = str(error)
            self._suspects |= {partition_of(r.train_id, self._config.partitions) for r in records}
            raise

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

    def polled_before(self) -> Mapping[int, int]:
        """For each of this node's partitions, the position after the last entry polled."""
        return self._reader.polled_before

    def trouble(self) -> str | None:
        return self.why_unwritable() or (self._reader.trouble if self._owner else None)

    def why_unwritable(self) -> str | None:
        topic = self._topic
        in_kafka = topic.gone or topic.outage or topic.unfit or self._backlog.outage
        return self.superseded or in_kafka or self._refusal

    async def _retry_after_refusals(self) -> None:
        """An unready node is sent nothing, so it must find out for itself that it can write."""
        while True:
            await asyncio.sleep(PROBE_SECONDS)
            if self._topic.gone:
                await self._writer.close()
            if self._refusal is None or self._topic.gone:
                continue
            tried = set(self._suspects)
            try:
                await self._writer.write([Message(b"", TRIAL_WRITE, number) for number in tried])
            except UnavailableError as error:
                self._refusal = str(error)
                continue
            self._suspects -= tried
            if not self._suspects:
                self._refusal = None

    def _messages(self, record: Record, room: int) -> Iterator[Message]:
        """Halve a batch until each part fits. How data is cut never changes a result."""
        partition = partition_of(record.train_id, self._config.partitions)
        message = Message(record.train_id.encode(), record.encode(), partition)
        payload = record.payload
        if message.size <= room:
            yield message
            return
        if isinstance(payload, Preview) and len(payload.first_rows) > 1:
            fewer = payload.first_rows.take(slice(len(payload.first_rows) // 2))
            shorter = replace(payload, first_rows=fewer)
            yield from self._messages(replace(record, payload=shorter), room)
            return
        if not isinstance(payload, Readings | Events | Series) or len(payload) < 2:
            raise TooLargeError(
                f"a single row of {record.train_id!r} is too large for a Kafka message: it takes "
                f"{message.size:,} bytes, and max.message.bytes leaves room for {room:,}"
            )
        middle = len(payload) // 2
        for rows in (slice(middle), slice(middle, None)):
            half = payload.take(rows)
            if isinstance(half, Events):  # Leave out the codes that only the other half uses.
                half = Events.of(half.times, (half.codes[index] for index in half.code_indexes))
            yield from self._messages(replace(record, payload=half), room)


def miscounted(topic: str, found: int, configured: int) -> BadInputError:
    return BadInputError(
        f"{topic} has {found} partitions and the settings say {configured}; "
        f"set WHEELTAP_KAFKA_PARTITIONS={found}"
    )
