"""What a reader may be told about a file, and how much it will take on."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from wheeltap.domain.times import Micros

DateOrder: TypeAlias = Literal["dmy", "mdy"]
DecimalMark: TypeAlias = Literal[".", ","]

MEBIBYTE = 1 << 20


@dataclass(frozen=True, slots=True)
class Limits:
    """Bounds on one file. The defaults suit a door that strangers' loggers can reach."""

    body_bytes: int = 64 * MEBIBYTE
    decompressed_bytes: int = 512 * MEBIBYTE
    nesting: int = 16
    line_bytes: int = MEBIBYTE
    signals: int = 256
    codes: int = 20_000
    trains: int = 20_000
    cells: int = 32_000_000
    """Rows times columns, which is what memory grows with."""


LOCAL_LIMITS = Limits(
    body_bytes=sys.maxsize, decompressed_bytes=sys.maxsize, trains=1_000_000, cells=sys.maxsize
)
"""For the user's own files, which may be of any size."""


@dataclass(frozen=True, slots=True)
class ReadOptions:
    zone: str = "UTC"
    """The zone of timestamps that name none."""
    date_order: DateOrder | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """From the file's name for a column to ours."""
    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    latest: Micros | None = None
    """Rows stamped later are rejected as being in the future."""
    limits: Limits = Limits()


DEFAULT_OPTIONS = ReadOptions()
