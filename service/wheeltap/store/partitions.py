"""The engine's side of the store: who owns a partition, how far it is, and its checkpoints."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sqlalchemy as sa

from wheeltap.domain.errors import ConflictError
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.store.alarms import publish_alarms
from wheeltap.store.database import Repository, insert_new, upsert
from wheeltap.store.deletion import delete_trains
from wheeltap.store.history import publish_history
from wheeltap.store.tables import checkpoints, partitions, trains
from wheeltap.store.trains import publish_forecasts


class FencedError(ConflictError):
    """The partition has been claimed since, so this owner's work must be thrown away."""


@dataclass(frozen=True, slots=True)
class Claim:
    partition: int
    log: str
    epoch: int
    published_before: int
    """The results of every entry before this position are in the store, but for `waiting`."""
    resume_from: int
    """Every entry before this position is covered by a checkpoint."""
    waiting: Mapping[str, int] = field(default_factory=dict)
    """The trains that others have passed, each with the position of its first unpublished entry."""
    stamp: int = 0
    """No entry before `published_before` was written later. Zero if that is not known."""

    def has_published(self, train_id: str, position: int) -> bool:
        return position < self.waiting.get(train_id, self.published_before)


@dataclass(frozen=True, slots=True)
class Checkpoint:
    train_id: str
    position: int
    """Of the last entry that the state includes."""
    state: bytes


@dataclass(slots=True)
class Publication:
    """The results, train rows and checkpoints that one transaction stores."""

    results: dict[str, Results] = field(default_factory=dict)
    trains: list[dict[str, Any]] = field(default_factory=list)
    checkpoints: list[Checkpoint] = field(default_factory=list)
    waiting: dict[str, int] = field(default_factory=dict)
    deleted: list[str] = field(default_factory=list)
    stamp: int = 0
    """The highest of the entries that were read."""


class Partitions(Repository):
    def attach(self, log: str) -> None:
        """Tie the store to this log, whose positions it holds. Raises if it follows another."""
        with self._database.writing() as connection:
            _register(connection, 0, log)

    def claims(self) -> list[Claim]:
        """Each partition as its last owner left it."""
        return list(map(_claim_in, self._database.rows(sa.select(partitions).order_by("id"))))

    def places(self) -> dict[str, int]:
        """The partition of each train that has one."""
        query = sa.select(trains.c.id, trains.c.partition).where(trains.c.partition >= 0)
        return {row.id: row.partition for row in self._database.rows(query)}

    def rename_log(self, old: str, new: str) -> None:
        """Know the same log by a fuller identity."""
        with self._database.writing() as connection:
            connection.execute(sa.update(partitions).where(partitions.c.log == old).values(log=new))

    def forget_log(self, partition_of: Callable[[str], int]) -> None:
        """Prepare to read another log from its beginning, with the trains as last checkpointed."""
        with self._database.writing(lengthy=True) as connection:
            connection.execute(sa.delete(partitions))
            _move_trains(connection, partition_of)

    def repartition(self, log: str, partition_of: Callable[[str], int]) -> None:
        """Spread the trains anew. Every entry so far must be covered by a checkpoint."""
        fence = sa.update(partitions).values(log=log, epoch=partitions.c.epoch + 1)
        with self._database.writing(lengthy=True) as connection:
            connection.execute(fence)
            _move_trains(connection, partition_of)

    def rewind(self, claim: Claim, position: int) -> int:
        """Take the entries from `position` on as new, since the log has lost the former ones.

        Returns how many of those had been read and were in no checkpoint.
        """
        back = _still_held(claim).values(
            published_before=min(claim.published_before, position),
            resume_from=min(claim.resume_from, position),
            waiting={train_id: at for train_id, at in claim.waiting.items() if at < position},
        )
        own = sa.select(trains.c.id).where(trains.c.partition == claim.partition)
        ahead = checkpoints.c.train_id.in_(own) & (checkpoints.c.position >= position)
        with self._database.writing() as connection:
            _change_or_fence(connection, back, claim)
            connection.execute(sa.update(checkpoints).where(ahead).values(position=position - 1))
        return max(claim.published_before - max(claim.resume_from, position), 0)

    def claim(self, partition: int, log: str) -> Claim:
        take = sa.update(partitions).where(partitions.c.id == partition)
        with self._database.writing() as connection:
            _register(connection, partition, log)
            take = take.values(epoch=partitions.c.epoch + 1)
            row = connection.execute(take.returning(partitions)).one()
        return _claim_in(row)

    def publish(
        self, claim: Claim, published_before: int, resume_from: int, publication: Publication
    ) -> Claim:
        """All or nothing. Matching the old position also catches a commit whose answer was lost."""
        reached: dict[str, Any] = {
            "published_before": published_before,
            "resume_from": resume_from,
            "waiting": publication.waiting,
            "stamp": max(claim.stamp, publication.stamp),
        }
        with self._database.writing() as connection:
            _change_or_fence(connection, _still_held(claim).values(reached), claim)
            upsert(connection, trains, publication.trains)
            for checkpoint in publication.checkpoints:
                row = {"train_id": checkpoint.train_id, "position": checkpoint.position}
                upsert(connection, checkpoints, [row | {"state": checkpoint.state}])
            publish_history(connection, publication.results)
            publish_forecasts(connection, publication.results)
            # Last, because numbering the changes holds up every other writer until commit.
            publish_alarms(connection, publication.results)
            delete_trains(connection, publication.deleted)
        return replace(claim, **reached)

    def trains_in(
        self, partition: int
    ) -> Sequence[tuple[str, Micros | None, Any, str | None, str | None]]:
        """Each train's id, wake time, models, fault and description, without its state."""
        query = sa.select(
            trains.c.id, trains.c.wake_at, trains.c.models, trains.c.fault, trains.c.description
        )
        return self._database.rows(query.where(trains.c.partition == partition))

    def checkpoint(self, train_id: str) -> Checkpoint | None:
        with self._database.reading() as connection:
            row = connection.execute(_CHECKPOINT, {"train_id": train_id}).first()
        return None if row is None else Checkpoint(*row)


