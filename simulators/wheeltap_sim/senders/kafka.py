"""Sends each reading or event to Kafka as a JSON message of its own."""

import asyncio

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaConnectionError, KafkaError, KafkaTimeoutError

from wheeltap.domain.batches import Events, Series
from wheeltap.domain.errors import BadInputError
from wheeltap_sim.files import Batch, encode
from wheeltap_sim.senders.base import (
    DEFAULTS,
    RefusedError,
    Sender,
    SendOptions,
    SendResult,
    TryAgainError,
)


class KafkaSender(Sender):
    """A batch counts as accepted once the brokers have its messages."""

    def __init__(
        self, servers: str, options: SendOptions = DEFAULTS, *, prefix: str = "wheeltap"
    ) -> None:
        super().__init__(servers, options)
        self._prefix = prefix
        self._tls = options.tls()
        self._producer: AIOKafkaProducer | None = None
        self._connecting = asyncio.Lock()

    async def _deliver(self, owner_id: str, batch: Batch) -> SendResult:
        if isinstance(batch, Series):
            raise BadInputError("a unit's measurements go by HTTP; Kafka has no topic for them")
        topic = f"{self._prefix}.{'events' if isinstance(batch, Events) else 'readings'}"
        messages = encode(batch, "jsonl", owner_id).splitlines()
        try:
            producer = await self._connected()
            key = owner_id.encode()
            await asyncio.gather(*[await producer.send(topic, text, key) for text in messages])
        except KafkaError as error:
            if error.retriable or isinstance(error, KafkaConnectionError | KafkaTimeoutError):
                raise TryAgainError(str(error)) from error
            raise RefusedError(f"{self.destination} refused {topic}: {error}") from error
        return SendResult(len(messages))

    async def _connected(self) -> AIOKafkaProducer:
        async with self._connecting:
            if self._producer is None:
                producer = AIOKafkaProducer(
                    bootstrap_servers=self.destination,
                    security_protocol="SSL" if self._tls else "PLAINTEXT",
                    ssl_context=self._tls,
                    acks="all",
                    compression_type="lz4",
                    linger_ms=5,
                    max_batch_size=256 * 1024,
                )
                try:
                    await producer.start()
                except BaseException:
                    await producer.stop()
                    raise
                self._producer = producer
            return self._producer

    async def __aexit__(self, *error: object) -> None:
        if self._producer is not None:
            await self._producer.stop()
