"""Which node reads which partition.

Both rules rank nodes by a hash of node and partition, so a node that joins or leaves moves few
partitions, and no node has to remember the previous assignment.
"""

import hashlib
from collections.abc import Collection, Mapping
from typing import Any

from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment


def share_evenly(partitions: Collection[int], members: Collection[str]) -> dict[str, list[int]]:
    shares: dict[str, list[int]] = {member: [] for member in members}
    unassigned = set(partitions)
    ranked = sorted((_rank(m, p), m, p) for m in members for p in partitions)
    fair_share = len(partitions) // len(members)
    for capacity in (fair_share, fair_share + 1):
        for _, member, partition in ranked:
            if partition in unassigned and len(shares[member]) < capacity:
                shares[member].append(partition)
                unassigned.remove(partition)
    return shares


def _rank(member: str, partition: int) -> bytes:
    return hashlib.blake2b(f"{member}/{partition}".encode(), digest_size=8).digest()


class EvenAssignor(RoundRobinPartitionAssignor):  # type: ignore[misc]
    """For groups that read one topic."""

    # Both rules go by one name, so that a rolling restart can switch from one to the other.
    name = "wheeltap"
    share = staticmethod(share_evenly)

    @classmethod
    def assign(cls, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        (topic,) = {topic for member in members.values() for topic in member.subscription}
        shares = cls.share(cluster.partitions_for_topic(topic) or (), members)
        return {
            member: ConsumerProtocolMemberAssignment(
                cls.version, [(topic, sorted(shares.get(member, ())))], b""
            )
            for member in members
        }


class SoleReaderAssignor(EvenAssignor):
    """One node reads the whole topic and the others stand by."""

    @staticmethod
    def share(partitions: Collection[int], members: Collection[str]) -> dict[str, list[int]]:
        return {min(members, key=lambda member: _rank(member, 0)): list(partitions)}