_CHECKPOINT = sa.select(checkpoints).where(checkpoints.c.train_id == sa.bindparam("train_id"))


def _claim_in(row: sa.Row[Any]) -> Claim:
    return Claim(
        row.id,
        row.log,
        row.epoch,
        row.published_before,
        row.resume_from,
        row.waiting or {},
        row.stamp,
    )


def _still_held(claim: Claim) -> sa.Update:
    return (
        sa.update(partitions)
        .where(partitions.c.id == claim.partition, partitions.c.log == claim.log)
        .where(partitions.c.epoch == claim.epoch)
        .where(partitions.c.published_before == claim.published_before)
    )


def _change_or_fence(connection: sa.Connection, change: sa.Update, claim: Claim) -> None:
    if not connection.execute(change).rowcount:
        raise FencedError(f"partition {claim.partition} has moved on without this node")


def _move_trains(connection: sa.Connection, partition_of: Callable[[str], int]) -> None:
    """A checkpoint's position means nothing in another partition: it precedes all that is there."""
    connection.execute(sa.update(checkpoints).values(position=-1))
    ids = connection.scalars(sa.select(trains.c.id))
    if moves := [{"train": train_id, "partition": partition_of(train_id)} for train_id in ids]:
        connection.execute(sa.update(trains).where(trains.c.id == sa.bindparam("train")), moves)


def _register(connection: sa.Connection, partition: int, log: str) -> None:
    fresh = {"id": partition, "log": log, "epoch": 0, "published_before": 0, "resume_from": 0}
    insert_new(connection, partitions, [fresh])
    if other := connection.scalar(sa.select(partitions.c.log).where(partitions.c.log != log)):
        raise ConflictError(
            f"the store follows the log {other}, not {log}. Nodes can share a store only through "
            "Kafka. If the former log is gone for good, start once with --forget-log"
        )
