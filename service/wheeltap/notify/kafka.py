"""Publishes alarm changes on the topic `<prefix>.alarms`."""

from collections.abc import Sequence
from typing import Any

import orjson

from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.kafka_writer import Message, TopicWriter
from wheeltap.notify.destination import AlarmDestination


class AlarmTopic(AlarmDestination):
    """Each message is the whole alarm, keyed by train, so one train's changes stay in order."""

    name = "kafka"

    def __init__(self, config: KafkaConfig) -> None:
        self._writer = TopicWriter(config, "alarms")

    async def send(self, changes: Sequence[dict[str, Any]]) -> None:
        await self._writer.write(
            [Message(alarm["train_id"].encode(), orjson.dumps(alarm)) for alarm in changes]
        )

    async def close(self) -> None:
        await self._writer.close()
