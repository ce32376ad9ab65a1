"""Many small JSON messages at once, as they come from Kafka.

Records with the same keys are read together as one table. Nothing is inferred across records, so
a message gives the same result whatever its neighbours are.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import orjson

from wheeltap.domain.arrays import Ints
from wheeltap.domain.errors import BadInputError
from wheeltap.formats.batching import batches_of, joined, lines_of
from wheeltap.formats.columns.contents import Content
from wheeltap.formats.columns.layout import (
    ColumnLayout,
    check_roles,
    layout_of,
    settled,
)
from wheeltap.formats.columns.vocabulary import KNOWN_SIGNALS, Naming, Role, check_headers
from wheeltap.formats.options import DEFAULT_OPTIONS, Kind, Limits, ReadOptions
from wheeltap.formats.parsed import Parsed, RowError
from wheeltap.formats.rows import RowReader, Rows
from wheeltap.formats.sources.json_records import flat_records, flattened, why_no_record
from wheeltap.formats.sources.text import decode_text
from wheeltap.formats.table import Cells, RawTable, is_blank

_KEY = "message key"


@dataclass(slots=True)
class _Group:
    """Records with the same keys: their values end to end, and the message of each."""

    cells: list[Any] = field(default_factory=list)
    messages: list[int] = field(default_factory=list)


def kind_of_record(value: bytes, options: ReadOptions) -> Literal["readings", "events"]:
    """For a transport that carries both. Invalid JSON is left for the reader to reject."""
    try:
        record = orjson.loads(value)
        record = flattened(record) if value.rfind(b"{") > 0 else record
    except (orjson.JSONDecodeError, RecursionError):
        return "readings"
    if not isinstance(record, dict):
        return "readings"
    as_event = Naming.of("events", options)
    as_reading = Naming.of("readings", options)
    codes = [key for key in record if as_event.meaning(key).role is Role.CODE]
    if not codes or any(as_reading.meaning(key).role in KNOWN_SIGNALS for key in record):
        return "readings"
    if any("code" in key.lower() for key in codes):
        return "events"
    # Beside measured numbers, a key such as `failure` is a label.
    others = (cell for key, cell in record.items() if as_event.meaning(key).role is Role.OTHER)
    return "readings" if any(type(cell) is float for cell in others) else "events"


def read_messages(
    kind: Literal["readings", "events"],
    values: Sequence[bytes],
    keys: Sequence[bytes | None],
    options: ReadOptions = DEFAULT_OPTIONS,
) -> Parsed[Any]:
    """A record's train is its `train_id`, or else its message's key.

    Every rejected record has an error, whose `line` is the index of its message.
    """
    naming = Naming.of(kind, options)
    errors: list[RowError] = []
    read: list[tuple[Rows, Ints]] = []
    signals_of: dict[str, set[str]] = defaultdict(set)
    groups = _grouped(values, naming, options, errors)
    for layout, table in _tables(groups, keys, naming, options.limits, errors):
        rows = RowReader(layout, options).read(table)
        if len(groups) > 1 or read or rows.signal_names:
            _limit_signals(rows, signals_of, options.limits)
        errors += rows.rejections.errors()
        read.append((rows, table.lines))
    batches = _across_tables(kind, read, options.limits)
    accepted = sum(int(np.count_nonzero(~rows.rejections.rows)) for rows, _ in read)
    return Parsed(batches, accepted, len(errors), sorted(errors, key=lambda error: error.line))


def _grouped(
    values: Sequence[bytes], naming: Naming, options: ReadOptions, errors: list[RowError]
) -> dict[tuple[str, ...], _Group]:
    groups: dict[tuple[str, ...], _Group] = defaultdict(_Group)
    longest = min(options.limits.line_bytes, options.limits.body_bytes)
    names: tuple[str, ...] | None = None
    group = _Group()
    for index, value in enumerate(values):
        try:
            is_flat = len(value) <= longest and value.rfind(b"{") == 0 and value.find(b"[") < 0
            records = (orjson.loads(value),) if is_flat else _records(value, naming, options)
        except (ValueError, TypeError):
            try:
                records = _records(value, naming, options)
            except BadInputError as error:
                errors.append(RowError(index, str(error)))
                continue
        for record in records:
            if type(record) is not dict:
                errors.append(RowError(index, why_no_record(record)))
                continue
            if (own := tuple(record)) != names:
                names = own
                group = groups[own]
            group.cells += record.values()
            group.messages.append(index)
    return groups


def _records(value: bytes | None, naming: Naming, options: ReadOptions) -> Sequence[Any]:
    if not value or value.isspace():
        raise BadInputError("the message is empty")
    options.limits.check("body_bytes", len(value), "bytes")
    if not value.isascii() or b"\0" in value:
        value = decode_text(value, options.encoding).encode()
    return flat_records(value, naming, options.limits)


def _tables(
    groups: dict[tuple[str, ...], _Group],
    keys: Sequence[bytes | None],
    naming: Naming,
    limits: Limits,
    errors: list[RowError],
) -> Iterator[tuple[ColumnLayout, RawTable]]:
    for names, group in groups.items():
        try:
            limits.check_shape(0, len(names))
            check_headers(names)
            layout = layout_of(naming, names)
            check_roles(layout)
            if Role.OWNER not in layout.positions:
                layout = layout_of(naming.with_rename(_KEY, "train_id"), (*names, _KEY))
        except BadInputError as error:
            errors += [RowError(index, str(error)) for index in group.messages]
            continue
        for contents, part in _by_contents(layout, group, len(names)):
            try:
                own = layout if naming.kind == "events" else settled(layout, contents)
                limits.check("signals", len(own.signals), "signals")
            except BadInputError as error:
                errors += [RowError(index, str(error)) for index in part.messages]
                continue
            yield own, _table(part, len(names), layout.positions[Role.OWNER], keys)


def _by_contents(
    layout: ColumnLayout, group: _Group, width: int
) -> Iterator[tuple[tuple[Content, ...], _Group]]:
    """Each record's own values say what its unknown keys are, such as signals."""
    if not layout.candidates or layout.naming.kind == "events":
        yield (), group
        return
    columns = [_contents(layout, at, group.cells[at::width]) for at in layout.candidates]
    if all(column.count(column[0]) == len(column) for column in columns):
        yield tuple(column[0] for column in columns), group
        return
    parts: dict[tuple[Content, ...], _Group] = defaultdict(_Group)
    for row, contents in enumerate(zip(*columns, strict=True)):
        parts[contents].cells += group.cells[row * width : (row + 1) * width]
        parts[contents].messages.append(group.messages[row])
    yield from parts.items()


