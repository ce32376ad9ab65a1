"""Ready-made topics with settings that lose or refuse data, on a real broker."""

from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import pytest
from aiokafka import AIOKafkaProducer

from tests.support.logs import NotingOwner, poll_until, reading, take, times_in
from tests.support.nodes import until
from tests.support.services import fresh_prefix, kafka_servers
from tests.support.topics import make_topic, set_topic, topic_now
from wheeltap import clock
from wheeltap.domain.batches import Readings, Series
from wheeltap.domain.errors import BadInputError, TooLargeError, UnavailableError
from wheeltap.domain.records import Feedback, Preview, Record
from wheeltap.domain.times import DAY
from wheeltap.log.kafka import KafkaLog
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.kafka_topics import Topic, ensure_topics


@pytest.fixture
def config():
    return KafkaConfig(kafka_servers(), fresh_prefix(), partitions=1)


@asynccontextmanager
async def opened(config):
    log = KafkaLog(config, max_backlog=10_000)
    try:
        await log.start()
        yield log
    finally:
        await log.close()


def noise(rows):
    values = np.random.default_rng(0).random(rows)
    return Record("a", Readings.of(np.arange(rows), {"TP2": values}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cleanup.policy", "compact"),
        ("cleanup.policy", "compact,delete"),
        ("retention.ms", "60000"),
        ("max.message.bytes", "1000"),
    ],
)
async def test_a_setting_that_loses_data_stops_the_start(config, name, value):
    await make_topic(config, "log", {name: value})
    with pytest.raises(BadInputError, match=f"{config.topic('log')} has {name}={value}"):
        async with opened(config):
            pass


@pytest.mark.parametrize(
    ("changes", "risk"),
    [
        ({"settings": {"retention.bytes": "1000"}}, "retention.bytes=1000"),
        ({"settings": {"min.insync.replicas": "1"}}, "min.insync.replicas=1"),
        ({"settings": {"unclean.leader.election.enable": "true"}}, "unclean"),
        ({"settings": {}}, "DescribeConfigs"),
        ({"replicas": 1}, "one replica"),
    ],
)
def test_a_risky_setting_is_named(changes, risk):
    sound = Topic("t", "id", 12, 3, 3, 3, {"retention.ms": "-1", "retention.bytes": "-1"})
    assert [*sound.faults(), *sound.risks()] == []
    (warning,) = replace(sound, **changes).risks()
    assert risk in warning


async def test_a_lone_broker_gets_one_replica_unless_more_are_expected(config):
    port = config.servers.rpartition(":")[2]
    two_named = replace(config, servers=f"{config.servers},localhost:{port}")
    with pytest.raises(UnavailableError, match=r"with 2 replicas.*WHEELTAP_KAFKA_REPLICATION"):
        await ensure_topics(two_named, ["log"])
    assert await topic_now(config, "log") is None

    (topic,) = await ensure_topics(config, ["log"])
    assert topic.replicas == 1
    assert [*topic.faults(), *topic.risks()] == []


async def test_batches_are_cut_to_the_topics_limit_even_if_it_is_lowered_later(config):
    await make_topic(config, "log", {"max.message.bytes": "50000"})
    async with opened(config) as log:
        await log.append([noise(20_000)])
        await set_topic(config, "log", {"max.message.bytes": "5000"})
        with pytest.raises(UnavailableError, match="MessageSizeTooLarge"):
            await log.append([noise(2000)])
        await until(lambda: not log.trouble())
        await log.append([noise(2000)])
        with pytest.raises(TooLargeError, match=r"max\.message\.bytes"):
            await log.append([Record("a", Feedback("alarm", "dismissed", "x" * 5000))])

        await log.subscribe(NotingOwner())
        entries = await poll_until(lambda entries: len(times_in(entries)) >= 22_000, log)
        assert times_in(entries) == [*range(20_000), *range(2000)]


async def test_a_preview_is_shortened_to_the_topics_limit(config):
    await make_topic(config, "log", {"max.message.bytes": "5000"})
    rows = Series.of(np.arange(2000), {"wear": np.ones(2000)})
    async with opened(config) as log:
        await log.append([Record("a", Preview(rows, 9000))])
        await log.subscribe(NotingOwner())
        (entry,) = await take(1, log)
    preview = Record.decode(entry.encoded).payload
    kept = preview.first_rows.steps.tolist()
    assert kept == list(range(len(kept)))
    assert 100 < len(kept) < 400
    assert preview.rows == 9000


async def test_a_topic_that_is_compacted_later_takes_nothing_until_that_is_undone(config):
    async with opened(config) as log:
        await set_topic(config, "log", {"cleanup.policy": "compact"})
        await until(log.trouble)
        with pytest.raises(UnavailableError, match=r"cleanup\.policy=compact"):
            await log.append([reading("a", 1)])
        await set_topic(config, "log", {"cleanup.policy": "delete"})
        await until(lambda: not log.trouble())
        await log.append([reading("a", 2)])


async def test_a_refused_write_shows_until_a_trial_write_succeeds(config, monkeypatch):
    """This node's clock is a day ahead, and the broker refuses such messages."""
    await make_topic(config, "log", {"message.timestamp.after.max.ms": "3600000"})
    refusals = []

    async def send_as_from_tomorrow(producer, *message):
        refusals.append(message)
        return await send(producer, *message, timestamp_ms=(clock.now() + DAY) // 1000)

    send = AIOKafkaProducer.send
    monkeypatch.setattr(AIOKafkaProducer, "send", send_as_from_tomorrow)
    async with opened(config) as log:
        with pytest.raises(UnavailableError, match="InvalidTimestamp"):
            await log.append([reading("a", 1)])
        await until(lambda: log.trouble() is None or len(refusals) > 2)
        assert "InvalidTimestamp" in log.trouble()

        monkeypatch.undo()
        await until(lambda: not log.trouble())
        await log.append([reading("a", 2)])
        await log.subscribe(owner := NotingOwner())
        assert times_in(await take(1, log)) == [2]
        assert owner.losses == []
