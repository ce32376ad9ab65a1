"""What the tests of both logs share."""

import asyncio

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.records import Record
from wheeltap.log.base import Progress


class NotingOwner:
    """Resumes from `positions`, and notes what the log asks of it."""

    def __init__(self, positions=None, stamp=0):
        self.positions = positions or {}
        self.held = set()
        self.handed_over = set()
        self.losses = []
        self.rewinds = []
        self.stamp = stamp

    async def take_over(self, partitions):
        self.held |= set(partitions)
        return {partition: self.positions.get(partition, 0) for partition in partitions}

    async def hand_over(self, partitions):
        self.held -= set(partitions)
        self.handed_over |= set(partitions)

    def progress(self, partition):
        return Progress(self.positions.get(partition, 0), self.stamp)

    async def checkpoint(self, partitions):
        pass

    async def rewind(self, partition, position):
        self.rewinds.append((partition, position))
        self.positions[partition] = position

    def report_loss(self, partition, wanted, earliest):
        self.losses.append((partition, wanted, earliest))


def reading(train_id, time):
    return Record(train_id, Readings.of(np.array([time]), {"TP2": np.array([8.5])}))


def times_in(entries):
    return [int(time) for entry in entries for time in Record.decode(entry.encoded).payload.times]


async def poll_until(done, *logs):
    """Poll the logs side by side until `done(entries)`."""
    entries = []
    async with asyncio.timeout(120):
        while not done(entries):
            for polled in await asyncio.gather(*(log.poll(0.1) for log in logs)):
                entries += polled
    return entries


async def take(count, *logs):
    return await poll_until(lambda entries: len(entries) >= count, *logs)
