"""This node's share of a public topic, in rounds of messages that are safe to pass on together."""

import logging
import time
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from typing import Self

from aiokafka import ConsumerRecord

from wheeltap.intake.kafka_merge import ConsumedMessage, PartitionMerge
from wheeltap.log.kafka_client import KafkaConfig, TopicName
from wheeltap.log.kafka_group import GroupMember

logger = logging.getLogger(__name__)

_GRACE_SECONDS = 2.0
_BUDGET_BYTES = 64 * 2**20
_MESSAGES_A_FETCH = 4000
"""Few enough that heartbeats and requests, which share the event loop, hardly wait."""
_FETCH_SECONDS = 0.5
_WRONG_CLOCK_SECONDS = 3600


class TopicFeed:
    def __init__(self, member: GroupMember, grace: float) -> None:
        self._member = member
        self._grace = grace
        self._generation: int | None = None
        self._committed: dict[int, int] = {}
        self._merge = PartitionMerge({}, grace=grace, budget=_BUDGET_BYTES)

    @classmethod
    @asynccontextmanager
    async def open(cls, config: KafkaConfig, name: TopicName) -> AsyncIterator[Self]:
        # Only a node that sees every partition can put an unkeyed train back in order.
        member = GroupMember(config, name, sole_reader=not config.keyed)
        try:
            await member.join()
            yield cls(member, 0.0 if config.keyed else _GRACE_SECONDS)
        finally:
            await member.leave()

    @property
    def is_member(self) -> bool:
        return self._generation == self._member.generation

    @property
    def behind(self) -> bool:
        return self._merge.behind

    async def next_round(self) -> list[ConsumedMessage]:
        if self._member.partitions is None:
            await self._member.fetch((), _FETCH_SECONDS, 1)
        if not self.is_member and self._member.partitions is not None:
            await self._resume(self._member.partitions)
        await self._note_ends()
        if self.is_member:  # A member that never fetches is taken for stuck, and expelled.
            await self._fetch(self._committed, timeout=0, limit=1)
        while self.is_member and (wanted := self._merge.wanted()):
            await self._fetch(wanted, _FETCH_SECONDS, _MESSAGES_A_FETCH)
        return self._merge.release() if self.is_member else []

    async def commit(self) -> None:
        """Commit all that `next_round` has returned. If Kafka refuses, it is read again."""
        positions = self._merge.positions()
        if self.is_member and positions != self._committed and await self._member.commit(positions):
            self._committed = positions

    async def wait(self, seconds: float) -> None:
        """Let messages gather. Note the ends a grace period early, so that most can be released."""
        if seconds > self._grace > 0:
            await self._member.sleep(seconds - self._grace)
            await self._note_ends()
            seconds = self._grace
        await self._member.sleep(seconds)

    async def _note_ends(self) -> None:
        if self.is_member:
            self._merge.note_ends(await self._member.ends(self._committed), time.monotonic())

    async def _resume(self, partitions: Collection[int]) -> None:
        generation = self._member.generation
        positions = await self._member.beginnings(partitions)
        ends = await self._member.ends(partitions)
        for partition, beginning in positions.items():
            committed = await self._member.committed(partition)
            if committed is None:
                continue
            if beginning <= committed <= ends[partition]:
                positions[partition] = committed
            elif committed < beginning:
                self._report_loss(partition, committed, beginning)
            else:
                self._report_rewind(partition, committed)
        if self._member.generation == generation:
            self._member.seek(positions)
            self._generation = generation
            self._committed = positions
            self._merge = PartitionMerge(positions, grace=self._grace, budget=_BUDGET_BYTES)

    async def _fetch(self, partitions: Collection[int], timeout: float, limit: int) -> None:
        before = self._merge.fetched()
        found = await self._member.fetch(partitions, timeout, limit)
        # A stamp from the far future would hold its partition back behind all the others.
        latest = int((time.time() + _WRONG_CLOCK_SECONDS) * 1000)
        for records in found.values():
            self._merge.add([_consumed(record, latest) for record in records])
        positions = await self._member.positions(partitions) if self.is_member else {}
        self._merge.note_positions(positions)
        for partition, position in positions.items():
            if position < before[partition]:
                self._report_rewind(partition, before[partition])
        # Transactions and compaction leave holes too, so only the broker can say what one means.
        if holed := [p for p, at in positions.items() if at - before[p] > len(found.get(p, ()))]:
            for partition, beginning in (await self._member.beginnings(holed)).items():
                if beginning > before[partition]:
                    self._report_loss(partition, before[partition], beginning)

    def _report_rewind(self, partition: int, reached: int) -> None:
        logger.error(
            "partition %d of %s had been read up to offset %d, and has lost messages since; "
            "it is read again from its beginning",
            *(partition, self._member.topic, reached),
        )

    def _report_loss(self, partition: int, wanted: int, earliest: int) -> None:
        logger.error(
            "messages from offset %d of partition %d of %s expired or were deleted unread; "
            "reading goes on from %d",
            *(wanted, partition, self._member.topic, earliest),
        )


def _consumed(record: ConsumerRecord, latest_stamp: int) -> ConsumedMessage:
    stamp = record.timestamp if record.timestamp < latest_stamp else -1
    return ConsumedMessage(record.partition, record.offset, stamp, record.key, record.value)
