"""Dates and times written in digits and words, read a column at a time.

A cell's *shape* is its text with every digit replaced by 0. A file has few shapes, so the grammar
runs once for each, and gives the weight of each position in each field. One matrix product then
reads every cell of that shape.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Ints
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
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)


@dataclass(frozen=True, slots=True, eq=False)
class Spelling:
    weights: NDArray[np.float32]
    """A row for each field and a column for each byte. All sums stay exact in single precision."""
    constants: NDArray[np.float32]
    either_order: str
    """The mark between a day and a month that might be the other way round, or else nothing."""
    half: str
    zone_sign: int
    """1 east of Greenwich or on it, -1 west, and 0 where no zone is written."""

    def read(self, cells: NDArray[np.uint8]) -> tuple[Ints, Ints]:
        """Each row's time if the day comes first, and if the month does."""
        fields = self.weights @ cells[:, : self.weights.shape[1]].astype(np.float32).T
        fields += self.constants
        year, month, day, hour, minute, second, fraction, zone_hour, zone_minute = fields.astype(
            np.int32
        )
        valid = (hour < (13 if self.half else 24)) & (minute < 60) & (second < 60)
        if self.half:
            hour = hour % 12 + 12 * (self.half == "pm")
        seconds = hour * 3600 + minute * 60 + second
        clock = seconds.astype(np.int64) * SECOND + fraction
        if self.zone_sign:
            valid &= (zone_hour < 24) & (zone_minute < 60)
            clock -= (zone_hour * 60 + zone_minute).astype(np.int64) * (self.zone_sign * MINUTE)

        def on(month: NDArray[np.int32], day: NDArray[np.int32]) -> Ints:
            months = np.minimum(year, _YEARS - 1) * 12 + month - 1
            exists = valid & (month >= 1) & (month <= 12) & (day >= 1)
            exists &= day <= _MONTH_LENGTHS.take(months, mode="clip")
            days = _MONTH_STARTS.take(months, mode="clip") + (day - 1)
            return np.where(exists, days * DAY + clock, NOT_A_TIME)

        day_first = on(month, day)
        return day_first, on(day, month) if self.either_order else day_first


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
    weights = np.zeros((len(_FIELDS), len(shape)), np.float32)
    for row, name in enumerate(_FIELDS):
        if name in parts:
            digits = len(parts[name])
            highest = 5 if name == "fraction" else digits - 1
            weights[row, slice(*found.span(name))] = 10.0 ** (highest - np.arange(digits))
    implied = {
        "year": 2000 if len(parts["year"]) == 2 else 0,
        "month": _MONTH_NUMBERS.get(parts.get("name", ""), 0),
        "zone_hour": zone_hours,
    }
    constants = np.array([implied.get(name, 0) for name in _FIELDS]) - ord("0") * weights.sum(1)
    return Spelling(
        weights,
        constants.astype(np.float32)[:, None],
        parts.get("either", ""),
        parts.get("half", ""),
        zone_sign=-1 if parts.get("sign") == "-" else int("sign" in parts or "zone" in parts),
    )


def looks_like_a_date(cell: object) -> bool:
    if not isinstance(cell, str) or len(cell) > LONGEST or cell.strip().isdigit():
        return False
    return spelling_of(cell.encode(errors="replace").translate(TO_SHAPE)) is not None