def _contents(layout: ColumnLayout, position: int, cells: list[Any]) -> list[Content]:
    if set(map(type, cells)) <= {int, float} and not layout.may_rate(position):
        return [Content.NUMBERS] * len(cells)
    content = lru_cache(None, typed=True)(lambda cell: layout.content(position, [cell]))
    return [Content.TEXT if isinstance(cell, list | dict) else content(cell) for cell in cells]


def _table(group: _Group, width: int, owner: int, keys: Sequence[bytes | None]) -> RawTable:
    columns: dict[int, Cells] = {at: group.cells[at::width] for at in range(width)}
    named: list[Any] = group.cells[owner::width] if owner < width else [None] * len(group.messages)
    if set(map(type, named)) != {str} or not all(map(str.strip, named)):
        columns[owner] = [
            (keys[message] or b"").decode(errors="replace") if is_blank(name) else name
            for name, message in zip(named, group.messages, strict=True)
        ]
    return RawTable(columns, np.array(group.messages, np.int64))


def _limit_signals(rows: Rows, signals_of: dict[str, set[str]], limits: Limits) -> None:
    """One train's messages are joined into one batch, which must not grow without bound."""
    kept = ~rows.rejections.rows
    is_long = rows.signal_names is not None
    for name in rows.owners.used(kept):
        own = rows.signals_in(kept & ~rows.owners.other_than(name)) if is_long else rows.signals
        signals = signals_of[name].union(own)
        if len(signals) <= limits.signals:
            signals_of[name] = signals
        else:
            rows.rejections.add(
                ~rows.owners.other_than(name),
                lambda row: f"the train is past the limit of {limits.signals} signals",
            )


def _across_tables(kind: Kind, read: list[tuple[Rows, Ints]], limits: Limits) -> dict[str, Any]:
    if len(read) == 1:
        return batches_of(kind, read[0][0], limits)
    parts: dict[str, list[Any]] = defaultdict(list)
    messages: dict[str, list[Ints]] = defaultdict(list)
    for rows, lines in read:
        batches = batches_of(kind, rows, limits)
        for name, own in lines_of(rows, lines, batches).items():
            parts[name].append(batches[name])
            messages[name].append(own)
    return {
        name: some[0] if len(some) == 1 else joined(some, np.concatenate(messages[name]))
        for name, some in parts.items()
    }
