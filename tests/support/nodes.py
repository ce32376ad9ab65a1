"""A cluster's nodes inside the test's own process, which is quicker than starting commands."""

import asyncio

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import NotFoundError, UnavailableError
from wheeltap.domain.times import SECOND
from wheeltap.metrics import LOG_ENTRIES_LOST
from wheeltap.node import Node
from wheeltap.settings import Settings

TRAINS = [f"train-{number}" for number in range(6)]
_START = 1_700_000_000


def node_on(kafka, database_url, prefix, partitions=2, role="engine", **flags):
    settings = Settings(
        kafka=kafka,
        database_url=database_url,
        kafka_prefix=prefix,
        kafka_partitions=partitions,
        role=role,
    )
    return Node.running(settings, **flags)


async def until(condition):
    async with asyncio.timeout(120):
        while not (result := condition()):
            await asyncio.sleep(0.05)
    return result


async def send(node, first, last):
    """One log entry for each train and second."""
    for second in range(first, last):
        row = Readings.of(np.array([(_START + second) * SECOND]), {"TP2": np.array([8.5])})
        async with asyncio.timeout(120):
            while not await _is_taken(node, dict.fromkeys(TRAINS, row)):
                await asyncio.sleep(0.1)


async def _is_taken(node, batches):
    try:
        await node.intake.submit(batches, "http")
    except UnavailableError:
        return False
    return True


async def assert_counted(node, readings):
    """Each train comes to have this many, none of them twice."""

    def counts():
        try:
            rows = [node.store.trains.get(train_id) for train_id in TRAINS]
        except NotFoundError:
            return None
        return {(row["readings"] + row["late"] + row["held"], row["duplicates"]) for row in rows}

    try:
        await until(lambda: counts() == {(readings, 0)})
    except TimeoutError:
        raise AssertionError(f"counted {counts()}, not {readings}") from None


def crash(node):
    """Make it stop as if killed: with no last checkpoints."""
    node.worker._save_and_drop = lambda *_: None


def entries_lost():
    return LOG_ENTRIES_LOST._value.get()
