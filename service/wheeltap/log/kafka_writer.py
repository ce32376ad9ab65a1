"""Writing to a topic: acknowledged by every replica in step, in order, or failing in good time."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from aiokafka import AIOKafkaProducer

from wheeltap.domain.errors import UnavailableError
from wheeltap.log.kafka_client import (
    KafkaConfig,
    TopicName,
    ensure_topics,
    kafka_request,
    stop_client,
)

MAX_MESSAGE_BYTES = 900_000
"""Brokers refuse more than 1 MiB by default; the rest is room for the key and the framing."""


class Message(NamedTuple):
    key: bytes | None
    value: bytes
    partition: int | None = None
    """By default chosen from the key, as Java's producer does."""


class TopicWriter:
    """Connects on first use, and afresh after a failure."""

    def __init__(self, config: KafkaConfig, name: TopicName) -> None:
        self._config = config
        self._name = name
        self._producer: AIOKafkaProducer | None = None
        self._connecting = asyncio.Lock()

    async def write(self, messages: Sequence[Message]) -> None:
        """Return once all are durable. After `UnavailableError` some of them may be."""
        if not messages:
            return
        topic = self._config.topic(self._name)
        producer = await self._connected()
        receipts: list[asyncio.Future[object]] = []
        try:
            async with kafka_request(f"writing to {topic}"):
                for key, value, partition in messages:
                    receipts.append(await producer.send(topic, value, key, partition))
                for receipt in receipts:
                    await receipt
        except UnavailableError:
            # A failed batch leaves a hole in the producer's sequence, and all later ones refused.
            if self._producer is producer:
                await self.close()
            raise
        finally:
            for receipt in receipts:
                if not receipt.cancel() and not receipt.cancelled():
                    receipt.exception()

    async def close(self) -> None:
        producer = self._producer
        self._producer = None
        if producer is not None:
            await stop_client(producer.stop)

    async def _connected(self) -> AIOKafkaProducer:
        async with kafka_request("connecting"), self._connecting:
            if self._producer is None:
                await ensure_topics(self._config, [self._name])
                producer = AIOKafkaProducer(
                    **self._config.client_options(),
                    enable_idempotence=True,
                    # aiokafka's lz4 is ten times as slow. Others' clients may lack either.
                    compression_type="zstd" if self._name == "log" else None,
                    max_batch_size=MAX_MESSAGE_BYTES // 2,
                )
                try:
                    await producer.start()
                except BaseException:
                    await stop_client(producer.stop)
                    raise
                self._producer = producer
            return self._producer
