"""The one binary format, for log records, checkpoints, history and models.

A state is a tree of JSON values and numeric arrays. Its bytes are

    "WTAP" | format version: u16 | CRC-32 of all that follows: u32 | header length: u32
    | JSON header | the arrays' bytes

in little-endian order. Unpacking runs no code from the data.
"""

import json
import math
import struct
import zlib
from typing import Any, TypeAlias

import numpy as np

from wheeltap.domain.errors import DamagedDataError, NewerFormatError

State: TypeAlias = dict[str, Any]
"""Text keys; values are JSON values, numeric arrays or further states. Tuples return as lists."""

FORMAT_VERSION = 2
_MAGIC = b"WTAP"
_PREFIX = struct.Struct("<4sHI")
_HEADER_LENGTH = struct.Struct("<I")
_ARRAY = "\0"  # No user's name can hold a control character, so this key cannot clash.
_NUMERIC_KINDS = "biufc"


def pack(state: State) -> bytes:
    chunks: list[bytes] = []
    offset = 0

    def describe(value: object) -> object:
        nonlocal offset
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.kind not in _NUMERIC_KINDS:
            raise TypeError(f"cannot pack {value!r}")
        description = {_ARRAY: [value.dtype.str, value.shape, offset]}
        chunks.append(value.tobytes())
        offset += value.nbytes
        return description

    header = json.dumps(state, default=describe, separators=(",", ":")).encode()
    body = b"".join([_HEADER_LENGTH.pack(len(header)), header, *chunks])
    return _PREFIX.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body)) + body


def unpack(packed: bytes, what: str = "the data") -> State:
    """Rebuild a state, with arrays of its own that may be written to."""
    body = _verified_body(packed, what)
    (header_length,) = _HEADER_LENGTH.unpack_from(body)
    arrays_start = _HEADER_LENGTH.size + header_length

    def rebuild(node: State) -> object:
        if _ARRAY not in node:
            return node
        dtype, shape, offset = node[_ARRAY]
        if np.dtype(dtype).kind not in _NUMERIC_KINDS:
            raise ValueError(f"an array of type {dtype}")
        flat = np.frombuffer(body, dtype, math.prod(shape), arrays_start + offset)
        return flat.reshape(shape).copy()

    try:
        state = json.loads(bytes(body[_HEADER_LENGTH.size : arrays_start]), object_hook=rebuild)
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise DamagedDataError(f"{what} is damaged: {error}") from error
    if not isinstance(state, dict):
        raise DamagedDataError(f"{what} is damaged: its header is not an object")
    return state


def is_packed(start: bytes) -> bool:
    return start.startswith(_MAGIC) and b"\0" in start[: _PREFIX.size]


def _verified_body(packed: bytes, what: str) -> memoryview:
    if len(packed) < _PREFIX.size + _HEADER_LENGTH.size or packed[:4] != _MAGIC:
        raise DamagedDataError(f"{what} is not in wheeltap's format")
    _, version, checksum = _PREFIX.unpack_from(packed)
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{what} has format {version} and this release reads up to {FORMAT_VERSION}; "
            "upgrade wheeltap"
        )
    body = memoryview(packed)[_PREFIX.size :]
    if zlib.crc32(body) != checksum:
        raise DamagedDataError(f"{what} is damaged: its checksum does not match")
    return body
