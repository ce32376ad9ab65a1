"""The Kafka transport in front of the embedded log, fed by kcat through a real broker."""

import asyncio
import base64
import json
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.support.cluster import consume, produce
from tests.support.logs import NotingOwner, poll_until, reading, times_in
from tests.support.nodes import until
from tests.support.services import fresh_prefix, kafka_servers
from tests.support.topics import set_topic
from wheeltap.domain.records import Record
from wheeltap.domain.times import HOUR, SECOND, rfc3339
from wheeltap.engine.model_cache import ModelCache
from wheeltap.formats import ReadOptions
from wheeltap.intake import kafka_feed, kafka_letters
from wheeltap.intake.intake import Intake
from wheeltap.intake.kafka import KafkaTransport
from wheeltap.log.kafka_client import KafkaConfig, admin_client
from wheeltap.log.kafka_group import group_name
from wheeltap.log.kafka_topics import ensure_topics
from wheeltap.log.kafka_writer import Message, TopicWriter
from wheeltap.log.sqlite import SqliteLog
from wheeltap.store import Store
from wheeltap.store.database import sqlite_url

START = 1_700_000_000


def message(second, train_id="a", **more):
    row = {"train_id": train_id, "timestamp": rfc3339((START + second) * SECOND), "TP2": 8.5}
    return json.dumps({name: value for name, value in (row | more).items() if value}).encode()


