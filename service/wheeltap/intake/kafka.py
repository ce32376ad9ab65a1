"""The Kafka transport: the public topics go to the intake, unusable messages to dead letters."""

import asyncio
import base64
import logging
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import orjson

from wheeltap.domain.errors import BadInputError, OverloadedError, UnavailableError
from wheeltap.formats import ReadOptions, read_messages
from wheeltap.intake.intake import Intake
from wheeltap.intake.kafka_feed import TopicFeed
from wheeltap.intake.kafka_merge import ConsumedMessage
from wheeltap.intake.pieces import Batch
from wheeltap.log.kafka_client import KafkaConfig, ensure_topics
from wheeltap.log.kafka_writer import Message, TopicWriter

logger = logging.getLogger(__name__)

Kind: TypeAlias = Literal["readings", "events"]

_RETRY_SECONDS = 1.0
_SHORTEST_ROUND_SECONDS = 0.5
_LONGEST_ROUND_SECONDS = 15.0
_TRAINS_A_SECOND = 500
"""A log record costs far more than a reading, so a larger fleet is gathered for longer."""
_QUOTED_BYTES = 100_000
"""Even with every byte escaped, a letter fits in a message."""
_QUOTED_KEY_BYTES = 1000
_REASONS_QUOTED = 10


class KafkaTransport:
    """A message is committed only once its rows are in the log or it is a dead letter."""

    def __init__(self, config: KafkaConfig, intake: Intake) -> None:
        self._config = config
        self._intake = intake
        self._dead_letters = TopicWriter(config, "dead-letters")
        self._troubles: dict[Kind, str] = dict.fromkeys(get_args(Kind), "joining the other nodes")

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for kind in get_args(Kind):
                    tasks.create_task(self._supervise(kind))
        finally:
            await self._dead_letters.close()

    def trouble(self) -> str | None:
        return next(iter(self._troubles.values()), None)

    async def _supervise(self, kind: Kind) -> None:
        while True:
            try:
                await ensure_topics(self._config, [kind, "dead-letters", "alarms"])
                async with TopicFeed.open(self._config, kind) as feed:
                    await self._read(kind, feed)
            except Exception as error:
                if self._troubles.get(kind) != str(error):
                    unforeseen = not isinstance(error, UnavailableError)
                    logger.warning("%s; starting again", error, exc_info=unforeseen)
                self._troubles[kind] = str(error)
            await asyncio.sleep(_RETRY_SECONDS)

    async def _read(self, kind: Kind, feed: TopicFeed) -> None:
        while True:
            started = time.monotonic()
            messages = await feed.next_round()
            trains = await self._deliver(kind, messages) if messages else 0
            await feed.commit()
            if feed.is_member:
                self._troubles.pop(kind, None)
            if not (messages and feed.behind):
                gather = max(trains / _TRAINS_A_SECOND, _SHORTEST_ROUND_SECONDS)
                await feed.wait(started + min(gather, _LONGEST_ROUND_SECONDS) - time.monotonic())

    async def _deliver(self, kind: Kind, messages: list[ConsumedMessage]) -> int:
        """Returns how many trains the messages named."""
        decoded = await asyncio.to_thread(_decode, kind, messages, self._intake.read_options())
        if refused := self._refusals(decoded.batches):
            for train_id in refused:
                decoded.rejected += len(decoded.batches.pop(train_id))
            for index, train_id in await asyncio.to_thread(_messages_of, refused, messages):
                decoded.reasons.setdefault(index, []).append(refused[train_id])
        await self._submit(decoded.batches)
        topic = self._config.topic(kind)
        unusable = sorted(decoded.reasons.items())
        letters = [_dead_letter(topic, messages[index], reasons) for index, reasons in unusable]
        await self._dead_letters.write(letters)
        self._intake.count_rejected("kafka", decoded.rejected)
        return len(decoded.batches)

    def _refusals(self, train_ids: Collection[str]) -> dict[str, str]:
        refused = {}
        for train_id in train_ids:
            try:
                self._intake.admit(train_id)
            except BadInputError as error:
                refused[train_id] = str(error)
        return refused

    async def _submit(self, batches: Mapping[str, Batch]) -> None:
        """While the engines are behind, the backlog waits in the public topic."""
        while batches:
            try:
                await self._intake.submit(batches, "kafka")
                return
            except OverloadedError as error:
                await asyncio.sleep(error.retry_after_seconds)


@dataclass(slots=True)
class _Decoded:
    batches: dict[str, Any] = field(default_factory=dict)
    reasons: dict[int, list[str]] = field(default_factory=dict)
    """By the index of each message that was unusable, wholly or in part."""
    rejected: int = 0


def _decode(kind: Kind, messages: Sequence[ConsumedMessage], options: ReadOptions) -> _Decoded:
    """Never fails: a message that breaks the reader is found by halving, and set aside."""
    decoded = _Decoded()
    parts: dict[str, list[Any]] = {}
    spans = [(0, len(messages))]
    while spans:
        start, stop = spans.pop()
        some = messages[start:stop]
        try:
            parsed = read_messages(kind, [m.value for m in some], [m.key for m in some], options)
        except Exception as error:
            if len(some) > 1:
                middle = (start + stop) // 2
                spans += [(middle, stop), (start, middle)]
                continue
            if not isinstance(error, BadInputError):
                logger.exception("a Kafka message broke the reader")
            decoded.reasons[start] = [str(error) or type(error).__name__]
            decoded.rejected += 1
            continue
        decoded.rejected += parsed.rejected
        for row_error in parsed.errors:
            decoded.reasons.setdefault(start + row_error.line, []).append(row_error.reason)
        for train_id, batch in parsed.batches.items():
            parts.setdefault(train_id, []).append(batch)
    decoded.batches = {train_id: _in_time_order(some) for train_id, some in parts.items()}
    return decoded


def _messages_of(
    train_ids: Collection[str], messages: Sequence[ConsumedMessage]
) -> list[tuple[int, str]]:
    """The index of each message that names one of these trains, under any spelling of the field."""
    found = []
    for index, message in enumerate(messages):
        try:
            parsed = orjson.loads(message.value)
        except orjson.JSONDecodeError:
            parsed = []
        rows = parsed if isinstance(parsed, list) else [parsed]
        names = {str(cell).strip() for r in rows if isinstance(r, dict) for cell in r.values()}
        names.add((message.key or b"").decode(errors="replace").strip())
        found += [(index, name) for name in names if name in train_ids]
    return found


def _dead_letter(topic: str, message: ConsumedMessage, reasons: Sequence[str]) -> Message:
    key = None if message.key is None else message.key[:_QUOTED_KEY_BYTES]
    quoted = message.value[:_QUOTED_BYTES]
    reason = "; ".join(list(dict.fromkeys(reasons))[:_REASONS_QUOTED])
    letter: dict[str, object] = {
        "reason": reason[:2000].encode(errors="replace").decode(),
        "topic": topic,
        "partition": message.partition,
        "offset": message.offset,
        "key": None if key is None else key.decode(errors="replace"),
        "truncated": len(quoted) < len(message.value),
    }
    try:
        letter["value"] = quoted.decode()
    except UnicodeDecodeError:
        letter["value_base64"] = base64.b64encode(quoted).decode()
    return Message(key, orjson.dumps(letter))


def _in_time_order(parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    joined = type(parts[0]).join(parts)
    return joined.take(np.argsort(joined.times, kind="stable"))
