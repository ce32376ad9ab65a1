"""Moves an embedded installation to PostgreSQL and Kafka.

No monitor runs, so the move needs none of the service's other settings. The records that no
checkpoint covers are carried to the new log, and the cluster replays them as after a crash: those
whose results were published come first, and rebuild state without publishing again.
"""

import asyncio
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from wheeltap.domain.errors import BadInputError, ConflictError, DamagedDataError, NotFoundError
from wheeltap.domain.progress import Progress, part_of
from wheeltap.domain.records import Record
from wheeltap.log.base import Entry
from wheeltap.log.kafka import KafkaLog, miscounted, partition_of
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.kafka_topics import ensure_topics
from wheeltap.log.kafka_usage import log_usage
from wheeltap.log.sqlite import LogFile
from wheeltap.node.data_dir import sole_use_of
from wheeltap.settings import Settings
from wheeltap.store.database import STORE_FILE, Database
from wheeltap.store.folder import LOG_FILE, check_whole
from wheeltap.store.moving import Move, Place, held_still
from wheeltap.store.partitions import Partitions, Publication


@dataclass(frozen=True, slots=True)
class Moved:
    rows: Mapping[str, int]
    """By table."""
    log_records: int
    damaged_records: int


def move_to_cluster(settings: Settings, progress: Progress) -> Moved:
    """After any failure or interruption, call it again."""
    kafka = _checked_target(settings)
    folder = _checked_source(settings.data_dir)
    with (
        sole_use_of(folder),
        held_still(folder / STORE_FILE) as store,
        closing(LogFile(folder / LOG_FILE)) as log,
        closing(Database(settings.store_url)) as database,
    ):
        backlog = _Backlog(log, Place.of(store, log.identity))
        move = Move(database, log.identity, f"kafka:{kafka.topic('log')}")
        progress(0.0, "carrying the log's records")
        identity, resume_from, published_before = asyncio.run(_carry(backlog, kafka, move))
        rows = move.copy(store, part_of(progress, 0.1, 1.0))
        partitions = Partitions(database)
        partitions.forget_log(lambda train_id: partition_of(train_id, kafka.partitions))
        for number, start in resume_from.items():
            claim = partitions.claim(number, identity)
            partitions.publish(claim, published_before[number], start, Publication())
        move.finish()
    return Moved(rows, backlog.records, backlog.damaged)


def _checked_target(settings: Settings) -> KafkaConfig:
    kafka = settings.kafka_config()
    if kafka is None or not settings.database_url or settings.store_url.startswith("sqlite"):
        raise BadInputError(
            "say where to move it: set both database_url, to PostgreSQL, and kafka, "
            "or give --database-url and --kafka"
        )
    return kafka


def _checked_source(folder: Path) -> Path:
    check_whole(folder, holds_store=False)
    for name in (STORE_FILE, LOG_FILE):
        if not (folder / name).is_file():
            raise NotFoundError(
                f"{folder} holds no embedded installation, since it has no {name}; check --data-dir"
            )
    return folder


class _Backlog:
    """The records of an embedded log that no checkpoint covers."""

    def __init__(self, log: LogFile, place: Place) -> None:
        if place.claim.log != log.identity:
            raise ConflictError(
                f"{LOG_FILE} is not the log that {STORE_FILE} follows. If that one is gone for "
                "good, serve the folder once with --forget-log, and then move it"
            )
        if log.earliest() > place.claim.resume_from or log.end() < place.claim.published_before:
            raise ConflictError(
                f"{LOG_FILE} lacks records that {STORE_FILE} needs, as if they were copied at "
                "different times. Serve the folder once, which says what is lost, and then move it"
            )
        self._log = log
        self._place = place
        self.records = 0
        self.damaged = 0

    def runs(self, *, published: bool) -> Iterator[list[Record]]:
        """Those whose results are in the store, or the others. A train's published come first."""
        claim = self._place.claim
        start = claim.resume_from
        while entries := self._log.read(start):
            start = entries[-1].position + 1
            yield self._decoded(
                entry
                for entry in entries
                if claim.has_published(entry.train_id, entry.position) == published
                and entry.position > self._place.checkpointed.get(entry.train_id, -1)
            )

    def _decoded(self, entries: Iterable[Entry]) -> list[Record]:
        records = []
        for entry in entries:
            try:
                records.append(Record.decode(entry.encoded))
            except DamagedDataError:  # The engine would pass it over too.
                self.damaged += 1
        self.records += len(records)
        return records


async def _carry(
    backlog: _Backlog, kafka: KafkaConfig, move: Move
) -> tuple[str, Mapping[int, int], Mapping[int, int]]:
    """The log's identity, where the carried records begin, and where the published ones end.

    Whatever an earlier attempt wrote lies before that beginning, and is never read.
    """
    is_resumed = move.check_target()
    (topic,) = await ensure_topics(kafka, ["log"])
    if topic.partitions != kafka.partitions:  # Whatever lay in the others would be read as new.
        raise miscounted(topic.name, topic.partitions, kafka.partitions)
    log = KafkaLog(kafka, max_backlog=sys.maxsize)
    try:
        await log.start()
        before = await log_usage(kafka)
        if before.has_readers or (any(before.ends.values()) and not is_resumed):
            raise ConflictError(
                f"the topic {topic.name} is in use by another installation; "
                "set another kafka_prefix, or delete the topic if that installation is gone"
            )
        move.begin()
        for records in backlog.runs(published=True):
            await log.append(records)
        published = await log_usage(kafka)
        for records in backlog.runs(published=False):
            await log.append(records)
    finally:
        await log.close()
    return log.identity, before.ends, published.ends
