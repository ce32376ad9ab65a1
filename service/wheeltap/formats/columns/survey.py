"""Completes a layout by looking at cells, where the header alone does not settle it."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from wheeltap.domain.times import parse_instant
from wheeltap.formats.cells.numbers import looks_numeric, number
from wheeltap.formats.cells.spellings import looks_like_a_date
from wheeltap.formats.cells.stamps import stamps
from wheeltap.formats.columns.layout import Layout, layout_of, with_numeric_columns
from wheeltap.formats.columns.meanings import Naming, check_headers
from wheeltap.formats.columns.vocabulary import INDEX, Role, folded
from wheeltap.formats.table import Source, as_list, is_blank, quoted

_SAMPLE = 25
_MOST_STEPS = 10_000_000
_NO_ROW_NUMBER_REACHES = parse_instant("2001-01-01T00:00Z")


def surveyed_layout(source: Source, naming: Naming) -> Layout:
    check_headers(source.names)
    layout = layout_of(naming, source.names)
    if not layout.has_clock and naming.kind != "failures":
        layout = _with_unnamed_clock(layout, source)
    if naming.kind == "series" and Role.TIME in layout.positions:
        layout = _with_counted_time_as_step(layout, source)
    check_roles(layout)
    if naming.kind in ("events", "failures") or layout.signals:
        return layout
    samples = _first_values(source, layout.candidates)
    numeric = [
        position for position, sample in samples.items() if _mostly(map(looks_numeric, sample))
    ]
    # A file without rows is empty, not wrong.
    return with_numeric_columns(layout, tuple(numeric if any(samples.values()) else samples))


def check_roles(layout: Layout) -> None:
    kind = layout.naming.kind
    if not layout.has_clock:
        ours = {"series": "step", "failures": "start"}.get(kind, "timestamp")
        raise layout.lacks("step or timestamp" if kind == "series" else ours, ours)
    if kind == "events" and Role.CODE not in layout.positions:
        raise layout.lacks("code", "code")
    if kind == "failures" and Role.END not in layout.positions:
        raise layout.lacks("end", "end")


def _with_unnamed_clock(layout: Layout, source: Source) -> Layout:
    """Take the one column that holds dates, such as the unnamed index that pandas writes."""
    unknown = [at for at, header in enumerate(layout.headers) if not layout.naming.knows(header)]
    dated = [
        layout.headers[position]
        for position, sample in _first_values(source, unknown).items()
        if _holds_dates(layout.headers[position], sample)
    ]
    if len(dated) != 1:
        return layout
    source.notes.append(f"timestamps are taken from the column {quoted(dated[0])}")
    return layout_of(layout.naming.calling(dated[0], "timestamp"), layout.headers)


def _with_counted_time_as_step(layout: Layout, source: Source) -> Layout:
    """In a series, a column named `time` often holds 1, 2, 3."""
    position = layout.positions[Role.TIME]
    header, sample = layout.headers[position], _first_values(source, [position])[position]
    if not _mostly(0 <= number(cell) < _MOST_STEPS for cell in sample):
        return layout
    source.notes.append(f"the column {quoted(header)} is taken to count steps")
    return layout_of(layout.naming.calling(header, "step"), layout.headers)


def _holds_dates(header: str, sample: list[Any]) -> bool:
    if _mostly(looks_like_a_date(str(cell)) for cell in sample):
        return True
    is_index = INDEX.fullmatch(folded(header)) is not None
    return is_index and _mostly(stamps(sample).day_first > _NO_ROW_NUMBER_REACHES)


def _first_values(source: Source, positions: Sequence[int]) -> dict[int, list[Any]]:
    """Each column's first values, however far down they are."""
    samples: dict[int, list[Any]] = {position: [] for position in positions}
    for table in source.tables(positions, ()) if positions else ():
        for position, sample in samples.items():
            cells = table.columns[position]
            for part in (cells[:_SAMPLE], cells[_SAMPLE:]):
                if len(sample) < _SAMPLE:
                    present = (
                        c for c in as_list(part) if not is_blank(c) and looks_numeric(c) is not None
                    )
                    sample += islice(present, _SAMPLE - len(sample))
        if all(len(sample) == _SAMPLE for sample in samples.values()):
            break
    return samples


def _mostly(verdicts: Iterable[Any]) -> bool:
    votes = list(map(bool, verdicts))
    return any(votes) and 2 * sum(votes) >= len(votes)