def seconds_of(train_id, entries):
    own = [entry for entry in entries if entry.train_id == train_id]
    return [time // SECOND - START for time in times_in(own)]


class KafkaRig:
    def __init__(self, config, log, model_cache):
        self.config = config
        self.log = log
        self.model_cache = model_cache

    async def send(self, lines, *options, to="readings"):
        topic = self.config.topic(to)
        await asyncio.to_thread(produce, self.config.servers, topic, lines, *options)

    @asynccontextmanager
    async def open(self, max_trains=100, **changes):
        intake = Intake(self.log, self.model_cache, ReadOptions(), HOUR, max_trains, set())
        transport = KafkaTransport(replace(self.config, **changes), intake)
        running = asyncio.create_task(transport.run())
        try:
            yield transport
        finally:
            running.cancel()
            await asyncio.wait([running])

    async def rows(self, count):
        return await poll_until(lambda entries: len(times_in(entries)) >= count, self.log)

    async def dead_letters(self, count):
        place = (self.config.servers, self.config.topic("dead-letters"))
        async with asyncio.timeout(120):
            while len(letters := await asyncio.to_thread(consume, *place)) < count:
                await asyncio.sleep(0.2)
        return sorted(letters, key=lambda letter: letter["offset"])


@pytest.fixture
async def rig(tmp_path):
    config = KafkaConfig(kafka_servers(), fresh_prefix(), partitions=4)
    await ensure_topics(config, ["readings", "events", "dead-letters"])
    store = Store(sqlite_url(tmp_path / "store"))
    log = SqliteLog(tmp_path / "log", max_backlog=3)
    await log.subscribe(NotingOwner())
    yield KafkaRig(config, log, ModelCache(store.registry))
    await log.close()
    store.close()


async def test_every_codec_is_read_and_the_key_names_the_train(rig):
    codecs = ["none", "gzip", "snappy", "lz4", "zstd"]
    for codec in codecs:
        lines = [codec.encode() + b"|" + message(second, train_id=None) for second in range(200)]
        await rig.send(lines, "-K|", "-X", f"compression.codec={codec}")
    await rig.send([b"ignored|" + message(0, "named", code="0642")], "-K|", to="events")
    async with rig.open():
        entries = await rig.rows(1001)
    for codec in codecs:
        assert seconds_of(codec, entries) == list(range(200))
    (events,) = [Record.decode(e.encoded).payload for e in entries if e.train_id == "named"]
    assert events.codes == ("0642",)


async def test_a_backlog_without_keys_comes_out_in_order(rig, monkeypatch):
    """One train's history follows another's, so the readings' own times cannot guide the merge."""
    monkeypatch.setattr(kafka_feed, "_BUDGET_BYTES", 2**20)
    for train_id in "ab":
        for turn, partition in enumerate([3, 0, 0, 2, 1, 3]):
            lines = [message(turn * 5000 + second, train_id) for second in range(5000)]
            await rig.send(lines, "-p", str(partition))
    async with rig.open():
        entries = await rig.rows(60_000)
    assert len(entries) > 4, "the backlog must take several rounds"
    assert seconds_of("a", entries) == seconds_of("b", entries) == list(range(30_000))


async def test_unusable_messages_become_dead_letters_and_the_rest_go_on(rig):
    half_good = b"[%s,%s]" % (message(1), message(2, timestamp="teatime"))
    huge = b"\x01" * 900_000
    lines = [message(0), b"{oops", half_good, b"\xff\x00\x81", message(3, None), huge, message(4)]
    await rig.send(lines, "-p", "2")
    async with rig.open():
        assert seconds_of("a", await rig.rows(3)) == [0, 1, 4]
        letters = await rig.dead_letters(5)
    origin = (rig.config.topic("readings"), 2)
    assert {(letter["topic"], letter["partition"]) for letter in letters} == {origin}
    assert [letter["offset"] for letter in letters] == [1, 2, 3, 4, 5]
    assert all(letter["reason"] for letter in letters)
    assert letters[0]["value"] == "{oops"
    assert "teatime" in letters[1]["reason"]
    assert base64.b64decode(letters[2]["value_base64"]) == b"\xff\x00\x81"
    assert "train" in letters[3]["reason"]
    assert [letter["truncated"] for letter in letters] == [False] * 4 + [True]


async def test_a_train_too_many_is_turned_away_alone(rig):
    await rig.send([message(0, "a"), message(0, "b"), message(1, "a")], "-p", "0")
    async with rig.open(max_trains=1):
        assert seconds_of("a", await rig.rows(2)) == [0, 1]
        (letter,) = await rig.dead_letters(1)
    assert letter["offset"] == 1
    assert "the fleet is full" in letter["reason"]


@pytest.mark.slow
async def test_a_message_that_the_log_refused_is_not_lost_when_the_transport_stops(rig):
    async with rig.open():
        await rig.send([message(0, train_id) for train_id in "abc"])
        async with asyncio.timeout(120):
            while rig.log.lag() < 3:
                await asyncio.sleep(0.1)
        await rig.send([message(1)])
        await asyncio.sleep(5)
        assert rig.log.lag() == 3
    await rig.rows(3)
    async with rig.open():
        assert seconds_of("a", await rig.rows(1)) == [1]


@pytest.mark.slow
async def test_a_transactional_producer_is_read_past_its_markers(rig):
    async with rig.open():
        for second in range(2):
            in_transaction = f"transactional.id={rig.config.prefix}"
            await rig.send([message(second)], "-p", "0", "-X", in_transaction)
            assert seconds_of("a", await rig.rows(1)) == [second]


@pytest.mark.slow
async def test_messages_that_expire_unread_are_reported(rig, caplog, monkeypatch):
    monkeypatch.setattr(kafka_feed, "_BUDGET_BYTES", 2**20)
    async with rig.open():
        await rig.send([message(0)], "-p", "0")
        await rig.rows(1)
        await rig.log.append([reading("filler", time) for time in range(3)])
        await rig.send([message(second) for second in range(1, 60_000)], "-p", "0")
        async with admin_client(rig.config) as admin:
            place = TopicPartition(rig.config.topic("readings"), 0)
            await admin.delete_records({place: RecordsToDelete(before_offset=59_000)})
        entries = await poll_until(lambda so_far: 59_999 in seconds_of("a", so_far), rig.log)
    assert seconds_of("a", entries)[-1000:] == list(range(59_000, 60_000))
    assert "expired or were deleted unread; reading goes on from 59000" in caplog.text


async def test_serializers_are_undone_and_tombstones_skipped(rig):
    frame = b"\0\0\0\0\x07"
    rows = [message(second, train_id=None) for second in range(4)]
    messages = [
        Message(b"0642", rows[0], 0),
        Message(b'"0642"', frame + rows[1], 0),
        Message(b'{"schema":{},"payload":"0642"}', b'{"schema":{},"payload":%s}' % rows[2], 0),
        Message(frame + b'{"train_id":"0642"}', rows[3], 0),
        Message(b"0642", frame + b"\x080642\x00\x00\x21\x40", 0),
        Message(b'{"id":17}', rows[0], 0),
        Message(frame + b"\x080642", message(4, "0642"), 0),
    ]
    await rig.send([b"0642|"], "-K|", "-Z", "-p", "0")
    writer = TopicWriter(rig.config, "readings")
    await writer.write(messages)
    await writer.close()
    async with rig.open():
        assert seconds_of("0642", await rig.rows(5)) == [0, 1, 2, 3, 4]
        avro, nameless = await rig.dead_letters(2)
    assert (avro["offset"], nameless["offset"]) == (5, 6)
    assert "(schema 7) around something other than JSON, such as Avro" in avro["reason"]
    assert "the key has no single field that names the train" in nameless["reason"]


@pytest.mark.slow
async def test_letters_that_kafka_refuses_are_held_while_rows_go_on_once(rig, monkeypatch):
    monkeypatch.setattr(kafka_letters, "_RETRY_SECONDS", 0.1)
    await set_topic(rig.config, "dead-letters", {"max.message.bytes": "100"})
    await rig.send([message(0), b"{" + b"x" * 50_000], "-p", "0")
    async with rig.open(keyed=True) as transport:
        entries = await rig.rows(1)
        await until(lambda: "dead letters cannot be written" in (transport.trouble() or ""))
        for second in (1, 2):
            await rig.send([message(second)], "-p", "0")
            entries += await rig.rows(1)
            assert "dead letters cannot be written" in transport.trouble()
        assert seconds_of("a", entries) == [0, 1, 2]
        async with admin_client(rig.config) as admin:
            assert not await admin.list_consumer_group_offsets(group_name(rig.config, "readings"))

        small = {"max.message.bytes": "5000", "cleanup.policy": "compact"}
        await set_topic(rig.config, "dead-letters", small)
        await until(lambda: not transport.trouble())
        (letter,) = await rig.dead_letters(1)
    assert (letter["offset"], letter["truncated"], rig.log.lag()) == (1, True, 0)
