"""Bytes as people save them, turned into typed batches."""

from wheeltap.formats.messages import read_messages
from wheeltap.formats.options import LOCAL_LIMITS, Limits, ReadOptions
from wheeltap.formats.parsed import Failure, Parsed, RowError
from wheeltap.formats.readers import (
    read_events,
    read_failures,
    read_readings,
    read_series,
    stream_readings,
)
from wheeltap.formats.sources.text import decode_text

__all__ = [
    "LOCAL_LIMITS",
    "Failure",
    "Limits",
    "Parsed",
    "ReadOptions",
    "RowError",
    "decode_text",
    "read_events",
    "read_failures",
    "read_messages",
    "read_readings",
    "read_series",
    "stream_readings",
]
