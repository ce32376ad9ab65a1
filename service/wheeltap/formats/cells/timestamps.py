"""Dates, times and counts since 1970, read a column at a time.

A cell's *shape* is its text with every digit replaced by 0. A file has few shapes, so the grammar
runs once for each, and gives the field and the weight of each position. One compiled loop then
reads every cell of that shape.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.times import DAY, MINUTE, SECOND, parse_instant
from wheeltap.formats.cells.numbers import Notation, number, numbers
from wheeltap.formats.options import option
from wheeltap.formats.table import Cells, as_list, is_blank, quoted

# A logger whose clock was reset says 1970. Within these bounds a count's size tells its unit.
EARLIEST = parse_instant("1971-01-01T00:00Z")
LATEST = parse_instant("2200-01-01T00:00Z")
_EPOCH_UNITS = (SECOND, 1000, 1, 1e-3)
_PACKED_DATES = ((1971e4, 2200e4), (1971e8, 2200e8), (1971e10, 2200e10))
_SHORT_PACKED_BELOW = 50e10
_SHORT_YEAR = re.compile(r"\s*(?:\d\d([-/.])\d\d?\1\d\d?(?!\d)|\d{6}[ T_]?\d{6}\s*$)")
_SPREADSHEET_DAYS = (30_000, 70_000)
_ROUNDED = re.compile(rb"\d[.,]\d{1,5}E\+\d\d")
"""What a spreadsheet makes of a long count: 1.70671E+12."""

NOT_A_TIME = np.iinfo(np.int64).min // 2
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_LONGEST = 64

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    spelled: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelled in (name, name[:3])
}
_HOURS_EAST = {0: ("z", "utc", "gmt", "wet"), 1: ("west", "cet"), 2: ("cest", "eet"), 3: ("eest",)}
_ZONE_HOURS = {zone: hours for hours, zones in _HOURS_EAST.items() for zone in zones}
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    # 20-01-02 is left out: it may as well begin with the year.
    r"(?P<day>00?)(?P<either>[-/.])(?P<month>00?)(?P=either)(?P<year>0000|(?<!-)00)",
    r"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]{0,2}(?P<name>[a-z]{3,9})[-/., ]{0,2}(?P<year>0000|00)",
    r"(?P<name>[a-z]{3,9})[-/. ]{1,2}(?P<day>00?)(?:st|nd|rd|th)?[-/, ]{1,2}(?P<year>0000)",
    r"(?P<year>0000)[-/ ](?P<name>[a-z]{3,9})[-/ ](?P<day>00?)",
)
_TIMES = (
    r"(?:t|_|,? +|:)(?P<hour>00?)(?P<colon>[:.])(?P<minute>00)(?:(?P=colon)(?P<second>00){})?",
    r"(?:t|_| |(?<=0{{8}}))(?P<hour>00)(?P<minute>00)(?:(?P<second>00){})?",
    "",
)
_FRACTION = r"(?:[.,](?P<fraction>0{1,6})0*)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_ENDING = (
    rf" *(?P<half>[ap]m)? *(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?: utc)?)?"
)
_GRAMMAR = [
    rf"\s*{_WEEKDAY}{date}{time and time.format(_FRACTION) + _ENDING}\s*"
    for date in _DATES
    for time in _TIMES
]
_CLOCK_FIELDS = ("hour", "minute", "second", "fraction")
_FIELDS = ("year", "month", "day", *_CLOCK_FIELDS, "zone_hour", "zone_minute")
_YEARS = 2300
_MONTH_STARTS = (np.arange(_YEARS * 12 + 1) - 1970 * 12).astype("M8[M]").astype("M8[D]").view("i8")
_ZERO = ord("0")


@dataclass(frozen=True, slots=True)
class Timestamps:
    """A column of timestamps as written, before a date order or a time zone is applied."""

    day_first: Ints
    month_first: Ints
    """Differs from `day_first` only for dates like 01/02/2024."""
    local: Flags
    """Where no zone is written."""
    dotted: bool = False
    """Some date is like 01.02.2024, which nobody writes month first."""
    short_years: bool = False
    """Some date is like 25/03/14, which may begin with its year."""

    @classmethod
    def of(cls, times: Ints, *, local: bool) -> Self:
        return cls(times, times, np.full(len(times), local))


def timestamps(cells: Cells) -> Timestamps:
    if isinstance(cells, pl.Series):
        if isinstance(cells.dtype, pl.Datetime | pl.Date):
            local = getattr(cells.dtype, "time_zone", None) is None
            times = cells.dt.epoch("us").fill_null(NOT_A_TIME).to_numpy(writable=True)
            return Timestamps.of(times, local=local)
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
    if EARLIEST / 1000 <= count < _SHORT_PACKED_BELOW:
        return (
            f"the timestamp {quoted(cell)} looks like a date with a two-digit year; "
            f"write the year in full or, if it comes first, give {option('date-order', 'ymd')}"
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


def _of_one_shape(joined: bytes, count: int) -> Timestamps | None:
    width = joined.find(b"\n")
    if not 0 < width <= _LONGEST or len(joined) != (width + 1) * count:
        return None
    shape = joined[:width].translate(_TO_SHAPE)
    if joined.translate(_TO_SHAPE) != (shape + b"\n") * count:
        return None
    cells = np.frombuffer(joined, np.uint8).reshape(count, width + 1)
    if shape.replace(b".", b"", 1).isdigit():
        return _from_counts(cells.view(f"S{width + 1}")[:, 0].astype(np.float64))
    if time_format := format_of(shape):
        local = np.full(count, not time_format.zone_sign)
        return Timestamps(
            *time_format.read(cells),
            local,
            time_format.either_order == ".",
            time_format.may_begin_with_year,
        )
    return None


def _of_many_shapes(cells: Sequence[Any]) -> Timestamps:
    rows_by_shape = defaultdict(list)
    texts = [_tidied(cell) for cell in cells]
    for row, text in enumerate(texts):
        rows_by_shape[text.translate(_TO_SHAPE)].append(row)
    parts: list[tuple[Any, Timestamps]] = []
    counted = []
    for shape, rows in rows_by_shape.items():
        if not shape.isdigit() and format_of(shape):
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
    return text.encode("ascii", "replace") if len(text) <= _LONGEST else b""


def _from_counts(counts: Floats) -> Timestamps:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970, or digits like 20240131."""
    times = np.full(len(counts), NOT_A_TIME)
    for unit in _EPOCH_UNITS:
        rows = (counts >= EARLIEST / unit) & (counts < LATEST / unit)
        times[rows] = np.rint(counts[rows] * unit)
    parts: list[tuple[Any, Timestamps]] = [(slice(None), Timestamps.of(times, local=False))]
    if (short := (counts >= EARLIEST / 1000) & (counts < _SHORT_PACKED_BELOW)).any():
        times[short] = np.where(_are_short_packed(counts[short]), NOT_A_TIME, times[short])
    for low, high in _PACKED_DATES:
        rows = (counts >= low) & (counts < high) & (counts == np.floor(counts))
        if rows.any():
            width = len(str(int(low)))
            digits = counts[rows].astype(np.int64).astype(f"S{width}").view(np.uint8)
            if time_format := format_of(b"0" * width):
                dates, _ = time_format.read(digits.reshape(-1, width))
                parts.append((rows, Timestamps.of(dates, local=True)))
    return _scattered(parts, len(counts))


