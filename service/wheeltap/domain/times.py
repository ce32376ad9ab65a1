"""Instants and durations, both as whole microseconds. Instants count from 1970 in UTC."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import TypeAlias

from wheeltap.domain.errors import BadInputError

Micros: TypeAlias = int

SECOND: Micros = 1_000_000
MINUTE: Micros = 60 * SECOND
HOUR: Micros = 60 * MINUTE
DAY: Micros = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "min": MINUTE, "m": MINUTE, "s": SECOND}
_TERM = r"(\d{1,9}(?:\.\d+)?)\s*(w|d|h|min|m|s)\s*"
_LONGEST = 100 * 365 * DAY


def parse_duration(text: str) -> Micros:
    """Read a positive duration such as `90s`, `1h30m` or `7d`."""
    spelled = text.strip().lower()
    if re.fullmatch(f"(?:{_TERM})+", spelled):
        total = round(sum(float(n) * _UNITS[unit] for n, unit in re.findall(_TERM, spelled)))
        if 0 < total <= _LONGEST:
            return total
    raise BadInputError(f"{text!r} is not a duration; write it like 30s, 5m, 2h or 7d")


def format_duration(duration: Micros) -> str:
    """Spell a duration exactly, in the largest unit that divides it."""
    for unit in ("d", "h", "m"):
        if duration and duration % _UNITS[unit] == 0:
            return f"{duration // _UNITS[unit]}{unit}"
    return f"{duration / SECOND:f}".rstrip("0").rstrip(".") + "s"


def parse_instant(text: str, zone: tzinfo = UTC) -> Micros:
    """Read an ISO 8601 time; one without an offset is taken to be in `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
        return from_datetime(moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC))
    except (ValueError, OverflowError):
        raise BadInputError(f"{text!r} is not a time; write it like 2026-03-01T14:30:00Z") from None


def from_datetime(moment: datetime) -> Micros:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def to_datetime(instant: Micros) -> datetime:
    return _EPOCH + timedelta(microseconds=int(instant))


def rfc3339(instant: Micros) -> str:
    return to_datetime(instant).isoformat().replace("+00:00", "Z")


def optional_rfc3339(instant: Micros | None) -> str | None:
    return None if instant is None else rfc3339(instant)
