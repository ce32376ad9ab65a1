"""The readers of whole files.

`owner_id` is the id that a route or a TCP header gives; a row that names another is rejected.
`default_id` is used if the file has no id column. A file that cannot be read at all raises
`BadInputError`, or `TooLargeError` past a limit.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.progress import Progress, no_progress
from wheeltap.formats.batching import batches_of, joined
from wheeltap.formats.cells.identifiers import identifier
from wheeltap.formats.columns.meanings import Naming
from wheeltap.formats.columns.survey import surveyed_layout
from wheeltap.formats.columns.vocabulary import Role
from wheeltap.formats.options import DEFAULT_OPTIONS, Kind, ReadOptions
from wheeltap.formats.parsed import MOST_ERRORS, Parsed
from wheeltap.formats.rows import RowReader
from wheeltap.formats.sources.sniff import open_source


def read_readings(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Readings]:
    return _whole(_parts("readings", data, options, owner_id, default_id))


def read_events(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Events]:
    return _whole(_parts("events", data, options, owner_id, default_id))


def read_series(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Series]:
    return _whole(_parts("series", data, options, owner_id, default_id))


def stream_readings(
    path: Path,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    default_id: str,
    progress: Progress = no_progress,
) -> Iterator[Parsed[Readings]]:
    """Read a file of any length in parts, each sorted in itself. No error or note is repeated."""
    try:
        yield from _parts("readings", path, options, None, default_id, progress)
    except OSError as error:
        raise BadInputError(f"cannot read {path}: {error.strerror or error}") from error


def _parts(
    kind: Kind,
    origin: bytes | Path,
    options: ReadOptions,
    owner_id: str | None,
    default_id: str | None,
    progress: Progress = no_progress,
) -> Iterator[Parsed[Any]]:
    limits, naming = options.limits, Naming.of(kind, options)
    source = open_source(origin, naming, options)
    layout = surveyed_layout(source, naming)
    limits.check("signals", len(layout.signals), "signals")
    owner = "unit" if kind == "series" else "train"
    if owner_id is not None:
        owner_id = identifier(owner_id, f"{owner} id")
    elif Role.OWNER not in layout.positions:
        if default_id is None:
            raise layout.lacks(f"{owner} id", f"{owner}_id")
        default_id = identifier(default_id, f"{owner} id")
    reader = RowReader(layout, options, source, owner_id, default_id)
    owners: set[str] = set()
    codes: set[str] = set()
    told: list[str] = []
    error_count = 0
    for table in reader.tables():
        rows = reader.read(table)
        kept = ~rows.rejections.rows
        owners.update(rows.owners.used(kept))
        limits.check("trains", len(owners), f"{owner}s")
        if rows.codes is not None:
            codes.update(rows.codes.used(kept))
            limits.check("codes", len(codes), "codes")
        errors = rows.rejections.errors(MOST_ERRORS - error_count)
        error_count += len(errors)
        notes = [note for note in reader.notes if note not in told]
        told += notes
        progress(table.done, "reading")
        yield Parsed(batches_of(kind, rows), int(kept.sum()), len(rows.rejections), errors, notes)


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
    )
