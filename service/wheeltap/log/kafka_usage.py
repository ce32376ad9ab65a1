"""What has been done with the log topic so far, asked without joining its readers."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, TopicPartition

from wheeltap.log.kafka_client import (
    KafkaConfig,
    TopicName,
    admin_client,
    kafka_request,
    stop_client,
)
from wheeltap.log.kafka_group import group_name


@dataclass(frozen=True, slots=True)
class LogUsage:
    ends: Mapping[int, int]
    """For each partition, the position that its next entry will have."""
    has_readers: bool
    """Whether an engine reads it or has read it."""


async def log_usage(config: KafkaConfig) -> LogUsage:
    topic = config.topic("log")
    partitions = [TopicPartition(topic, number) for number in range(config.partitions)]
    group = {"group_id": group_name(config, "log"), "enable_auto_commit": False}
    consumer = AIOKafkaConsumer(**config.client_options(), **group)
    try:
        async with kafka_request(f"asking what {topic} holds"):
            await consumer.start()
            ends = await consumer.end_offsets(partitions)
            commits = [await consumer.committed(partition) for partition in partitions]
    finally:
        await stop_client(consumer.stop)
    has_readers = any(commit is not None for commit in commits)
    return LogUsage({place.partition: end for place, end in ends.items()}, has_readers)


async def count_readers(config: KafkaConfig, names: Collection[TopicName]) -> int:
    """How many members the groups of these topics have now."""
    async with admin_client(config) as admin, kafka_request("looking for other nodes"):
        answers = [await admin.describe_consumer_groups([group_name(config, n)]) for n in names]
    groups = [group for (answer,) in answers for group in answer.to_object()["groups"]]
    return sum(len(group["members"]) for group in groups)
