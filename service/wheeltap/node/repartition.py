"""Changes the number of partitions that a cluster's trains are spread over.

A train's entries must stay in one partition for as long as they may be replayed. So the log is
first read to its end under the old number, and every train is checkpointed. One transaction then
moves them. A failure before that changes nothing, and it can be run again.
"""

import asyncio
import logging
import math
from collections.abc import Mapping
from dataclasses import replace

from wheeltap.domain.errors import BadInputError, ConflictError
from wheeltap.engine.model_cache import ModelCache
from wheeltap.engine.train_runtime import EngineContext
from wheeltap.engine.worker import Worker
from wheeltap.log.kafka import KafkaIdentity, KafkaLog, partition_of
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.kafka_topics import add_partitions
from wheeltap.log.kafka_usage import count_readers, log_usage
from wheeltap.node.logs import partitions_in_use
from wheeltap.settings import Settings
from wheeltap.store import Store

_logger = logging.getLogger(__name__)
_CHECK_SECONDS = 0.25


async def repartition_log(settings: Settings, store: Store) -> None:
    """Spread the trains over `kafka_partitions`, unless they are already."""
    new = settings.kafka_config()
    if new is None or not settings.is_cluster:
        raise BadInputError("--repartition is for a cluster, which needs kafka and database_url")
    old = replace(new, partitions=await partitions_in_use(new, store.partitions))
    if old == new:
        return
    _logger.info("reading the log to its end, to move the trains to %d partitions", new.partitions)
    ends = await _ends_at_rest(old)
    polled = await _checkpoint_everything(old, settings, store)
    claims = store.partitions.claims()
    saved = {c.partition for c in claims if c.resume_from >= polled.get(c.partition, math.inf)}
    if await _ends_at_rest(old) != ends or not saved.issuperset(ends):
        raise ConflictError("the log was in use, so no train was moved; stop all nodes, try again")
    await add_partitions(new, "log")
    identity = KafkaIdentity.parse(claims[0].log)
    assert identity is not None
    store.partitions.repartition(
        str(replace(identity, partitions=new.partitions)),
        lambda train_id: partition_of(train_id, new.partitions),
    )
    _logger.info("the trains have moved from %d partitions to %d", old.partitions, new.partitions)


async def _ends_at_rest(config: KafkaConfig) -> Mapping[int, int]:
    if await count_readers(config, ["log", "readings", "events"]):
        raise ConflictError(
            "other nodes are running; stop them all before --repartition. One that was killed "
            "counts as running for 10 seconds more"
        )
    return (await log_usage(config)).ends


async def _checkpoint_everything(
    config: KafkaConfig, settings: Settings, store: Store
) -> Mapping[int, int]:
    """Run an engine until it has nothing left to read. Returns how far that was."""
    models = ModelCache(store.registry)
    models.refresh()
    context = EngineContext(store, models, settings.monitor_config())
    log = KafkaLog(config, settings.max_backlog)
    await log.start()
    worker = Worker(log, log.identity, context, settings.checkpoint_interval)
    running = asyncio.create_task(worker.run())
    try:
        while not _is_read(log, store):
            await asyncio.sleep(_CHECK_SECONDS)
    finally:
        running.cancel()
        await asyncio.wait([running])
        await log.close()
    await worker.close(math.inf)
    return log.polled_before()


def _is_read(log: KafkaLog, store: Store) -> bool:
    polled = log.polled_before()
    if not polled or log.trouble() or log.lag():
        return False
    return all(
        claim.published_before >= polled.get(claim.partition, 0) and not claim.waiting
        for claim in store.partitions.claims()
    )
