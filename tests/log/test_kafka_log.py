"""What only the Kafka log has to deal with, against a real broker."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.support.logs import NotingOwner, poll_until, reading, take, times_in
from tests.support.services import fresh_prefix, kafka_servers
from wheeltap.domain.batches import Events
from wheeltap.domain.errors import BadInputError, UnavailableError
from wheeltap.domain.records import Record
from wheeltap.log import kafka_group
from wheeltap.log.kafka import KafkaLog
from wheeltap.log.kafka_client import KafkaConfig, admin_client


@pytest.fixture
async def open_log():
    config = KafkaConfig(kafka_servers(), fresh_prefix(), partitions=1)
    logs = []

    async def open_one(owner=None, **changes):
        logs.append(log := KafkaLog(replace(config, **changes), max_backlog=1000))
        await log.start()
        if owner:
            await log.subscribe(owner)
        return log

    open_one.config = config
    yield open_one
    await asyncio.gather(*(log.close() for log in logs))


async def test_a_joining_node_gets_half_and_the_rest_is_not_disturbed(open_log):
    old = NotingOwner()
    new = NotingOwner()
    first = await open_log(old, partitions=4)
    trains = [f"train-{number}" for number in range(16)]
    await first.append([reading(train, 1) for train in trains])
    earlier = await take(16, first)

    second = await open_log(new, partitions=4)
    await poll_until(lambda _: len(old.held) == len(new.held) == 2, first, second)
    assert old.handed_over == new.held

    await second.append([reading(train, 2) for train in trains])
    places = {entry.train_id: entry.partition for entry in earlier}
    staying = [train for train in trains if places[train] in old.held]
    kept = await take(len(staying), first)
    assert sorted(entry.train_id for entry in kept) == sorted(staying)
    assert set(times_in(kept)) == {2}

    await second.close()
    await poll_until(lambda _: len(old.held) == 4, first)


async def test_entries_that_expired_before_their_checkpoint_are_reported(open_log):
    log = await open_log()
    await log.append([reading("a", time) for time in range(10)])
    async with admin_client(open_log.config) as admin:
        place = TopicPartition(open_log.config.topic("log"), 0)
        await admin.delete_records({place: RecordsToDelete(before_offset=7)})

    await log.subscribe(owner := NotingOwner({0: 3}))
    assert times_in(await take(3, log)) == [7, 8, 9]
    assert owner.losses == [(0, 3, 7)]


async def test_an_owner_that_is_past_the_end_is_rewound(open_log):
    log = await open_log(owner := NotingOwner({0: 500}))
    await poll_until(lambda _: owner.rewinds, log)
    await log.append([reading("a", 1)])
    assert times_in(await take(1, log)) == [1]
    assert owner.rewinds == [(0, 0)]


async def test_an_owner_that_fails_to_take_over_is_asked_again(open_log):
    class Flaky(NotingOwner):
        failed = False

        async def take_over(self, partitions):
            if not self.failed:
                self.failed = True
                raise UnavailableError("the database is down")
            return await super().take_over(partitions)

    log = await open_log(Flaky())
    await log.append([reading("a", 1)])
    with pytest.raises(UnavailableError, match="database"):
        await take(1, log)
    assert times_in(await take(1, log)) == [1]


async def test_nodes_that_disagree_on_the_partitions_are_refused(open_log):
    await open_log(partitions=3)
    with pytest.raises(BadInputError, match="WHEELTAP_KAFKA_PARTITIONS=3"):
        await open_log(partitions=4)


async def test_events_whose_codes_alone_exceed_a_message_are_split(open_log):
    codes = [f"{number:0120}" for number in range(10_000)]
    log = await open_log(NotingOwner())
    await log.append([Record("a", Events.of(np.arange(10_000), codes))])
    entries = await poll_until(lambda entries: len(times_in(entries)) == 10_000, log)
    events = Events.join([Record.decode(entry.encoded).payload for entry in entries])
    assert [events.codes[index] for index in events.code_indexes] == codes


@pytest.mark.slow
async def test_a_consumer_that_hangs_is_replaced_and_loses_nothing(open_log, monkeypatch, caplog):
    monkeypatch.setattr(kafka_group, "_STUCK_SECONDS", 3)
    log = await open_log(NotingOwner())
    await log.append([reading("a", 1)])
    await take(1, log)

    consumer = log._reader._member._consumer
    consumer.pause(*consumer.assignment())
    await log.append([reading("a", 2)])
    assert times_in(await take(1, log)) == [2]
    assert "stopped making progress" in caplog.text
    assert log.trouble() is None