def _are_short_packed(counts: Floats) -> Flags:
    """Like 260314143000: a date and time with a short year, and not milliseconds of 1978."""
    first, month, third, hour, minute, second = (counts // 100**n % 100 for n in range(5, -1, -1))
    day = np.minimum(np.where(first > 0, first, 99), np.where(third > 0, third, 99))
    is_date = (month >= 1) & (month <= 12) & (day <= 31) & (counts == np.floor(counts))
    packed: Flags = is_date & (hour < 24) & (minute < 60) & (second < 60)
    return packed


def with_century(cells: Cells) -> list[Any]:
    """Dates that begin with a short year, as `25/03/14` and `250314143000` may, written in full."""
    texts = (str(cell) if type(cell) is int else cell for cell in as_list(cells))
    return [
        f"20{text.strip()}" if isinstance(text, str) and _SHORT_YEAR.match(text) else text
        for text in texts
    ]


def _scattered(parts: Sequence[tuple[Any, Timestamps]], count: int) -> Timestamps:
    day_first, month_first = np.full((2, count), NOT_A_TIME)
    local = np.zeros(count, bool)
    for rows, part in parts:
        day_first[rows] = part.day_first
        month_first[rows] = part.month_first
        local[rows] = part.local
    dotted = any(part.dotted for _, part in parts)
    short_years = any(part.short_years for _, part in parts)
    return Timestamps(day_first, month_first, local, dotted, short_years)


@dataclass(frozen=True, slots=True, eq=False)
class TimeFormat:
    places: Ints
    """A row for each digit: its position in the cell, its field, and its weight there."""
    implied: Ints
    """What each field starts from, such as the century of a two-digit year."""
    either_order: str
    """The mark between a day and a month that might be the other way round, or else nothing."""
    half: str
    zone_sign: int
    """1 east of Greenwich or on it, -1 west, and 0 where no zone is written."""

    @property
    def may_begin_with_year(self) -> bool:
        return bool(self.either_order) and self.implied[0] > 0

    def read(self, cells: NDArray[np.uint8]) -> tuple[Ints, Ints]:
        """Each row's time if the day comes first, and if the month does."""
        half = {"": -1, "am": 0, "pm": 12}[self.half]

        def times(month_first: bool) -> Ints:
            found = np.empty(len(cells), np.int64)
            rules = (self.places, self.implied, half, self.zone_sign, month_first)
            _read_times(cells, *rules, _MONTH_STARTS, found)
            return found

        day_first = times(month_first=False)
        return day_first, times(month_first=True) if self.either_order else day_first


@compiled()
def _read_times(
    cells: NDArray[np.uint8],
    places: Ints,
    implied: Ints,
    half: int,
    zone_sign: int,
    month_first: bool,
    month_starts: Ints,
    found: Ints,
) -> None:
    """`half` is the hours that am or pm adds, or -1 on a 24-hour clock."""
    fields = np.empty_like(implied)
    for row in range(len(cells)):
        for field in range(len(fields)):
            fields[field] = implied[field]
        for digit in range(len(places)):
            fields[places[digit, 1]] += (cells[row, places[digit, 0]] - _ZERO) * places[digit, 2]
        year, month, day, hour, minute, second, fraction, zone_hour, zone_minute = fields
        if month_first:
            month, day = day, month
        months = min(year, _YEARS - 1) * 12 + month - 1
        found[row] = NOT_A_TIME
        if not (1 <= month <= 12 and 1 <= day <= month_starts[months + 1] - month_starts[months]):
            continue
        if max(hour, zone_hour) >= 24 or max(minute, second, zone_minute) >= 60:
            continue
        if half >= 0:
            if hour > 12:
                continue
            hour = hour % 12 + half
        minutes = hour * 60 + minute - zone_sign * (zone_hour * 60 + zone_minute)
        days = month_starts[months] + day - 1
        found[row] = days * DAY + minutes * MINUTE + second * SECOND + fraction


@lru_cache(maxsize=1024)
def format_of(shape: bytes) -> TimeFormat | None:
    text = shape.lower().decode("latin-1")
    found = next(filter(None, (re.fullmatch(pattern, text) for pattern in _GRAMMAR)), None)
    if found is None:
        return None
    parts = {name: part for name, part in found.groupdict().items() if part}
    if "name" in parts and parts["name"] not in _MONTH_NUMBERS:
        return None
    zone_hours = _ZONE_HOURS[parts.get("zone", "z")]
    if zone_hours and "sign" in parts:
        return None
    places = [
        (found.start(name) + digit, field, 10 ** (highest - digit))
        for field, name in enumerate(_FIELDS)
        if name in parts
        for highest in [5 if name == "fraction" else len(parts[name]) - 1]
        for digit in range(min(len(parts[name]), highest + 1))
    ]
    implied = {
        "year": 2000 if len(parts["year"]) == 2 else 0,
        "month": _MONTH_NUMBERS.get(parts.get("name", ""), 0),
        "zone_hour": zone_hours,
    }
    return TimeFormat(
        np.array(places, np.int64),
        np.array([implied.get(name, 0) for name in _FIELDS], np.int64),
        parts.get("either", ""),
        parts.get("half", ""),
        zone_sign=-1 if parts.get("sign") == "-" else int("sign" in parts or "zone" in parts),
    )


def is_date_alone(cell: object) -> bool:
    found = format_of(_tidied(str(cell)).translate(_TO_SHAPE))
    return found is not None and _FIELDS.index("hour") not in found.places[:, 1]


def looks_like_a_date(cell: object) -> bool:
    if not isinstance(cell, str) or len(cell) > _LONGEST or cell.strip().isdigit():
        return False
    return format_of(cell.encode(errors="replace").translate(_TO_SHAPE)) is not None
