"""The Kafka transport: the public topics go to the intake, unusable messages to dead letters."""

import asyncio
import logging
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import orjson

from wheeltap.domain.errors import BadInputError, OverloadedError, UnavailableError
from wheeltap.formats import ReadOptions, read_messages
from wheeltap.formats.columns.vocabulary import Naming
from wheeltap.intake.intake import Intake
from wheeltap.intake.kafka_feed import TopicFeed
from wheeltap.intake.kafka_letters import DeadLetters
from wheeltap.intake.kafka_merge import ConsumedMessage
from wheeltap.intake.kafka_serializers import plain_key, plain_value
from wheeltap.intake.pieces import Batch
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.kafka_topics import ensure_topics
from wheeltap.log.kafka_writer import TopicWriter

logger = logging.getLogger(__name__)

Kind: TypeAlias = Literal["readings", "events"]

_RETRY_SECONDS = 1.0
_SHORTEST_ROUND_SECONDS = 0.5
_LONGEST_ROUND_SECONDS = 15.0
_TRAINS_A_SECOND = 500
"""A log record costs far more than a reading, so a larger fleet is gathered for longer."""


class KafkaTransport:
    """A message is committed only once its rows are in the log or it is a dead letter."""

    def __init__(self, config: KafkaConfig, intake: Intake) -> None:
        self._config = config
        self._intake = intake
        self._writer = TopicWriter(config, "dead-letters")
        self._letters = {k: DeadLetters(self._writer, config.topic(k)) for k in get_args(Kind)}
        self._troubles: dict[Kind, str] = dict.fromkeys(get_args(Kind), "joining the other nodes")
        self._warned: set[str] = set()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for kind in get_args(Kind):
                    tasks.create_task(self._supervise(kind))
        finally:
            await self._writer.close()

    def trouble(self) -> str | None:
        troubles = [*self._troubles.values(), *(each.trouble for each in self._letters.values())]
        return next(filter(None, troubles), None)

    async def _supervise(self, kind: Kind) -> None:
        while True:
            try:
                await self._check_topics(kind)
                async with TopicFeed.open(self._config, kind) as feed:
                    await self._read(kind, feed)
            except Exception as error:
                if self._troubles.get(kind) != str(error):
                    unforeseen = not isinstance(error, UnavailableError)
                    logger.warning("%s; starting again", error, exc_info=unforeseen)
                self._troubles[kind] = str(error)
            await asyncio.sleep(_RETRY_SECONDS)

    async def _check_topics(self, kind: Kind) -> None:
        """These are shared with other programs, which may have their reasons, so it only warns."""
        for topic in await ensure_topics(self._config, [kind, "dead-letters", "alarms"]):
            for warning in sorted({*topic.faults(), *topic.risks()} - self._warned):
                logger.warning("%s", warning)
                self._warned.add(warning)

    async def _read(self, kind: Kind, feed: TopicFeed) -> None:
        letters = self._letters[kind]
        while True:
            started = time.monotonic()
            messages = [] if letters.is_full else await feed.next_round()
            trains = await self._deliver(kind, messages) if messages else 0
            await letters.flush()
            if not letters.trouble:
                await feed.commit()
            if feed.is_member:
                self._troubles.pop(kind, None)
            if letters.is_full:
                await asyncio.sleep(_RETRY_SECONDS)
            elif not (messages and feed.behind):
                gather = max(trains / _TRAINS_A_SECOND, _SHORTEST_ROUND_SECONDS)
                await feed.wait(started + min(gather, _LONGEST_ROUND_SECONDS) - time.monotonic())

    async def _deliver(self, kind: Kind, messages: list[ConsumedMessage]) -> int:
        """Returns how many trains the messages named."""
        decoded = await asyncio.to_thread(_decode, kind, messages, self._intake.read_options())
        if refused := await self._submit(kind, decoded.batches):
            decoded.rejected += sum(len(decoded.batches[train_id]) for train_id in refused)
            for index, train_id in await asyncio.to_thread(_messages_of, refused, decoded.plain):
                decoded.reasons.setdefault(index, []).append(refused[train_id])
        for index, reasons in sorted(decoded.reasons.items()):
            self._letters[kind].add(messages[index], reasons)
        self._intake.count_rejected("kafka", decoded.rejected)
        return len(decoded.batches)

    async def _submit(self, kind: Kind, batches: Mapping[str, Batch]) -> dict[str, str]:
        """Append all that can be, and return why each of the other trains was refused.

        While the log is behind or out of order, the backlog waits in the public topic.
        """
        while batches:
            try:
                await self._intake.submit(batches, "kafka")
                break
            except OverloadedError as error:
                await asyncio.sleep(error.retry_after_seconds)
            except UnavailableError as error:
                self._troubles[kind] = str(error)
                await asyncio.sleep(_RETRY_SECONDS)
            except BadInputError as error:  # Nothing was appended. Halve, to find the train.
                # New trains go last: a full fleet refuses them all, and the rest stay together.
                train_ids = sorted(batches, key=lambda name: name not in self._intake.known_trains)
                if len(train_ids) == 1:
                    return {train_ids[0]: str(error)}
                refused: dict[str, str] = {}
                for half in (train_ids[: len(train_ids) // 2], train_ids[len(train_ids) // 2 :]):
                    refused |= await self._submit(kind, {name: batches[name] for name in half})
                return refused
        return {}


class _Plain(NamedTuple):
    """A message without its serializer's wrapping."""

    number: int
    """Its index in the round."""
    key: bytes | None
    value: bytes
    key_fault: str | None
    """It matters only if the value does not name the train."""


@dataclass(slots=True)
class _Decoded:
    plain: list[_Plain] = field(default_factory=list)
    batches: dict[str, Any] = field(default_factory=dict)
    reasons: dict[int, list[str]] = field(default_factory=dict)
    """By the index of each message that was unusable, wholly or in part."""
    rejected: int = 0

    def reject(self, index: int, error: Exception) -> None:
        self.reasons[index] = [str(error) or type(error).__name__]
        self.rejected += 1


def _unwrap(messages: Sequence[ConsumedMessage], naming: Naming) -> _Decoded:
    decoded = _Decoded()
    keys = {key: _key_or_fault(key, naming) for key in {message.key for message in messages}}
    for index, message in enumerate(messages):
        try:
            value = plain_value(message.value)
        except BadInputError as error:
            decoded.reject(index, error)
            continue
        if value is not None:
            key, fault = keys[message.key]
            decoded.plain.append(_Plain(index, key, value, fault))
    return decoded


def _key_or_fault(key: bytes | None, naming: Naming) -> tuple[bytes | None, str | None]:
    try:
        return plain_key(key, naming), None
    except BadInputError as error:
        return None, str(error)


def _decode(kind: Kind, messages: Sequence[ConsumedMessage], options: ReadOptions) -> _Decoded:
    """Never fails: a message that breaks the reader is found by halving, and set aside."""
    decoded = _unwrap(messages, Naming.of(kind, options))
    parts: dict[str, list[Any]] = {}
    spans = [decoded.plain] if decoded.plain else []
    while spans:
        some = spans.pop()
        try:
            parsed = read_messages(kind, [m.value for m in some], [m.key for m in some], options)
        except Exception as error:
            if len(some) > 1:
                spans += [some[len(some) // 2 :], some[: len(some) // 2]]
                continue
            if not isinstance(error, BadInputError):
                logger.exception("a Kafka message broke the reader")
            decoded.reject(some[0].number, error)
            continue
        decoded.rejected += parsed.rejected
        for row_error in parsed.errors:
            message = some[row_error.line]
            reasons = decoded.reasons.setdefault(message.number, [])
            reasons += filter(None, [row_error.reason, message.key_fault])
        for train_id, batch in parsed.batches.items():
            parts.setdefault(train_id, []).append(batch)
    decoded.batches = {train_id: _in_time_order(some) for train_id, some in parts.items()}
    return decoded


def _messages_of(train_ids: Collection[str], messages: Sequence[_Plain]) -> list[tuple[int, str]]:
    """The index of each message that names one of these trains, under any spelling of the field."""
    found = []
    for message in messages:
        try:
            names = set(_cells_in(orjson.loads(message.value)))
        except orjson.JSONDecodeError:
            names = set()
        names.add((message.key or b"").decode().strip())
        found += [(message.number, name) for name in names if name in train_ids]
    return found


def _cells_in(value: Any) -> Iterator[str]:
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict | list):
            waiting += value.values() if isinstance(value, dict) else value
        else:
            yield str(value).strip()


def _in_time_order(parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    joined = type(parts[0]).join(parts)
    return joined.take(np.argsort(joined.times, kind="stable"))
