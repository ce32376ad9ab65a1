"""Making wheeltap's topics, and checking that existing ones will keep what they are given."""

import asyncio
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidReplicationFactorError,
    LeaderNotAvailableError,
    NoError,
    TopicAlreadyExistsError,
    UnknownTopicOrPartitionError,
    for_code,
)

from wheeltap.log.kafka_client import (
    SHORTEST_RETENTION,
    KafkaConfig,
    KafkaUnavailableError,
    TopicName,
    admin_client,
    kafka_request,
)
from wheeltap.log.kafka_protocol import fetch_metadata

_MOST_REPLICAS = 3
_SMALLEST_MESSAGE_LIMIT = 4096
_REPLICATION_SETTINGS = ("offsets.topic.replication.factor", "default.replication.factor")


@dataclass(frozen=True, slots=True)
class Topic:
    """A topic as the brokers describe it now."""

    name: str
    id: str
    """New each time that a topic of this name is made. Empty if the brokers give none."""
    partitions: int
    replicas: int
    in_sync: int
    """The replicas that are in sync, in the partition that has fewest."""
    live_brokers: int
    settings: Mapping[str, str]
    """Empty if the account may not read them."""

    @property
    def max_message_bytes(self) -> int | None:
        return self._number("max.message.bytes")

    def faults(self) -> Iterator[str]:
        """The settings with which it loses or refuses messages in ordinary running."""
        if "compact" in (policy := self.settings.get("cleanup.policy", "")):
            yield (
                f"{self.name} has cleanup.policy={policy}, which keeps only the last message of "
                "each key; set it to delete"
            )
        shortest = SHORTEST_RETENTION // 1000
        if (retention := self._number("retention.ms")) is not None and 0 <= retention < shortest:
            yield (
                f"{self.name} has retention.ms={retention}, so messages may expire while they are "
                f"needed; set it to {shortest} or more"
            )
        if (size := self.max_message_bytes) is not None and size < _SMALLEST_MESSAGE_LIMIT:
            yield (
                f"{self.name} has max.message.bytes={size}; set it to {_SMALLEST_MESSAGE_LIMIT} "
                "or more"
            )

    def risks(self) -> Iterator[str]:
        """The settings with which it loses messages if something else goes wrong as well."""
        if not self.settings:
            yield f"the settings of {self.name} are not checked: the account lacks DescribeConfigs"
        if (size := self._number("retention.bytes")) is not None and size >= 0:
            yield f"{self.name} has retention.bytes={size}, so a backlog may be deleted unread"
        if self.replicas == 1 and self.live_brokers > 1:
            yield f"{self.name} has one replica, so it is lost with one broker's disk"
        if self.replicas > 2 and self._number("min.insync.replicas") == 1:
            yield f"{self.name} has min.insync.replicas=1, so one broker alone may hold a message"
        if self.replicas > 1 and self.settings.get("unclean.leader.election.enable") == "true":
            yield (
                f"{self.name} has unclean.leader.election.enable=true, so a replica that lacks "
                "messages may become the leader"
            )

    def shortage(self) -> str | None:
        """Why the brokers would refuse a write for want of replicas."""
        needed = min(self._number("min.insync.replicas") or 1, self.replicas)
        if self.in_sync >= needed:
            return None
        return (
            f"Kafka has {self.in_sync} of the {self.replicas} replicas of {self.name} in sync, "
            f"and a write needs {needed}"
        )

    def _number(self, setting: str) -> int | None:
        value = self.settings.get(setting)
        return None if value is None else int(value)


async def describe_topic(admin: Any, name: str, *, with_settings: bool = True) -> Topic | None:
    """None if there is no such topic."""
    metadata = await fetch_metadata(admin, name)
    (topic,) = metadata["topics"]
    error = for_code(topic["error_code"])
    if error is UnknownTopicOrPartitionError:
        return None
    if error is not NoError or not (partitions := topic["partitions"]):
        raise (LeaderNotAvailableError if error is NoError else error)(name)
    resource = ConfigResource(ConfigResourceType.TOPIC, name)
    return Topic(
        name=name,
        id=str(topic.get("topic_id") or ""),
        partitions=len(partitions),
        replicas=min(len(partition["replicas"]) for partition in partitions),
        in_sync=min(len(partition["isr"]) for partition in partitions),
        live_brokers=len(metadata["brokers"]),
        settings=await _settings_of(admin, resource) if with_settings else {},
    )


