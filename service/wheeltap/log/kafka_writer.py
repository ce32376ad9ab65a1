"""Writing to a topic: acknowledged by every replica in step, in order, or failing in good time."""

import asyncio
from collections.abc import Sequence
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError

from wheeltap.domain.errors import TooLargeError, UnavailableError
from wheeltap.log.kafka_client import (
    KafkaConfig,
    KafkaUnavailableError,
    TopicName,
    admin_client,
    kafka_request,
    stop_client,
)
from wheeltap.log.kafka_topics import Topic, describe_topic, ensure_topics

_MOST_BYTES = 1_000_000
"""A little under the default limit of brokers and clients."""
_FEWEST_BYTES = 2000
"""Nothing useful fits in less, so under a smaller limit it is the broker that refuses."""
_FRAMING_BYTES = 200


class Message(NamedTuple):
    key: bytes | None
    value: bytes
    partition: int | None = None
    """By default chosen from the key, as Java's producer does."""

    @property
    def size(self) -> int:
        return len(self.key or b"") + len(self.value)


class TopicWriter:
    """Connects on first use, and afresh after a failure."""

    def __init__(self, config: KafkaConfig, name: TopicName) -> None:
        self._config = config
        self._name = name
        self._topic = config.topic(name)
        self._producer: AIOKafkaProducer | None = None
        self._connecting = asyncio.Lock()
        self._guessed_limit = _MOST_BYTES
        """For an account that may not read the topic's limit. It is halved at each refusal."""
        self._room = 0

    async def room(self) -> int:
        """The most bytes that a message's key and value may have together."""
        await self._connected()
        return self._room

    async def write(self, messages: Sequence[Message]) -> dict[int, int]:
        """Return the offset after the last message in each partition, once all are durable.

        After `UnavailableError` some of them may be.
        """
        if not messages:
            return {}
        producer = await self._connected()
        if (size := max(message.size for message in messages)) > self._room:
            raise TooLargeError(
                f"a message of {size:,} bytes is too large for {self._topic}; "
                "raise the topic's max.message.bytes"
            )
        try:
            return await self._send(producer, messages)
        except UnavailableError as error:
            # A failed batch leaves a hole in the producer's sequence, and all later ones refused.
            if self._producer is producer:
                if isinstance(error.__cause__, MessageSizeTooLargeError):
                    self._guessed_limit = max(self._guessed_limit // 2, _FEWEST_BYTES)
                await self.close()
            raise

    async def close(self) -> None:
        producer = self._producer
        self._producer = None
        if producer is not None:
            await stop_client(producer.stop)
            # `stop` waits until all is sent, and an idempotent producer tries for ever.
            await stop_client(producer._sender.close)

    async def _send(
        self, producer: AIOKafkaProducer, messages: Sequence[Message]
    ) -> dict[int, int]:
        receipts: list[asyncio.Future[Any]] = []
        try:
            async with kafka_request(f"writing to {self._topic}"):
                for key, value, partition in messages:
                    receipts.append(await producer.send(self._topic, value, key, partition))
                written = [await receipt for receipt in receipts]
        finally:
            for receipt in receipts:
                if not receipt.cancel() and not receipt.cancelled():
                    receipt.exception()
        return {place.partition: place.offset + 1 for place in written}

    async def _connected(self) -> AIOKafkaProducer:
        async with kafka_request("connecting"), self._connecting:
            if self._producer is None:
                limit = (await self._described()).max_message_bytes or self._guessed_limit
                # Compression makes some data a little larger.
                self._room = min(max(limit, _FEWEST_BYTES), _MOST_BYTES) * 9 // 10 - _FRAMING_BYTES
                producer = AIOKafkaProducer(
                    **self._config.client_options(),
                    enable_idempotence=True,
                    # aiokafka's lz4 is ten times as slow. Others' clients may lack either.
                    compression_type="zstd" if self._name == "log" else None,
                    max_batch_size=self._room // 2,
                )
                try:
                    await producer.start()
                except BaseException:
                    await stop_client(producer.stop)
                    raise
                self._producer = producer
            return self._producer

    async def _described(self) -> Topic:
        """A missing topic is made again, except the log, which nothing can replace."""
        if self._name != "log":
            return (await ensure_topics(self._config, [self._name]))[0]
        async with admin_client(self._config) as admin:
            if topic := await describe_topic(admin, self._topic):
                return topic
        raise KafkaUnavailableError(f"Kafka has no topic {self._topic}")
