"""Undoes what Kafka's usual serializers do to a train's id and to a JSON message."""

import re
from collections.abc import Mapping
from typing import Any

import orjson

from wheeltap.domain.errors import BadInputError
from wheeltap.formats.columns.vocabulary import Naming, Role

_FRAME_BYTES = 5
"""Confluent's serializers write a zero and the schema's id before the data."""
_STRUCT = re.compile(r"Struct\{(.*)\}")
"""How Kafka Connect's StringConverter writes a key that has fields."""
_UNPRINTABLE = re.compile(r"[\x00-\x1f\ufffd]")


def plain_value(value: bytes | None) -> bytes | None:
    """The JSON that a message carries, or None for a tombstone."""
    if value is None or (value.startswith(b"{") and b'"payload"' not in value):
        return value
    if _is_framed(value):
        value = _unframed(value, "message")
    if b'"payload"' not in value and value.lstrip()[:1] not in (b'"', b"n"):
        return value
    try:
        inner = _without_envelope(orjson.loads(value))
    except orjson.JSONDecodeError:
        return value  # The reader says what is wrong with it.
    if inner is None:
        return None
    # JSON that was text already is serialized once more.
    return inner.encode() if isinstance(inner, str) else value


def plain_key(key: bytes | None, naming: Naming) -> bytes | None:
    """The id of the train that a key names. `0642` and `"0642"` name the same one."""
    if key is None:
        return None
    text = (_unframed(key, "key") if _is_framed(key) else key).decode(errors="replace").strip()
    named: Any = text
    if struct := _STRUCT.fullmatch(text):
        named = dict(field.partition("=")[::2] for field in struct[1].split(","))
    elif text.startswith(('"', "{")) or text == "null":
        try:
            named = _without_envelope(orjson.loads(text))
        except orjson.JSONDecodeError:
            named = text
    if isinstance(named, dict):
        named = _train_among(named, naming)
    if named is None:
        return None
    if type(named) not in (str, int) or _UNPRINTABLE.search(str(named)):
        raise BadInputError("the key is not a train's id as text or JSON")
    return str(named).encode()


def _is_framed(data: bytes) -> bool:
    """JSON in UTF-16 or UTF-32 may begin with a zero too, before its bracket."""
    is_wide_text = data[1:3] in (b"{\0", b"[\0") or data[1:7] in (b"\0\0{\0\0\0", b"\0\0[\0\0\0")
    return data.startswith(b"\0") and len(data) > _FRAME_BYTES and not is_wide_text


def _unframed(data: bytes, what: str) -> bytes:
    inner = data[_FRAME_BYTES:]
    try:
        orjson.loads(inner)
        # Avro and Protobuf may begin with a length or a tag that is JSON's white space.
        is_json = not inner[:1].isspace() or inner.lstrip()[:1] in (b"{", b"[")
    except orjson.JSONDecodeError:
        is_json = False
    if not is_json:
        raise BadInputError(
            f"the {what} has the Schema Registry's framing (schema "
            f"{int.from_bytes(data[1:_FRAME_BYTES])}) around something other than JSON, such as "
            "Avro or Protobuf; use the JSON or JSON Schema serializer"
        )
    return inner


def _without_envelope(value: Any) -> Any:
    """Kafka Connect's JsonConverter sends the schema along unless it is told not to."""
    is_envelope = isinstance(value, dict) and value.keys() == {"schema", "payload"}
    return value["payload"] if is_envelope else value


def _train_among(fields: Mapping[str, Any], naming: Naming) -> Any:
    """Any other field, such as a table's primary key, would make a train of every row."""
    named = [cell for name, cell in fields.items() if naming.meaning(name).role is Role.OWNER]
    if len(named) != 1:
        raise BadInputError("the key has no single field that names the train, such as train_id")
    return named[0]
