"""Dates and times written in digits and words, read a column at a time.

A cell's *shape* is its text with every digit replaced by 0. A file has few shapes, so the grammar
runs once for each, and gives the field and the weight of each position. One compiled loop then
reads every cell of that shape.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.times import DAY, MINUTE, SECOND

NOT_A_TIME = np.iinfo(np.int64).min // 2
TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
LONGEST = 64

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    spelled: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelled in (name, name[:3])
}
_ZONE_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
}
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
_FIELDS = (
    "year",
    "month",
    "day",
    "hour",
    "minute",
    "second",
    "fraction",
    "zone_hour",
    "zone_minute",
)
_YEARS = 2300
_MONTH_STARTS = (np.arange(_YEARS * 12 + 1) - 1970 * 12).astype("M8[M]").astype("M8[D]").view("i8")
_ZERO = ord("0")


@dataclass(frozen=True, slots=True, eq=False)
class Spelling:
    places: Ints
    """A row for each digit: its position in the cell, its field, and its weight there."""
    implied: Ints
    """What each field starts from, such as the century of a two-digit year."""
    either_order: str
    """The mark between a day and a month that might be the other way round, or else nothing."""
    half: str
    zone_sign: int
    """1 east of Greenwich or on it, -1 west, and 0 where no zone is written."""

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
def spelling_of(shape: bytes) -> Spelling | None:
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
    return Spelling(
        np.array(places, np.int64),
        np.array([implied.get(name, 0) for name in _FIELDS], np.int64),
        parts.get("either", ""),
        parts.get("half", ""),
        zone_sign=-1 if parts.get("sign") == "-" else int("sign" in parts or "zone" in parts),
    )


def looks_like_a_date(cell: object) -> bool:
    if not isinstance(cell, str) or len(cell) > LONGEST or cell.strip().isdigit():
        return False
    return spelling_of(cell.encode(errors="replace").translate(TO_SHAPE)) is not None
