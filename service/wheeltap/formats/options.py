"""What a reader may be told about a file, and how much it will take on."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from wheeltap.domain.errors import TooLargeError
from wheeltap.domain.times import Micros

Kind: TypeAlias = Literal["readings", "events", "series", "failures"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
DecimalMark: TypeAlias = Literal[".", ","]

MEBIBYTE = 1 << 20
UNLIMITED = sys.maxsize

_COLUMNS_PER_SIGNAL = 4


@dataclass(frozen=True, slots=True)
class Limits:
    """Bounds on one file. The defaults suit a service, to which any logger may send anything."""

    body_bytes: int = 64 * MEBIBYTE
    decompressed_bytes: int = 512 * MEBIBYTE
    nesting: int = 16
    line_bytes: int = MEBIBYTE
    signals: int = 256
    codes: int = 20_000
    trains: int = 20_000
    rows: int = 4_000_000
    cells: int = 32_000_000
    """Rows times columns, which is what time and memory grow with."""

    def check(self, limit: str, count: int, what: str) -> None:
        """Refuse a `count` of `what` that is past the field named `limit`."""
        _refuse_past(getattr(self, limit), count, what)

    def check_shape(self, rows: int, columns: int) -> None:
        _refuse_past(self.signals * _COLUMNS_PER_SIGNAL, columns, "columns")
        _refuse_past(self.rows, rows, "rows")
        _refuse_past(self.cells, rows * columns, "cells (rows times columns)")


def _refuse_past(most: int, count: int, what: str) -> None:
    if count > most:
        raise TooLargeError(f"the file is past the limit of {most:,} {what}")


LOCAL_LIMITS = Limits(
    body_bytes=UNLIMITED,
    decompressed_bytes=UNLIMITED,
    trains=1_000_000,
    rows=UNLIMITED,
    cells=UNLIMITED,
)
"""For the user's own files, which may be of any size."""


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """What a file's bytes cannot tell a reader, and how large a file it accepts.

    Parameters
    ----------
    zone
        The time zone of timestamps that name none, such as `Europe/Lisbon`.
    date_order
        `dmy` or `mdy`, for dates like 01/02/2026; `ymd` where 26/02/01 begins with the year.
    columns
        From the file's name for a column to wheeltap's, or to `ignore`.
    encoding, decimal, sheet
        The code page, the decimal mark and the workbook's sheet. Each is detected if None.
    latest
        Rows stamped later, in microseconds since 1970, are rejected as being in the future.
    limits
        Bounds on the file's size. By default 64 MiB and four million rows.
    component
        The part of the train that readings come from, such as `air-b`, where a row names none.
    described
        A fleet description's `signal_names`. These columns are neither renamed nor converted.
        `replay` fills it in from its `config`.

    Examples
    --------
    >>> from wheeltap import read_readings
    >>> options = ReadOptions(date_order="dmy", columns={"P1": "TP2"})
    >>> parsed = read_readings(b"time;P1\\n01/02/2026 14:30;8,2\\n", options, default_id="T1")
    >>> parsed.batches["T1"].column("TP2")
    array([8.2])
    """

    zone: str = "UTC"
    date_order: DateOrder | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    latest: Micros | None = None
    limits: Limits = Limits()
    component: str | None = None
    described: frozenset[str] = frozenset()


DEFAULT_OPTIONS = ReadOptions()


def option(flag: str, value: str = "") -> str:
    """Name an option as both a flag and a query parameter, for an error message."""
    return f"{f'--{flag} {value}'.strip()} (parameter `{flag.replace('-', '_')}`)"
