"""The contract that the SQLite log and the Kafka log both keep."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from wheeltap.domain.records import Record


@dataclass(frozen=True, slots=True)
class Entry:
    partition: int
    position: int
    """Rises within a partition, perhaps with holes, and is used again only after `Owner.rewind`."""
    train_id: str
    encoded: bytes
    """A `Record`. The reader decodes it, so one bad entry cannot wedge the log."""
    stamp: int = field(default=0, compare=False)
    """No entry up to this one was written later, in milliseconds. Zero if the log keeps no time."""


class Progress(NamedTuple):
    """How far a partition has been read."""

    position: int
    stamp: int
    """The highest `Entry.stamp` before that position."""


class Owner(Protocol):
    """The reader of the partitions that this node holds."""

    async def take_over(self, partitions: Collection[int]) -> Mapping[int, int]:
        """Claim the partitions, and say from which position to read each."""

    async def hand_over(self, partitions: Collection[int]) -> None:
        """Let go of the partitions, checkpointing them if they are still ours to write."""

    def progress(self, partition: int) -> Progress:
        """How far former owners had read a partition that has just been taken over."""

    async def checkpoint(self, partitions: Collection[int]) -> None:
        """Save all their trains now, because the log can no longer rebuild them."""

    async def rewind(self, partition: int, position: int) -> None:
        """The log has lost its entries from here on. The partition will be taken over again."""

    def report_loss(self, partition: int, wanted: int, earliest: int) -> None:
        """The entries from `wanted` up to `earliest` expired before they were checkpointed."""


class Log(Protocol):
    identity: str
    """Differs for any other log, even one made later in the same place. Known after `start`."""

    async def start(self) -> None: ...

    async def close(self) -> None: ...

    async def append(self, records: Sequence[Record]) -> None:
        """Return once all are durable. One train's records keep their order and one partition.

        Raises `UnavailableError` if they may not be, and `OverloadedError` if the engine is too
        far behind to take more data. Commands and ticks are never refused for overload.
        """

    async def subscribe(self, owner: Owner) -> None:
        """Start reading, or start over: `owner` is asked to take over whatever is assigned."""

    async def poll(self, timeout: float) -> Sequence[Entry]:
        """The next bounded run of entries, or none if `timeout` seconds pass."""

    async def release(self, partition: int, before: int) -> None:
        """Entries before this position are covered by checkpoints and may be deleted."""

    def lag(self) -> int:
        """How many entries of this node's partitions are yet to be polled."""

    def why_unwritable(self) -> str | None:
        """As `trouble`, for writing alone. Reading also needs the store."""

    def trouble(self) -> str | None:
        """Why the log cannot be written or read at present, or None if it can."""
