"""Reading options as users spell them, in flags, query parameters and settings."""

import codecs
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import checked_name
from wheeltap.formats import ReadOptions
from wheeltap.formats.options import DateOrder


def checked_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadInputError(f"{name!r} is not a time zone; name one like Europe/Lisbon") from None


def overridden(
    options: ReadOptions,
    timezone: str | None = None,
    date_order: str | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    component: str | None = None,
) -> ReadOptions:
    changes: dict[str, Any] = {}
    if timezone:
        changes["zone"] = checked_zone(timezone)
    if date_order:
        changes["date_order"] = _one_of(date_order.lower(), get_args(DateOrder), "the date order")
    if columns:
        changes["columns"] = {**options.columns, **dict(map(_renaming, columns))}
    if encoding:
        changes["encoding"] = _checked_encoding(encoding)
    if decimal:
        changes["decimal"] = _one_of(decimal, (".", ","), "the decimal mark")
    if sheet:
        changes["sheet"] = sheet
    if component:
        changes["component"] = checked_name(component, "component id")
    return replace(options, **changes) if changes else options


def _one_of(value: str, allowed: tuple[str, ...], what: str) -> str:
    if value not in allowed:
        raise BadInputError(f"{what} is {' or '.join(map(repr, allowed))}, not {value!r}")
    return value


def _renaming(text: str) -> tuple[str, str]:
    theirs, _, ours = text.rpartition("=")
    if not theirs.strip():
        raise BadInputError(f"{text!r} does not map a column; write it like 'Zeit=timestamp'")
    return theirs.strip(), ours.strip() or "ignore"


def _checked_encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise BadInputError(f"{name!r} is not a text encoding; name one like cp1252") from None
