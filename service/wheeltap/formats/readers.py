"""The readers of whole files: readings, events, series and lists of failures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.progress import Progress, no_progress
from wheeltap.formats.batching import batches_of, joined
from wheeltap.formats.cells.clock import TimeParser
from wheeltap.formats.cells.identifiers import Identifiers, identifier, identifiers
from wheeltap.formats.cells.timestamps import is_date_alone
from wheeltap.formats.columns.inference import infer_layout
from wheeltap.formats.columns.layout import ColumnLayout
from wheeltap.formats.columns.vocabulary import Naming, Role
from wheeltap.formats.kinds import advice_on, check_is_not_codes_alone, doubts_about, expecting
from wheeltap.formats.options import DEFAULT_OPTIONS, Kind, ReadOptions
from wheeltap.formats.parsed import MOST_ERRORS, Failure, Parsed
from wheeltap.formats.row_units import RowUnits
from wheeltap.formats.rows import RowReader
from wheeltap.formats.sources.sniff import open_source
from wheeltap.formats.table import BrokenRows, RawTable, Rejections, TableSource, as_list
from wheeltap.formats.wrong_clocks import SecondPasses, reject_unset_clock

_ANY_TRAIN = "\0"


def read_readings(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Readings]:
    """Read trains' sensor readings: a timestamp and one signal or more in each row.

    Bad rows are rejected and the others are kept. A file that is unreadable, ambiguous or past a
    limit raises `BadInputError`.

    Parameters
    ----------
    data
        CSV, JSON, JSON Lines, Parquet or xlsx, gzipped or not. The format is detected.
    options
        What the bytes cannot tell, such as the time zone.
    owner_id
        The id of all rows. A row that names another is rejected.
    default_id
        The id to use if the file has no id column.

    Examples
    --------
    >>> data = b"time,TP2 (kPa)\\n2026-03-01 14:30,930\\n2026-03-01 14:31,low\\n"
    >>> parsed = read_readings(data, default_id="T1")
    >>> parsed.batches["T1"].column("TP2"), parsed.errors[0].line
    (array([9.3]), 3)

    Limitations
    -----------
    A number such as -9999 or 65535 is read as missing unless the signal's other values come near
    it, so a counter loses that one value if it is alone in its file.
    """
    return _whole(_parts("readings", data, options, owner_id, default_id))


def read_events(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Events]:
    """Read trains' diagnostic events: a timestamp and a code, which stays text, in each row.

    Parameters
    ----------
    data, options, owner_id, default_id
        As for `read_readings`.

    Examples
    --------
    >>> read_events(b"train,time,code\\nT1,2026-03-01 14:30,0642\\n").batches["T1"].codes
    ('0642',)
    """
    return _whole(_parts("events", data, options, owner_id, default_id))


def read_series(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Series]:
    """Read units' measurements: a step or a timestamp, and one signal or more, in each row.

    Signals are named in lower case, and a lone one also answers to `value`. Units are not
    converted.

    Parameters
    ----------
    data, options, owner_id, default_id
        As for `read_readings`.

    Examples
    --------
    >>> read_series(b"unit,cycle,Force (kN)\\nA,1,4.5\\nA,2,4.75\\n").batches["A"].column("force")
    array([4.5 , 4.75])
    """
    parsed = read_measurements(data, options, owner_id=owner_id, default_id=default_id)
    batches = {
        unit_id: series.take(np.argsort(series.steps, kind="stable"))
        for unit_id, series in parsed.batches.items()
    }
    return replace(parsed, batches=batches)


def read_measurements(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Series]:
    """As `read_series`, but each unit's rows stay in the file's order."""
    return _whole(_parts("series", data, options, owner_id, default_id))


def stream_readings(
    path: Path,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    default_id: str,
    progress: Progress = no_progress,
    second_passes: SecondPasses | None = None,
) -> Iterator[Parsed[Readings]]:
    """Read a file of any length in parts, each sorted in itself. No error or note is repeated.

    Files that share their `second_passes` show a clock that went back between two of them.
    """
    try:
        yield from _parts("readings", path, options, None, default_id, progress, second_passes)
    except OSError as error:
        raise BadInputError(f"cannot read {path}: {error.strerror or error}") from error


def _parts(
    kind: Kind,
    origin: bytes | Path,
    options: ReadOptions,
    owner_id: str | None,
    default_id: str | None,
    progress: Progress = no_progress,
    second_passes: SecondPasses | None = None,
) -> Iterator[Parsed[Any]]:
    limits = options.limits
    owner = "unit" if kind == "series" else "train"
    source, layout = _opened(kind, origin, options)
    limits.check("signals", len(layout.signals), "signals")
    if owner_id is not None:
        owner_id = identifier(owner_id, f"{owner} id")
    elif Role.OWNER not in layout.positions:
        if default_id is None:
            with expecting(kind, origin, options):
                raise layout.lacks(f"{owner} id", f"{owner}_id")
        default_id = identifier(default_id, f"{owner} id")
    reader = RowReader(layout, options, source, owner_id, default_id)
    owners: set[str] = set()
    codes: set[str] = set()
    told: list[str] = []
    signals: set[str] = set()
    error_count = wide_rows = 0
    is_usable = False
    doubts = doubts_about(layout)
    second_passes = second_passes or SecondPasses()
    row_units = RowUnits()
    for table in reader.tables():
        rows = reader.read(table)
        row_units.check(rows)
        if kind != "series":
            reject_unset_clock(rows)
        if kind == "readings":
            second_passes.check(rows, table.lines, reader.remarks)
        kept = ~rows.rejections.rows
        owners.update(rows.owners.used(kept))
        limits.check("trains", len(owners), f"{owner}s")
        if rows.codes is not None:
            codes.update(rows.codes.used(kept))
            limits.check("codes", len(codes), "codes")
        batches = batches_of(kind, rows, limits)
        if kind == "series":
            for name, series in batches.items():
                units = layout.units | row_units.of(name)
                batches[name] = replace(series, alias=series.alias or layout.alias, units=units)
        if rows.signal_names is not None:
            signals.update(rows.signals_in(kept))
            wide_rows += sum(map(len, batches.values()))
            limits.check("signals", len(signals), "signals")
            limits.check("cells", wide_rows * len(signals), "cells (instants times signals)")
        errors = rows.rejections.errors(MOST_ERRORS - error_count)
        error_count += len(errors)
        notes = [note for note in (*doubts, *reader.notes) if note not in told]
        told += notes
        progress(table.done, "reading")
        accepted = int(np.count_nonzero(kept))
        is_usable = is_usable or accepted > 0
        skipped = 0 if rows.rejections.skipped is None else int(rows.rejections.skipped.sum())
        yield Parsed(batches, accepted, len(rows.rejections), errors, notes, skipped)
    remarks = reader.remarks.notes()
    if error_count and not is_usable and (advice := advice_on(origin, kind, options)):
        remarks.insert(0, advice)
    if remarks:
        yield Parsed({}, 0, 0, [], remarks)


def _opened(
    kind: Kind, origin: bytes | Path, options: ReadOptions
) -> tuple[TableSource, ColumnLayout]:
    naming = Naming.of(kind, options)
    with expecting(kind, origin, options):
        source = open_source(origin, naming, options)
        layout = infer_layout(source, naming)
        check_is_not_codes_alone(layout)
    return source, layout


def _whole(stream: Iterator[Parsed[Any]]) -> Parsed[Any]:
    parts = list(stream)
    if len(parts) == 1:
        return parts[0]
    batches = defaultdict(list)
    for part in parts:
        for name, batch in part.batches.items():
            batches[name].append(batch)
    return Parsed(
        {name: joined(some) for name, some in batches.items()},
        sum(part.accepted for part in parts),
        sum(part.rejected for part in parts),
        [error for part in parts for error in part.errors],
        [note for part in parts for note in part.notes],
        sum(part.skipped for part in parts),
    )


def read_failures(data: bytes, options: ReadOptions = DEFAULT_OPTIONS) -> list[Failure]:
    """Read a list of known failures, with `start`, `end` and optionally `train_id`, by start.

    An end that is a date alone stands for the end of that day. One bad row raises `BadInputError`,
    since a score on the rest would mislead.

    Parameters
    ----------
    data, options
        As for `read_readings`.

    Examples
    --------
    >>> read_failures(b"start,end\\n2026-03-01 14:30,2026-03-01 16:00\\n")
    [Failure(start=1772375400000000, end=1772380800000000, train_id=None)]
    """
    source, layout = _opened("failures", data, options)
    tables = list(source.tables(list(layout.positions.values()), ()))
    cells = {
        role: [cell for table in tables for cell in as_list(table.columns[position])]
        for role, position in layout.positions.items()
    }
    # Starts and ends go in one column, so that each is evidence of the other's date order.
    pairs = zip(cells[Role.TIME], cells[Role.END], strict=True)
    stamps = [str(cell) if isinstance(cell, date) else cell for pair in pairs for cell in pair]
    lines = np.array([line for table in tables for line in table.lines], np.int64).repeat(2)
    broken = next((table.broken for table in tables if table.broken.count), BrokenRows())
    rejections = Rejections(RawTable({}, lines, broken))
    trains = cells.get(Role.OWNER, [None] * len(cells[Role.END]))
    owners = identifiers(
        [id_ for id_ in trains for _ in range(2)], "train id", rejections, _ANY_TRAIN
    )
    one_list = Identifiers.all(_ANY_TRAIN, len(lines))
    parser = TimeParser(options, lambda: iter([(stamps, lines, one_list)]), zone=layout.zone)
    starts, ends = parser.instants(stamps, lines, rejections).reshape(-1, 2).T
    both_read = ~rejections.rows.reshape(-1, 2).any(axis=1)
    for row in np.flatnonzero(both_read):
        # A spreadsheet stores a date as its midnight.
        is_instant = starts[row] == ends[row] and str(stamps[2 * row]).endswith(" 00:00:00")
        if is_instant or is_date_alone(stamps[2 * row + 1]):
            ends[row] = parser.day_after(ends[row])
    rejections.add((both_read & (ends < starts)).repeat(2), lambda row: "it ends before it starts")
    for error in rejections.errors(most=1):
        raise BadInputError(f"line {error.line} of the failure list: {error.reason}")
    names = [owners.names[index] for index in owners.indexes[::2]]
    failures = [
        Failure(int(start), int(end), None if name == _ANY_TRAIN else name)
        for start, end, name in zip(starts, ends, names, strict=True)
    ]
    return sorted(failures, key=lambda failure: failure.start)
