"""Alarms and the work list as CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from wheeltap.store.alarms import AlarmFilter, AlarmPage, Alarms

_COLUMNS = (
    *("id", "train_id", "kind", "severity", "state", "started_at", "raised_at", "ended_at"),
    *("score", "summary", "model_version", "acknowledged_at", "acknowledged_by"),
    *("verdict", "verdict_at", "verdict_by", "note", "component", "train_class", "labels"),
    *("urgency", "snoozed_until", "snoozed_by", "repaired_at", "repaired_by", "repair_note"),
)
_WORK_COLUMNS = (
    *("urgency", "train_id", "components", "reason", "advice", "time_left", "taken_by", "note"),
    *("started_at", "after_repair", "snoozed_until", "kind", "severity", "train_class", "labels"),
    *("alarm_id", "alarm_ids"),
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_BYTE_ORDER_MARK = "\ufeff"  # Without it Excel reads UTF-8 as the local code page.


def alarms_as_csv(alarms: Alarms, wanted: AlarmFilter) -> Iterator[str]:
    """The first page is read at once, so that an outage is an error and not an empty file."""
    first = alarms.changed(wanted)
    return chain([_BYTE_ORDER_MARK + _lines([_COLUMNS])], _pages(alarms, wanted, first))


def work_as_csv(items: Iterable[dict[str, Any]]) -> str:
    flat = (item | {"time_left": item["time_left"] and item["time_left"]["text"]} for item in items)
    rows = ([_inert(item[name]) for name in _WORK_COLUMNS] for item in flat)
    return _BYTE_ORDER_MARK + _lines(chain([_WORK_COLUMNS], rows))


def _pages(alarms: Alarms, wanted: AlarmFilter, page: AlarmPage) -> Iterator[str]:
    while True:
        yield _lines([_inert(alarm[name]) for name in _COLUMNS] for alarm in page.items)
        if not page.more:
            return
        page = alarms.changed(wanted, page.cursor)


def _lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue()


def _inert(value: object) -> object:
    if isinstance(value, dict):
        value = "; ".join(f"{name}={text}" for name, text in value.items())
    if isinstance(value, list):
        value = "; ".join(value)
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    return f"'{value}" if is_formula else value
