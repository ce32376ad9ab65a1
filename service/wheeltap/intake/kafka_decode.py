"""From a round of Kafka messages to batches, and from those that are unusable to dead letters."""

import base64
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import orjson

from wheeltap.domain.errors import BadInputError
from wheeltap.formats import ReadOptions, read_messages
from wheeltap.intake.kafka_merge import Incoming
from wheeltap.log.kafka_writer import Message

logger = logging.getLogger(__name__)

Kind: TypeAlias = Literal["readings", "events"]

_QUOTED_BYTES = 100_000
"""Even with every byte escaped, a letter fits in a message."""
_QUOTED_KEY_BYTES = 1000
_REASONS_QUOTED = 10


@dataclass(slots=True)
class Decoded:
    batches: dict[str, Any] = field(default_factory=dict)
    reasons: dict[int, list[str]] = field(default_factory=dict)
    """By the index of each message that was unusable, wholly or in part."""
    rejected: int = 0


def decode(kind: Kind, messages: Sequence[Incoming], options: ReadOptions) -> Decoded:
    """Never fails: a message that breaks the reader is found by halving, and set aside."""
    decoded = Decoded()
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


def messages_of(train_ids: Collection[str], messages: Sequence[Incoming]) -> list[tuple[int, str]]:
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


def dead_letters(
    topic: str, messages: Sequence[Incoming], reasons: Mapping[int, Sequence[str]]
) -> list[Message]:
    return [_dead_letter(topic, messages[index], reasons[index]) for index in sorted(reasons)]


def _dead_letter(topic: str, message: Incoming, reasons: Sequence[str]) -> Message:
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
