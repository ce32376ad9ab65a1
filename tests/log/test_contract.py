"""The promises of `wheeltap.log.base`, kept by the SQLite log and the Kafka log alike."""

import asyncio

import numpy as np
import pytest

from tests.support.logs import NotingOwner, poll_until, reading, take, times_in
from tests.support.services import fresh_prefix, kafka_servers
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import OverloadedError
from wheeltap.domain.records import Feedback, Maintenance, Rebaseline, Record, Tick
from wheeltap.log.kafka import KafkaLog
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.sqlite import SqliteLog

MAX_BACKLOG = 2000


@pytest.fixture(params=["sqlite", "kafka"])
async def reopen(request, tmp_path):
    """Each call closes the log and opens the same one again."""
    kafka = request.param == "kafka" and KafkaConfig(kafka_servers(), fresh_prefix(), partitions=3)
    opened = []

    async def reopen(owner=None):
        if opened:
            await opened.pop().close()
        log = KafkaLog(kafka, MAX_BACKLOG) if kafka else SqliteLog(tmp_path / "log", MAX_BACKLOG)
        opened.append(log)
        await log.start()
        if owner:
            await log.subscribe(owner)
        return log

    yield reopen
    await opened.pop().close()


async def test_every_kind_of_record_comes_back_as_it_went_in(reopen):
    payloads = [
        Readings.of(np.array([1, 2]), {"TP2": np.array([8.5, np.nan])}),
        Events.of([1, 1], ["0642", "642"]),
        Series.of(np.array([7]), {"work": np.array([1.5])}),
        Tick(),
        Maintenance(start=5),
        Feedback("alarm", "dismissed", "torneira de purga aberta"),
    ]
    records = [Record("Porto/Linha Ç 01", payload, 99, {"life": "v1"}) for payload in payloads]
    log = await reopen(NotingOwner())
    await log.append(records)
    entries = await take(len(records), log)
    assert [(e.train_id, e.encoded) for e in entries] == [(r.train_id, r.encode()) for r in records]
    assert log.trouble() is None


async def test_with_many_senders_each_train_keeps_its_order_and_its_partition(reopen):
    log = await reopen(NotingOwner())
    trains = [f"train-{number}" for number in range(20)]

    async def send(train):
        for time in range(0, 30, 2):
            await log.append([reading(train, time), reading(train, time + 1)])

    await asyncio.gather(*map(send, trains))
    entries = await take(600, log)
    for train in trains:
        own = [entry for entry in entries if entry.train_id == train]
        assert times_in(own) == list(range(30))
        assert len({entry.partition for entry in own}) == 1
    for partition in {entry.partition for entry in entries}:
        positions = [entry.position for entry in entries if entry.partition == partition]
        assert positions == sorted(set(positions))


async def test_what_was_appended_with_no_reader_survives_a_restart(reopen):
    await (await reopen()).append([reading("a", 1), reading("a", 2)])
    log = await reopen(owner := NotingOwner())
    assert times_in(await take(2, log)) == [1, 2]
    assert owner.losses == []


async def test_reading_resumes_where_the_owner_says_not_where_it_stopped(reopen):
    log = await reopen(NotingOwner())
    await log.append([reading("a", time) for time in range(5)])
    entries = await take(5, log)

    await log.subscribe(NotingOwner({entries[3].partition: entries[3].position}))
    assert await take(2, log) == entries[3:]

    log = await reopen(NotingOwner({entries[1].partition: entries[1].position}))
    assert await take(4, log) == entries[1:]


async def test_a_position_is_not_used_again_after_all_was_released(reopen):
    log = await reopen(NotingOwner())
    await log.append([reading("a", 1)])
    (old,) = await take(1, log)
    await log.release(old.partition, old.position + 1)

    log = await reopen(owner := NotingOwner({old.partition: old.position + 1}))
    await log.append([reading("a", 2)])
    (new,) = await take(1, log)
    assert new.position > old.position
    assert owner.losses == []


async def test_release_keeps_what_a_checkpoint_still_needs(reopen):
    log = await reopen(NotingOwner())
    await log.append([reading("a", time) for time in range(5)])
    entries = await take(5, log)
    await log.release(entries[2].partition, entries[2].position)
    await log.subscribe(NotingOwner({entries[2].partition: entries[2].position}))
    assert await take(3, log) == entries[2:]


async def test_a_batch_of_many_megabytes_arrives_whole(reopen):
    values = np.random.default_rng(0).random(300_000)
    log = await reopen(NotingOwner())
    await log.append([Record("a", Readings.of(np.arange(len(values)), {"TP2": values}))])
    entries = await poll_until(lambda entries: len(times_in(entries)) == len(values), log)
    arrived = Readings.join([Record.decode(entry.encoded).payload for entry in entries])
    np.testing.assert_array_equal(arrived.column("TP2"), values)


async def test_polls_are_bounded_and_lag_counts_what_is_left(reopen):
    await (await reopen()).append([reading("a", time) for time in range(1500)])
    log = await reopen(NotingOwner())
    first = await take(1, log)
    assert len(first) < 1500
    assert log.lag() == 1500 - len(first)
    await take(log.lag(), log)
    assert log.lag() == 0
    assert list(await log.poll(0.05)) == []


async def test_an_engine_far_behind_refuses_data_but_not_commands_until_it_catches_up(reopen):
    log = await reopen(NotingOwner())
    await log.append([reading("a", time) for time in range(MAX_BACKLOG + 1)])

    async def takes_data():
        try:
            await log.append([reading("b", 1)])
        except OverloadedError:
            return False
        return True

    async with asyncio.timeout(120):
        while await takes_data():
            await asyncio.sleep(0.2)
        await log.append([Record("a", Rebaseline()), Record("a", Tick())])
        while not await takes_data():
            await log.poll(0.2)