async def ensure_topics(config: KafkaConfig, names: Collection[TopicName]) -> list[Topic]:
    """Create those that are missing. An account without that right can use ready-made topics."""
    async with admin_client(config) as admin:
        return [await _ensure(admin, config, name) for name in names]


async def add_partitions(config: KafkaConfig, name: TopicName) -> None:
    """Give the topic as many partitions as the settings say, if it has fewer."""
    topic = config.topic(name)
    async with admin_client(config) as admin, kafka_request(f"adding partitions to {topic}"):
        if (await _once_known(admin, topic)).partitions < config.partitions:
            await admin.create_partitions({topic: NewPartitions(config.partitions)})
        while (await _once_known(admin, topic)).partitions < config.partitions:
            await asyncio.sleep(0.05)


async def _ensure(admin: Any, config: KafkaConfig, name: TopicName) -> Topic:
    topic = config.topic(name)
    async with kafka_request(f"describing {topic}"):
        (known,) = (await fetch_metadata(admin, topic))["topics"]
    if for_code(known["error_code"]) is UnknownTopicOrPartitionError:
        async with kafka_request(f"creating {topic}"):
            await _create(admin, config, name)
    async with kafka_request(f"describing {topic}"):
        return await _once_known(admin, topic)


async def _once_known(admin: Any, name: str) -> Topic:
    """Not every broker knows of a new topic at once, be it ours or another node's."""
    while True:
        with suppress(LeaderNotAvailableError, UnknownTopicOrPartitionError):
            if topic := await describe_topic(admin, name):
                return topic
        await asyncio.sleep(0.05)


async def _create(admin: Any, config: KafkaConfig, name: TopicName) -> None:
    """Ask for the most replicas first: Kafka counts brokers that it knows and that are down."""
    fewest = config.replication or min(await _expected_brokers(admin, config), _MOST_REPLICAS)
    for replicas in range(config.replication or _MOST_REPLICAS, fewest - 1, -1):
        answer = await admin.create_topics([_new_topic(config, name, replicas)])
        ((_, code, *message),) = answer.topic_errors
        error = for_code(code)
        if error in (NoError, TopicAlreadyExistsError):
            return
        if error is not InvalidReplicationFactorError:
            raise error(*message)
    raise KafkaUnavailableError(
        f"Kafka has too few brokers up to create {config.topic(name)} with {fewest} replicas; "
        "start the others, or set WHEELTAP_KAFKA_REPLICATION to the number that there are"
    )


def _new_topic(config: KafkaConfig, name: TopicName, replicas: int) -> NewTopic:
    settings = {
        "cleanup.policy": "delete",
        "retention.ms": str(config.retention // 1000),
        "min.insync.replicas": str(replicas // 2 + 1),
    }
    if name == "log":
        settings |= {
            "retention.bytes": "-1",
            "unclean.leader.election.enable": "false",
            # A lost tail is found by the entries' stamps, so they come from one clock.
            "message.timestamp.type": "LogAppendTime",
        }
    return NewTopic(config.topic(name), config.partitions, replicas, None, settings)


async def _expected_brokers(admin: Any, config: KafkaConfig) -> int:
    """How many there are meant to be, though some may never have started yet.

    A lone broker must be set to keep one replica of the consumers' offsets, or no group works.
    """
    live = (await fetch_metadata(admin))["brokers"]
    broker = ConfigResource(ConfigResourceType.BROKER, str(live[0]["node_id"]))
    settings = await _settings_of(admin, broker)
    factors = [int(settings.get(name) or 1) for name in _REPLICATION_SETTINGS]
    return max(len(live), len(set(config.client_options()["bootstrap_servers"])), *factors)


async def _settings_of(admin: Any, resource: ConfigResource) -> dict[str, str]:
    (answer,) = await admin.describe_configs([resource])
    ((code, _, _, _, entries),) = answer.resources
    if for_code(code).retriable:
        raise for_code(code)(resource.name)
    return {name: value for name, value, *_ in entries if value is not None}
