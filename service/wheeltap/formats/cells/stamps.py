"""Timestamps as they are written, before a date order or a time zone is applied."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.times import SECOND, parse_instant
from wheeltap.formats.cells.numbers import Notation, number, numbers
from wheeltap.formats.cells.spellings import LONGEST, NOT_A_TIME, TO_SHAPE, spelling_of
from wheeltap.formats.table import Cells, as_list, is_blank, quoted

# A logger whose clock was reset says 1970. Within these bounds a count's size tells its unit.
EARLIEST = parse_instant("1971-01-01T00:00Z")
LATEST = parse_instant("2200-01-01T00:00Z")
_EPOCH_UNITS = (SECOND, 1000, 1, 1e-3)
_PACKED_DATES = ((1971e4, 2200e4), (1971e8, 2200e8), (1971e10, 2200e10))
_SPREADSHEET_DAYS = (30_000, 70_000)
_ROUNDED = re.compile(rb"\d[.,]\d{1,5}E\+\d\d")
"""What a spreadsheet makes of a long count: 1.70671E+12."""


@dataclass(frozen=True, slots=True)
class Stamps:
    day_first: Ints
    month_first: Ints
    """Differs from `day_first` only for dates like 01/02/2024."""
    local: Flags
    """Where no zone is written."""
    dotted: bool = False
    """Some date is like 01.02.2024, which nobody writes month first."""

    @classmethod
    def of(cls, times: Ints, *, local: bool) -> Self:
        return cls(times, times, np.full(len(times), local))


def stamps(cells: Cells) -> Stamps:
    if isinstance(cells, pl.Series):
        if isinstance(cells.dtype, pl.Datetime | pl.Date):
            local = getattr(cells.dtype, "time_zone", None) is None
            times = cells.dt.epoch("us").fill_null(NOT_A_TIME).to_numpy(writable=True)
            return Stamps.of(times, local=local)
        if cells.dtype.is_numeric():
            return _from_counts(numbers(cells, Notation()))
    return _of_one_shape(_joined(cells), len(cells)) or _of_many_shapes(as_list(cells))


def why_no_time(cell: Any) -> str:
    if is_blank(cell):
        return "the timestamp is empty"
    if _ROUNDED.fullmatch(_tidied(cell)):
        return f"the timestamp {quoted(cell)} has lost its last digits, as in a spreadsheet"
    count = number(cell, flags=False)
    if not math.isfinite(count):
        return f"{quoted(cell)} is not a time; write it like 2026-03-01T14:30:00Z"
    if _SPREADSHEET_DAYS[0] < count < _SPREADSHEET_DAYS[1]:
        return (
            f"the timestamp {quoted(cell)} may be a spreadsheet's day number or a count of "
            "seconds; format the column as a date and time"
        )
    if count < EARLIEST / SECOND:
        return (
            f"the timestamp {quoted(cell)} is too small to be seconds since 1970; "
            "a row needs its date and time, not the time since a start"
        )
    return f"the timestamp {quoted(cell)} is no count of s, ms, µs or ns between 1971 and 2200"


def _joined(cells: Cells) -> bytes:
    """The cells, each with a line end; or nothing, unless they are all text."""
    if isinstance(cells, pl.Series):
        if cells.dtype != pl.String or cells.has_nulls():
            return b""
        text: str = cells.str.join("\n").item()
        return text.encode() + b"\n"
    try:
        return "\n".join(cells).encode() + b"\n"
    except (TypeError, UnicodeError):
        return b""


def _of_one_shape(joined: bytes, count: int) -> Stamps | None:
    width = joined.find(b"\n")
    if not 0 < width <= LONGEST or len(joined) != (width + 1) * count:
        return None
    shape = joined[:width].translate(TO_SHAPE)
    if joined.translate(TO_SHAPE) != (shape + b"\n") * count:
        return None
    cells = np.frombuffer(joined, np.uint8).reshape(count, width + 1)
    if shape.replace(b".", b"", 1).isdigit():
        return _from_counts(cells.view(f"S{width + 1}")[:, 0].astype(np.float64))
    if spelling := spelling_of(shape):
        local = np.full(count, not spelling.zone_sign)
        return Stamps(*spelling.read(cells), local, dotted=spelling.either_order == ".")
    return None


def _of_many_shapes(cells: Sequence[Any]) -> Stamps:
    rows_by_shape = defaultdict(list)
    texts = [_tidied(cell) for cell in cells]
    for row, text in enumerate(texts):
        rows_by_shape[text.translate(TO_SHAPE)].append(row)
    parts: list[tuple[Any, Stamps]] = []
    counted = []
    for shape, rows in rows_by_shape.items():
        if not shape.isdigit() and spelling_of(shape):
            if part := _of_one_shape(b"".join([texts[row] + b"\n" for row in rows]), len(rows)):
                parts.append((rows, part))
        elif not _ROUNDED.fullmatch(shape):
            counted += rows
    if counted:
        counts = numbers([cells[row] for row in counted], Notation(), flags=False)
        parts.append((counted, _from_counts(counts)))
    return _scattered(parts, len(cells))


def _tidied(cell: object) -> bytes:
    text = " ".join(cell.split()) if isinstance(cell, str) else ""
    return text.encode("ascii", "replace") if len(text) <= LONGEST else b""


def _from_counts(counts: Floats) -> Stamps:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970, or digits like 20240131."""
    times = np.full(len(counts), NOT_A_TIME)
    for unit in _EPOCH_UNITS:
        rows = (counts >= EARLIEST / unit) & (counts < LATEST / unit)
        times[rows] = np.rint(counts[rows] * unit)
    parts: list[tuple[Any, Stamps]] = [(slice(None), Stamps.of(times, local=False))]
    for low, high in _PACKED_DATES:
        rows = (counts >= low) & (counts < high) & (counts == np.floor(counts))
        if rows.any():
            width = len(str(int(low)))
            digits = counts[rows].astype(np.int64).astype(f"S{width}").view(np.uint8)
            if spelling := spelling_of(b"0" * width):
                parts.append(
                    (rows, Stamps.of(spelling.read(digits.reshape(-1, width))[0], local=True))
                )
    return _scattered(parts, len(counts))


def _scattered(parts: Sequence[tuple[Any, Stamps]], count: int) -> Stamps:
    day_first, month_first = np.full((2, count), NOT_A_TIME)
    local = np.zeros(count, bool)
    for rows, part in parts:
        day_first[rows], month_first[rows], local[rows] = (
            part.day_first,
            part.month_first,
            part.local,
        )
    return Stamps(day_first, month_first, local, any(part.dotted for _, part in parts))
