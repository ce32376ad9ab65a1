"""Puts a topic's partitions back into the order in which their messages were produced.

A producer without keys spreads one train over every partition, and a reader that is behind gets
them hours apart. Kafka stamps each message as it is produced, so a message is let go only when no
partition can still yield one with an earlier stamp. Those stamps are used and not the readings'
own, because they also order a topic in which trains' clocks differ, as when history is loaded.
"""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

_OVERHEAD_BYTES = 250
"""What Python needs for a message beside its value."""


class ConsumedMessage(NamedTuple):
    partition: int
    offset: int
    stamp: int
    """Milliseconds, by the producer's clock or the broker's; negative if there is none."""
    key: bytes | None
    value: bytes | None

    @property
    def size(self) -> int:
        return len(self.value or b"")


@dataclass(slots=True)
class _Queue:
    position: int
    """The offset after all that has been fetched."""
    end: int = 0
    messages: list[ConsumedMessage] = field(default_factory=list)
    ranks: list[int] = field(default_factory=list)
    """The highest stamp up to each message, since none can leave before those ahead of it."""
    size: int = 0

    @property
    def behind(self) -> bool:
        return self.position < self.end

    def pop(self, count: int) -> list[ConsumedMessage]:
        taken = self.messages[:count]
        del self.messages[:count], self.ranks[:count]
        self.size -= _size(taken)
        return taken


class PartitionMerge:
    """Holds fetched messages. It has no clock: times are handed in."""

    def __init__(self, positions: Mapping[int, int], *, grace: float, budget: int) -> None:
        """A message may reach Kafka `grace` seconds after a later one. `budget` is in bytes."""
        self._queues = {partition: _Queue(position) for partition, position in positions.items()}
        self._grace = grace
        self._budget = budget
        self._observed_ends: deque[tuple[float, Mapping[int, int]]] = deque()
        self._settled: Mapping[int, int] = {}

    def note_ends(self, ends: Mapping[int, int], now: float) -> None:
        for partition, end in ends.items():
            self._queues[partition].end = end
        self._observed_ends.append((now, ends))
        while self._observed_ends and self._observed_ends[0][0] <= now - self._grace:
            self._settled = self._observed_ends.popleft()[1]

    def note_positions(self, positions: Mapping[int, int]) -> None:
        """A position passes transaction markers and aborted messages, which are never added."""
        for partition, position in positions.items():
            self._queues[partition].position = position

    def add(self, messages: Sequence[ConsumedMessage]) -> None:
        """One partition's next messages."""
        queue = self._queues[messages[0].partition]
        rank = queue.ranks[-1] if queue.ranks else -1
        for message in messages:
            rank = max(rank, message.stamp)
            queue.ranks.append(rank)
        queue.messages += messages
        queue.size += _size(messages)
        queue.position = messages[-1].offset + 1

    def wanted(self) -> list[int]:
        """The partitions that have more to fetch, and room for it."""
        busy = sum(queue.behind or queue.size > 0 for queue in self._queues.values())
        return [p for p, q in self._queues.items() if q.behind and q.size * busy < self._budget]

    @property
    def behind(self) -> bool:
        return any(queue.behind for queue in self._queues.values())

    def release(self) -> list[ConsumedMessage]:
        """The messages that are safe to pass on. Call it once nothing is `wanted`."""
        last_rank = min(self._last_settled_rank(), self._last_complete_rank())
        return [
            message
            for queue in self._queues.values()
            for message in queue.pop(bisect_right(queue.ranks, last_rank))
        ]

    def fetched(self) -> dict[int, int]:
        return {partition: queue.position for partition, queue in self._queues.items()}

    def positions(self) -> dict[int, int]:
        """Where to resume, once all that was released is durable."""
        return {
            partition: queue.messages[0].offset if queue.messages else queue.position
            for partition, queue in self._queues.items()
        }

    def _last_settled_rank(self) -> float:
        """Whatever precedes a message that was in Kafka `grace` ago has arrived by now."""
        ranks = [float("-inf")]
        for partition, end in self._settled.items():
            queue = self._queues[partition]
            if settled := bisect_left(queue.messages, end, key=lambda message: message.offset):
                ranks.append(queue.ranks[settled - 1])
        return max(ranks)

    def _last_complete_rank(self) -> float:
        """A partition with more to fetch may go on with its latest stamp, or any later one.

        If that one stamp fills its whole queue, waiting would never end, so the stamp is let go.
        """
        behind = [queue.ranks for queue in self._queues.values() if queue.behind]
        return min((max(ranks[-1] - 1, ranks[0]) for ranks in behind), default=float("inf"))


def _size(messages: Sequence[ConsumedMessage]) -> int:
    return sum(message.size for message in messages) + len(messages) * _OVERHEAD_BYTES
