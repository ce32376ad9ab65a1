"""The engine's side of the Kafka log: follows the group's assignment and reads what it holds."""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping, Sequence

from aiokafka import ConsumerRecord

from wheeltap import clock, metrics
from wheeltap.log.base import Entry, Owner, Progress
from wheeltap.log.kafka_client import KafkaConfig, KafkaUnavailableError
from wheeltap.log.kafka_group import GroupMember
from wheeltap.log.kafka_watch import TopicProbe

logger = logging.getLogger(__name__)

TRIAL_WRITE = b""
"""The value of a message that only tests whether a partition takes writes."""

_ENTRIES_A_POLL = 256
_REPORT_SECONDS = 1.0
_SHORTEST_OUTAGE_MILLISECONDS = 1000
"""A partition cannot lose its tail and take writes again in less."""


class LogReader:
    """The owner is called only from `poll`, so never while it is applying entries.

    A partition that stays with this node through a rebalance is not handed over, and its trains
    stay in memory. One that moves is replayed by its new owner from the last checkpoints.

    A partition that loses its tail gives the same offsets to new entries, and may have grown past
    the reader's position before the reader looks. Stamps tell them apart: an entry that lies before
    that position, and is stamped later than all that were read, is new.
    """

    def __init__(self, config: KafkaConfig, topic: TopicProbe) -> None:
        self._config = config
        self._topic = topic
        self._member: GroupMember | None = None
        self._followed: int | None = None
        """The member's generation that `_positions` agrees with."""
        self._positions: dict[int, int] = {}
        self._progress: dict[int, Progress] = {}
        """The furthest that any owner has read. During a replay it is ahead of the position."""
        self._ends: dict[int, int] = {}
        self._reported_at = 0.0
        self.polled_before: dict[int, int] = {}
        self.trouble: str | None = "joining the other nodes"

    def start_over(self) -> None:
        self._positions = {}
        self._followed = None

    def lag(self) -> int:
        return sum(max(self._ends[p] - position, 0) for p, position in self._positions.items())

    async def poll(self, owner: Owner, timeout: float) -> Sequence[Entry]:
        try:
            if not self._topic.gone:
                return await self._poll(owner, timeout)
            # What the trains know is now nowhere else.
            await owner.checkpoint(self._positions)
        except KafkaUnavailableError as error:
            if self.trouble is None:
                logger.warning("%s; joining again", error)
            self.trouble = str(error)
        await self.leave()
        await asyncio.sleep(timeout)
        return []

    async def leave(self) -> None:
        member = self._member
        self._member = None
        self._followed = None
        if member is not None:
            await member.leave()

    async def _poll(self, owner: Owner, timeout: float) -> Sequence[Entry]:
        member = await self._joined()
        if member.partitions is not None and member.generation != self._followed:
            await self._follow(member, member.partitions, owner)
        elif time.monotonic() - self._reported_at > _REPORT_SECONDS:
            await self._report(member)
        if member.partitions is not None and member.generation != self._followed:
            await asyncio.sleep(timeout)
            return []
        found = await member.fetch(self._positions, timeout, _ENTRIES_A_POLL)
        doubtful = [p for p, messages in found.items() if self._may_follow_a_loss(p, messages[0])]
        went_back = any(found[p][0].offset < self._positions[p] for p in doubtful)
        if went_back or await self._rewritten_from(member, doubtful):
            self._followed = None
            return []
        return [entry for p, messages in found.items() for entry in self._take(p, messages, owner)]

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
            await self._take_over(member, gained, owner)
        await self._rewind_lost_tails(member, owner)
        if member.generation == generation:
            member.seek(self._positions)
            self._followed = generation
            self.trouble = None

    async def _take_over(self, member: GroupMember, gained: Collection[int], owner: Owner) -> None:
        wanted = await owner.take_over(gained)
        beginnings = await member.beginnings(gained)
        progress = {p: await _stamped(member, p, owner.progress(p)) for p in gained}
        for partition in gained:
            if wanted[partition] < beginnings[partition]:
                owner.report_loss(partition, wanted[partition], beginnings[partition])
            self._positions[partition] = max(wanted[partition], beginnings[partition])
            self._ends[partition] = self._positions[partition]
            self._progress[partition] = progress[partition]
            self.polled_before[partition] = wanted[partition]

    async def _rewind_lost_tails(self, member: GroupMember, owner: Owner) -> None:
        if not self._positions:
            return
        self._ends |= await member.ends(self._positions)
        cuts = {p: self._ends[p] for p in self._positions if self._ends[p] < self._furthest(p)}
        cuts |= await self._rewritten_from(member, self._positions)
        if not cuts:
            return
        await self._topic.check()
        if self._topic.gone:
            raise KafkaUnavailableError(self._topic.gone)
        for partition, cut in cuts.items():
            await owner.checkpoint([partition])
            await owner.rewind(partition, cut)
            del self._positions[partition]
        await self._take_over(member, cuts, owner)

    async def _rewritten_from(
        self, member: GroupMember, partitions: Collection[int]
    ) -> Mapping[int, int]:
        """Where new entries begin, in those partitions that have some at offsets already read."""
        stamps = {p: stamp for p in partitions if (stamp := self._progress[p].stamp)}
        later = await member.first_after(stamps) if stamps else {}
        return {p: offset for p, offset in later.items() if offset < self._progress[p].position}

    def _may_follow_a_loss(self, partition: int, message: ConsumerRecord) -> bool:
        pause = message.timestamp - self._progress[partition].stamp
        return bool(
            message.offset < self._positions[partition] or pause > _SHORTEST_OUTAGE_MILLISECONDS
        )

    def _furthest(self, partition: int) -> int:
        return max(self._positions[partition], self._progress[partition].position)

    async def _report(self, member: GroupMember) -> None:
        """Commits only show the lag to other nodes; the store says where to resume."""
        self._reported_at = time.monotonic()
        if self._positions and await member.commit(self._positions):
            self._ends |= await member.ends(self._positions)
            if any(self._ends[p] < self._furthest(p) for p in self._positions):
                self._followed = None

    def _take(self, partition: int, messages: list[ConsumerRecord], owner: Owner) -> list[Entry]:
        # The log has no holes of its own, so a jump means that entries expired ahead of us.
        first = messages[0].offset
        if first > self._positions[partition]:
            owner.report_loss(partition, self._positions[partition], first)
        end = self._positions[partition] = messages[-1].offset + 1
        if compacted := end - first - len(messages):
            metrics.LOG_ENTRIES_LOST.inc(compacted)
            logger.error(
                "compaction has removed %d of the entries %d to %d of log partition %d",
                *(compacted, first, end - 1, partition),
            )
        stamp = max(self._progress[partition].stamp, *(message.timestamp for message in messages))
        self._progress[partition] = Progress(self._furthest(partition), stamp)
        entries = [
            Entry(
                partition, m.offset, (m.key or b"").decode(errors="replace"), m.value or b"", stamp
            )
            for m in messages
            if m.value != TRIAL_WRITE
        ]
        if entries:
            self.polled_before[partition] = entries[-1].position + 1
        return entries


async def _stamped(member: GroupMember, partition: int, progress: Progress) -> Progress:
    """Release 0.1.0 kept no stamp. The present time will do, unless a writer's clock was ahead."""
    if progress.stamp or not progress.position:
        return progress
    margin = 0
    while True:
        stamp = clock.now() // 1000 + margin
        later = await member.first_after({partition: stamp})
        if later.get(partition, progress.position) >= progress.position:
            return Progress(progress.position, stamp)
        margin = 2 * margin + 1000
