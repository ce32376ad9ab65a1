"""One node's membership of a consumer group, from joining until it leaves or fails.

The rebalance callbacks only set flags. aiokafka swallows their exceptions and sends no heartbeat
during one of them, so the reader watches `generation` and does the real work in its own task.
"""

import asyncio
import time
from collections.abc import Collection, Mapping
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import CommitFailedError

from wheeltap.log.kafka_assignors import EvenAssignor, SoleReaderAssignor
from wheeltap.log.kafka_client import (
    KafkaConfig,
    KafkaUnavailableError,
    TopicName,
    kafka_request,
    stop_client,
    unavailable_on_failure,
)

_SESSION_SECONDS = 10
"""How long a node may be silent before its partitions go to the others."""
_STUCK_SECONDS = 2 * _SESSION_SECONDS


def group_name(config: KafkaConfig, name: TopicName) -> str:
    return f"{config.topic(name)}.readers"


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """After any `KafkaUnavailableError`, call `leave` and make a new one."""

    def __init__(self, config: KafkaConfig, name: TopicName, *, sole_reader: bool = False) -> None:
        self.topic = config.topic(name)
        self.generation = 0
        """Rises when a rebalance begins and when it ends. Positions do not survive it."""
        self.partitions: frozenset[int] | None = None
        """None during a rebalance."""
        self._assigned = asyncio.Event()
        self._revoked = asyncio.Event()
        self._ends: dict[int, int] = {}
        self._stalled_seconds = 0.0
        self._consumer = AIOKafkaConsumer(
            **config.client_options(),
            group_id=group_name(config, name),
            partition_assignment_strategy=[SoleReaderAssignor if sole_reader else EvenAssignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            session_timeout_ms=_SESSION_SECONDS * 1000,
            heartbeat_interval_ms=1000,
            fetch_max_wait_ms=200,
            metadata_max_age_ms=30_000,
        )

    async def join(self) -> None:
        async with kafka_request(f"joining the readers of {self.topic}"):
            await self._consumer.start()
        self._consumer.subscribe([self.topic], listener=self)

    async def leave(self) -> None:
        await stop_client(self._consumer.stop)

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.generation += 1
        self.partitions = None
        self._assigned.clear()
        self._revoked.set()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self.generation += 1
        self.partitions = frozenset(place.partition for place in assigned)
        self._ends = {}
        self._stalled_seconds = 0.0
        self._revoked.clear()
        self._assigned.set()

    async def sleep(self, seconds: float) -> None:
        """Returns early when a rebalance begins."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._revoked.wait()

    def seek(self, positions: Mapping[int, int]) -> None:
        for partition, position in positions.items():
            self._consumer.seek(TopicPartition(self.topic, partition), position)

    async def fetch(
        self, partitions: Collection[int], timeout: float, limit: int
    ) -> dict[int, list[ConsumerRecord]]:
        """Raw messages; none if a rebalance is under way or comes between."""
        generation = self.generation
        started = time.monotonic()
        found = {}
        # During a rebalance `getmany` ignores its time-out, and it reports the group's errors.
        with unavailable_on_failure(f"reading {self.topic}"), suppress(TimeoutError):
            async with asyncio.timeout(timeout + 0.1):
                if self.partitions is None:
                    await self._consumer.getmany()
                    await self._assigned.wait()
                else:
                    found = await self._consumer.getmany(
                        *self._qualified(partitions),
                        timeout_ms=timeout * 1000,
                        max_records=limit,
                    )
        if generation != self.generation:
            return {}
        await self._check_progress(partitions, bool(found), time.monotonic() - started)
        return {place.partition: messages for place, messages in found.items()}

    async def positions(self, partitions: Collection[int]) -> dict[int, int]:
        async with kafka_request(f"finding its place in {self.topic}"):
            if self.partitions is None or not self.partitions.issuperset(partitions):
                return {}
            wanted = self._qualified(partitions)
            return {each.partition: await self._consumer.position(each) for each in wanted}

    async def beginnings(self, partitions: Collection[int]) -> dict[int, int]:
        async with kafka_request(f"asking where {self.topic} begins"):
            found = await self._consumer.beginning_offsets(self._qualified(partitions))
        return {place.partition: position for place, position in found.items()}

    async def ends(self, partitions: Collection[int]) -> dict[int, int]:
        async with kafka_request(f"asking where {self.topic} ends"):
            found = await self._consumer.end_offsets(self._qualified(partitions))
        ends = {place.partition: position for place, position in found.items()}
        self._ends |= ends
        return ends

    async def first_after(self, stamps: Mapping[int, int]) -> dict[int, int]:
        """The offset of each partition's first message that is stamped later, if it has one."""
        query = {TopicPartition(self.topic, p): stamp + 1 for p, stamp in stamps.items()}
        async with kafka_request(f"searching {self.topic} by time"):
            found = await self._consumer.offsets_for_times(query)
        return {place.partition: first.offset for place, first in found.items() if first}

    async def committed(self, partition: int) -> int | None:
        async with kafka_request(f"asking how far {self.topic} has been read"):
            position: int | None = await self._consumer.committed(*self._qualified([partition]))
        return position

    async def commit(self, positions: Mapping[int, int]) -> bool:
        """False if the group has moved on without this member, which is routine."""
        if self.partitions is None or not self.partitions.issuperset(positions):
            return False
        offsets = {TopicPartition(self.topic, p): position for p, position in positions.items()}
        async with kafka_request(f"recording how far {self.topic} has been read"):
            try:
                await self._consumer.commit(offsets)
            except CommitFailedError:
                return False
        return True

    async def _check_progress(self, partitions: Collection[int], found: bool, took: float) -> None:
        """Raise if fetches stay empty while messages wait: aiokafka can hang with no error."""
        if found or (self.partitions is not None and not await self._is_behind(partitions)):
            self._stalled_seconds = 0.0
            return
        # A pause of the whole process is not the consumer's fault.
        self._stalled_seconds += min(took, 2.0)
        if self._stalled_seconds > _STUCK_SECONDS:
            raise KafkaUnavailableError(f"the reader of {self.topic} has stopped making progress")

    async def _is_behind(self, partitions: Collection[int]) -> bool:
        positions = await self.positions(partitions)
        return any(position < self._ends.get(p, 0) for p, position in positions.items())

    def _qualified(self, partitions: Collection[int]) -> list[TopicPartition]:
        return [TopicPartition(self.topic, partition) for partition in partitions]
