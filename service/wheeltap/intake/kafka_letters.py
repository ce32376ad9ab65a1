"""Dead letters: the messages that could not be used, each with the reason."""

import base64
import logging
import time
from collections.abc import Sequence

import orjson

from wheeltap.domain.errors import UnavailableError
from wheeltap.intake.kafka_merge import ConsumedMessage
from wheeltap.log.kafka_writer import Message, TopicWriter

logger = logging.getLogger(__name__)

_QUOTED_BYTES = 100_000
_QUOTED_KEY_BYTES = 1000
_QUOTED_REASON_LENGTH = 2000
_REASONS_QUOTED = 10
_RETRY_SECONDS = 5.0
_MOST_HELD = 10_000
_MOST_HELD_BYTES = 32 << 20


class DeadLetters:
    """One topic's letters. Those that Kafka refuses are held, so that good messages can go on."""

    def __init__(self, writer: TopicWriter, topic: str) -> None:
        self._writer = writer
        self._topic = topic
        self._held: dict[tuple[int, int], tuple[ConsumedMessage, str]] = {}
        self._retry_at = 0.0
        self.trouble: str | None = None
        """Set while letters are held. Their messages must not be committed until it clears."""

    @property
    def is_full(self) -> bool:
        size = sum(message.size for message, _ in self._held.values())
        return len(self._held) >= _MOST_HELD or size >= _MOST_HELD_BYTES

    def add(self, message: ConsumedMessage, reasons: Sequence[str]) -> None:
        reason = "; ".join(list(dict.fromkeys(reasons))[:_REASONS_QUOTED])
        self._held[message.partition, message.offset] = (message, reason)

    async def flush(self) -> None:
        if not self._held or time.monotonic() < self._retry_at:
            return
        try:
            room = await self._writer.room()
            await self._writer.write([self._fitted(*each, room) for each in self._held.values()])
        except UnavailableError as error:
            if self.trouble is None:
                logger.error("dead letters cannot be written, and are held: %s", error)
            self.trouble = f"dead letters cannot be written: {error}"
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        else:
            self._held = {}
            self.trouble = None

    def _fitted(self, message: ConsumedMessage, reason: str, room: int) -> Message:
        """Quote less until the topic will take it. The offset still leads to the original."""
        most = _QUOTED_BYTES
        while (letter := self._letter(message, reason, most)).size > room and most:
            most //= 2
        return letter

    def _letter(self, message: ConsumedMessage, reason: str, most: int) -> Message:
        key = None if message.key is None else message.key[: min(most, _QUOTED_KEY_BYTES)]
        value = message.value or b""
        quoted = value[:most]
        letter: dict[str, object] = {
            "reason": reason[: min(most, _QUOTED_REASON_LENGTH)].encode(errors="replace").decode(),
            "topic": self._topic,
            "partition": message.partition,
            "offset": message.offset,
            "key": None if key is None else key.decode(errors="replace"),
            "truncated": len(quoted) < len(value),
        }
        try:
            letter["value"] = quoted.decode()
        except UnicodeDecodeError:
            letter["value_base64"] = base64.b64encode(quoted).decode()
        # A compacted topic refuses a message that has no key.
        origin = f"{self._topic}/{message.partition}/{message.offset}".encode()
        return Message(origin if key is None else key, orjson.dumps(letter))
