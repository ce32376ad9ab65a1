"""Opens the log, and makes sure that the store's positions are positions in that very log."""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace

from wheeltap import metrics
from wheeltap.domain.errors import BadInputError, ConflictError, UnavailableError
from wheeltap.domain.times import rfc3339
from wheeltap.engine.worker import report_lost_tail
from wheeltap.log.base import Log
from wheeltap.log.kafka import KafkaIdentity, KafkaLog, miscounted, partition_of
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.kafka_topics import Topic, ensure_topics
from wheeltap.log.kafka_usage import log_usage
from wheeltap.log.sqlite import SqliteLog
from wheeltap.settings import Settings
from wheeltap.store import Store
from wheeltap.store.folder import LOG_FILE
from wheeltap.store.partitions import Claim, Partitions

_logger = logging.getLogger(__name__)
_CHECK_SECONDS = 1.0


@asynccontextmanager
async def attached_log(
    settings: Settings, store: Store, *, forget_log: bool = False
) -> AsyncIterator[Log]:
    """Raises if the store follows another log. With `forget_log` it follows this one instead."""
    log: Log
    if (kafka := settings.kafka_config()) and settings.is_cluster:
        count = await partitions_in_use(kafka, store.partitions, forget_log=forget_log)
        if count != kafka.partitions:
            raise BadInputError(
                f"the trains are spread over {count} partitions of {kafka.topic('log')} and the "
                f"settings say {kafka.partitions}; set WHEELTAP_KAFKA_PARTITIONS={count}. To "
                "change the number, stop all nodes and start the first with --repartition"
            )
        log = KafkaLog(kafka, settings.max_backlog)
    else:
        log = SqliteLog(settings.data_dir / LOG_FILE, settings.max_backlog)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(log.close)
        await log.start()
        if isinstance(log, SqliteLog):
            _reconcile_embedded(log, store.partitions, forget_log=forget_log)
        store.partitions.attach(log.identity)
        if isinstance(log, KafkaLog):
            watching = asyncio.create_task(_refuse_once_superseded(log, store.partitions))
            stack.callback(watching.cancel)
        yield log


async def _refuse_once_superseded(log: KafkaLog, partitions: Partitions) -> None:
    """A node that was left running must not write where its trains are no longer read."""
    while not log.superseded:
        await asyncio.sleep(_CHECK_SECONDS)
        with suppress(UnavailableError):
            claims = await asyncio.to_thread(partitions.claims)
            if any(claim.log != log.identity for claim in claims):
                log.superseded = (
                    "another node was started with --repartition or --forget-log; "
                    "start this one again, with the same Kafka settings"
                )
    _logger.error("%s", log.superseded)


def _reconcile_embedded(log: SqliteLog, partitions: Partitions, *, forget_log: bool) -> None:
    """The file may have been lost, or replaced by an older copy of itself."""
    claims = partitions.claims()
    if claims and claims[0].log != log.identity:
        if forget_log:
            _forget(partitions, 1)
    elif claims and claims[0].published_before > log.end:
        report_lost_tail(claims[0], log.end, partitions.rewind(claims[0], log.end))


async def partitions_in_use(
    config: KafkaConfig, partitions: Partitions, *, forget_log: bool = False
) -> int:
    """Tie the store to the topic, and return how many partitions its trains are spread over."""
    (topic,) = await ensure_topics(config, ["log"])
    claims = partitions.claims()
    followed = KafkaIdentity.parse(claims[0].log) if claims else None
    if followed and followed.topic == topic.name:
        if followed.topic_id and followed.topic_id == topic.id:
            return followed.partitions or config.partitions
        if not forget_log:
            return await _adopt(config, topic, followed, partitions)
    if topic.partitions != config.partitions:
        raise miscounted(topic.name, topic.partitions, config.partitions)
    if claims and forget_log:
        _forget(partitions, config.partitions)
    return config.partitions


async def _adopt(
    config: KafkaConfig, topic: Topic, followed: KafkaIdentity, partitions: Partitions
) -> int:
    """Record the id and the count, which release 0.1.0 did not, unless the topic is another."""
    claims = partitions.claims()
    ends = (await log_usage(replace(config, partitions=topic.partitions))).ends
    is_shorter = any(claim.published_before > ends.get(claim.partition, 0) for claim in claims)
    if followed.topic_id or (followed.partitions is None and is_shorter):
        raise ConflictError(
            f"{topic.name} is not the topic that the database has been reading: that one was "
            "deleted, or is in another Kafka. If it is gone for good, start once with --forget-log"
        )
    count = followed.partitions or _former_count(partitions.places(), ends, config.partitions)
    identity = str(replace(followed, topic_id=topic.id, partitions=count))
    if identity != claims[0].log:
        partitions.rename_log(claims[0].log, identity)
    return count


def _former_count(places: Mapping[str, int], ends: Mapping[int, int], configured: int) -> int:
    """The count that puts the trains and entries where they are. The topic may have grown since."""
    possible = [
        count
        for count in range(1, len(ends) + 1)
        if not any(end for partition, end in ends.items() if partition >= count)
        and all(partition_of(train_id, count) == place for train_id, place in places.items())
    ]
    return configured if configured in possible else max(possible, default=len(ends))


def _forget(partitions: Partitions, count: int) -> None:
    claims = partitions.claims()
    partitions.forget_log(lambda train_id: partition_of(train_id, count))
    lost = sum(claim.published_before - claim.resume_from for claim in claims)
    metrics.LOG_ENTRIES_LOST.inc(lost)
    _logger.log(
        logging.ERROR if lost else logging.WARNING,
        "the log %s is forgotten, and the trains go on from their checkpoints. Of the entries "
        "that had been read, up to %d were in no checkpoint. Any that had not been read are lost "
        "too%s",
        *(claims[0].log, lost, _last_read(claims)),
    )


def _last_read(claims: list[Claim]) -> str:
    stamp = max(claim.stamp for claim in claims)
    return f"; the last that was read had been written at {rfc3339(stamp * 1000)}" if stamp else ""
