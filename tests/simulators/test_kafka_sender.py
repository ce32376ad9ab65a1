"""The Kafka sender against a real broker."""

import asyncio
import json

from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from tests.support.services import fresh_prefix, kafka_servers
from wheeltap.domain.batches import Events
from wheeltap.domain.times import MINUTE, parse_instant
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.senders.kafka import KafkaSender

MORNING = parse_instant("2025-01-06T06:00:00Z")


async def test_each_reading_and_event_is_a_flat_message_keyed_by_its_train():
    servers, prefix = kafka_servers(), fresh_prefix()
    topics = [f"{prefix}.readings", f"{prefix}.events"]
    admin = AIOKafkaAdminClient(bootstrap_servers=servers)
    await admin.start()
    await admin.create_topics([NewTopic(topic, 1, 1) for topic in topics])
    await admin.close()
    readings = simulate_apu(MORNING, 5 * MINUTE, seed=1)

    async with KafkaSender(servers, prefix=prefix) as sender:
        await sender.send("007", readings)
        await sender.send("007", Events.of([MORNING], ["0642"]))

    consumer = AIOKafkaConsumer(*topics, bootstrap_servers=servers, auto_offset_reset="earliest")
    async with asyncio.timeout(60), consumer:
        messages = [await consumer.getone() for _ in range(301)]
    rows, events = ([json.loads(m.value) for m in messages if m.topic == t] for t in topics)
    assert {message.key for message in messages} == {b"007"}
    assert [row["TP3"] for row in rows] == readings.column("TP3").tolist()
    assert events == [{"train_id": "007", "timestamp": "2025-01-06T06:00:00Z", "code": "0642"}]
