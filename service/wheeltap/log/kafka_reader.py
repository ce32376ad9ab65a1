"""The engine's side of the Kafka log: follows the group's assignment and reads what it holds."""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping, Sequence

from aiokafka import ConsumerRecord

from wheeltap.domain.errors import UnavailableError
from wheeltap.log.base import Entry, Owner
from wheeltap.log.kafka_client import KafkaConfig, KafkaUnavailableError
from wheeltap.log.kafka_group import GroupMember

logger = logging.getLogger(__name__)

_ENTRIES_A_POLL = 256
_REPORT_SECONDS = 1.0


class LogReader:
    """The owner is called only from `poll`, so never while it is applying entries.

    A partition that stays with this node through a rebalance is not handed over, and its trains
    stay in memory. One that moves is replayed by its new owner from the last checkpoints.
    """

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._member: GroupMember | None = None
        self._followed: int | None = None
        """The member's generation that `_positions` agrees with."""
        self._positions: dict[int, int] = {}
        self._ends: dict[int, int] = {}
        self._reported_at = 0.0
        self.trouble: str | None = "joining the other nodes"
        self.mismatch: str | None = None
        """Set when the store's checkpoints cannot belong to this topic."""

    def start_over(self) -> None:
        self._positions = {}
        self._followed = None

    def lag(self) -> int:
        return sum(max(self._ends[p] - position, 0) for p, position in self._positions.items())

    async def poll(self, owner: Owner, timeout: float) -> Sequence[Entry]:
        try:
            member = await self._joined()
            if member.partitions is not None and member.generation != self._followed:
                await self._follow(member, member.partitions, owner)
            elif time.monotonic() - self._reported_at > _REPORT_SECONDS:
                await self._report(member)
            if member.partitions is not None and member.generation != self._followed:
                await asyncio.sleep(timeout)
                return []
            found = await member.fetch(self._positions, timeout, _ENTRIES_A_POLL)
        except KafkaUnavailableError as error:
            if self.trouble is None:
                logger.warning("%s; joining again", error)
            self.trouble = str(error)
            await self.leave()
            await asyncio.sleep(timeout)
            return []
        return [entry for p, messages in found.items() for entry in self._take(p, messages, owner)]

    async def leave(self) -> None:
        member = self._member
        self._member = None
        self._followed = None
        if member is not None:
            await member.leave()

    async def _joined(self) -> GroupMember:
        if self._member is None:
            self._member = GroupMember(self._config, "log")
            await self._member.join()
        return self._member

    async def _follow(self, member: GroupMember, assigned: Collection[int], owner: Owner) -> None:
        generation = member.generation
        if lost := sorted(self._positions.keys() - set(assigned)):
            self._positions = {p: at for p, at in self._positions.items() if p in assigned}
            await owner.hand_over(lost)
        if gained := sorted(set(assigned) - self._positions.keys()):
            # A node that was stalled may believe in an assignment that is long gone, and would
            # fence the rightful owner. Only a present member's commit is accepted.
            if not await member.commit({gained[0]: await member.committed(gained[0]) or 0}):
                return
            wanted = await owner.take_over(gained)
            beginnings = await member.beginnings(gained)
            ends = await member.ends(gained)
            self.mismatch = _mismatch(member.topic, wanted, ends)
            if self.mismatch:
                raise UnavailableError(self.mismatch)
            for partition in gained:
                if wanted[partition] < beginnings[partition]:
                    owner.report_loss(partition, wanted[partition], beginnings[partition])
                self._positions[partition] = max(wanted[partition], beginnings[partition])
            self._ends |= ends
        if member.generation == generation:
            member.seek(self._positions)
            self._followed = generation
            self.trouble = None

    async def _report(self, member: GroupMember) -> None:
        """Commits only show the lag to other nodes; the store says where to resume."""
        self._reported_at = time.monotonic()
        if self._positions and await member.commit(self._positions):
            self._ends |= await member.ends(self._positions)

    def _take(self, partition: int, messages: list[ConsumerRecord], owner: Owner) -> list[Entry]:
        # The log has no holes of its own, so a jump means that entries expired ahead of us.
        if messages[0].offset > self._positions[partition]:
            owner.report_loss(partition, self._positions[partition], messages[0].offset)
        self._positions[partition] = messages[-1].offset + 1
        return [
            Entry(partition, m.offset, (m.key or b"").decode(errors="replace"), m.value or b"")
            for m in messages
        ]


def _mismatch(topic: str, wanted: Mapping[int, int], ends: Mapping[int, int]) -> str | None:
    for partition, end in ends.items():
        if wanted[partition] > end:
            return (
                f"the database has read partition {partition} of {topic} up to "
                f"{wanted[partition]}, but it ends at {end}: the topic was deleted, or belongs "
                "with another database. If it is gone for good, start once with --forget-log"
            )
    return None
