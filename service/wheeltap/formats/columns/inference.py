"""Settles from a file's cells what its header leaves open."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import folded
from wheeltap.domain.times import parse_instant
from wheeltap.domain.units import is_measure
from wheeltap.formats.cells.faults import is_known_error
from wheeltap.formats.cells.numbers import looks_numeric, number
from wheeltap.formats.cells.timestamps import looks_like_a_date, timestamps
from wheeltap.formats.columns.contents import Content
from wheeltap.formats.columns.layout import ColumnLayout, check_roles, layout_of, settled
from wheeltap.formats.columns.vocabulary import INDEX, PARTS, VALUES, Naming, Role, check_headers
from wheeltap.formats.options import option
from wheeltap.formats.table import TableSource, as_list, listed, quoted
from wheeltap.formats.transitions import is_transition

_SAMPLE = 25
_MOST_STEPS = 10_000_000
_NO_ROW_NUMBER_REACHES = parse_instant("2001-01-01T00:00Z")
_MOST_LIKE_PARTS = 64
_MAY_NAME_A_PART = (*PARTS, "unit", "equipment", "asset", "machine", "part", "car", "sensor")


def infer_layout(source: TableSource, naming: Naming) -> ColumnLayout:
    """The layout from the header and, where that does not settle it, from the cells."""
    check_headers(source.names)
    layout = layout_of(naming, source.names)
    if naming.kind == "failures":
        check_roles(layout)
        return layout
    if not layout.has_clock:
        layout = _with_unnamed_clock(layout, source)
    if naming.kind == "series" and Role.TIME in layout.positions:
        layout = _with_counted_time_as_step(layout, source)
    check_roles(layout)
    if naming.kind != "readings":
        layout = _without_measures_as_ids(layout, source)
    if naming.kind == "events":
        _check_code(layout, source)
        return layout
    if not layout.candidates and not layout.spares:
        return settled(layout, ())
    samples = samples_of(source, [*layout.candidates, *layout.spares])
    contents = {at: layout.content(at, sample) for at, sample in samples.items()}
    if not any(samples.values()) and not layout.signals:  # A file without rows is empty, not wrong.
        contents = dict.fromkeys(contents, Content.NUMBERS)
    better = _with_written_clock(layout, source, contents)
    if better is None:
        better = _with_rows_told_apart(layout, source, contents)
    if better is not None:
        return infer_layout(source, better.naming)
    return settled(layout, tuple(contents[at] for at in layout.candidates))


def _renamed(layout: ColumnLayout, position: int, ours: str) -> ColumnLayout:
    return layout_of(layout.naming.with_rename(layout.headers[position], ours), layout.headers)


def _with_unnamed_clock(layout: ColumnLayout, source: TableSource) -> ColumnLayout:
    """Take the one column that holds dates, such as the unnamed index that pandas writes."""
    unknown = [at for at, header in enumerate(layout.headers) if not layout.naming.knows(header)]
    dated = [
        position
        for position, sample in samples_of(source, unknown).items()
        if _holds_dates(layout.headers[position], sample)
    ]
    if len(dated) != 1:
        return layout
    source.notes.append(f"timestamps are taken from the column {quoted(layout.headers[dated[0]])}")
    return _renamed(layout, dated[0], "timestamp")


def _with_written_clock(
    layout: ColumnLayout, source: TableSource, contents: dict[int, Content]
) -> ColumnLayout | None:
    """Prefer written dates to a count that is not one since 1970, such as SCADA's `Time_ms`."""
    dated = [at for at, content in contents.items() if content is Content.DATES]
    clock = layout.positions.get(Role.TIME)
    if not dated or clock is None or layout.meanings[clock].is_stated:
        return None
    counts, written = samples_of(source, [clock, dated[0]]).values()
    if not _mostly(map(looks_numeric, counts)):
        return None
    counted = timestamps(counts).day_first
    if _mostly(counted > _NO_ROW_NUMBER_REACHES) or not _mostly(":" in str(c) for c in written):
        return None
    source.notes.append(
        f"timestamps are taken from the column {quoted(layout.headers[dated[0]])}, "
        f"since {quoted(layout.headers[clock])} does not count from 1970"
    )
    return _renamed(_renamed(layout, clock, "ignore"), dated[0], "timestamp")


def _with_counted_time_as_step(layout: ColumnLayout, source: TableSource) -> ColumnLayout:
    """In a series, a column named `time` often holds 1, 2, 3."""
    position = layout.positions[Role.TIME]
    sample = samples_of(source, [position])[position]
    if not _mostly(0 <= number(cell) < _MOST_STEPS for cell in sample):
        return layout
    source.notes.append(f"the column {quoted(layout.headers[position])} is taken to count steps")
    return _renamed(layout, position, "step")


def _without_measures_as_ids(layout: ColumnLayout, source: TableSource) -> ColumnLayout:
    """A column named `unit` may hold `kN`. Units named A, C or K are likelier than amperes."""
    position = layout.positions.get(Role.OWNER)
    if position is None or layout.keys[position] != "unit" or layout.meanings[position].is_stated:
        return layout
    names = sorted({str(cell).strip() for cell in samples_of(source, [position])[position]})
    if not names or not all(map(is_measure, names)):
        return layout
    without = _renamed(layout, position, "uom" if layout.naming.kind == "series" else "ignore")
    could_be_ids = all(len(name) == 1 and name.isalpha() and name not in "NV" for name in names)
    if could_be_ids and Role.OWNER not in without.positions:
        return layout
    header = layout.headers[position]
    source.notes.append(
        f"the column {quoted(header)} holds units of measure ({listed(names)}), not ids, and no "
        f"value is converted; {option('column', f'{header}=unit_id')} overrides that"
    )
    return without


def _with_rows_told_apart(
    layout: ColumnLayout, source: TableSource, contents: dict[int, Content]
) -> ColumnLayout | None:
    """Where rows of one instant differ in a column, that may name their signal or component."""
    if layout.name_and_value or {Content.PART_NAMES, Content.SIGNAL_NAMES} & {*contents.values()}:
        return None
    numeric = [at for at in layout.candidates if contents[at] is Content.NUMBERS]
    if not layout.signals and len(numeric) == 1 and layout.keys[numeric[0]] in VALUES:
        ours = "signal"
        suspects = [at for at in layout.candidates if contents[at] is Content.TEXT]
        if any(layout.meanings[at].role is Role.SIGNAL_NAME for at in suspects):
            return None
    elif layout.naming.kind == "readings" and Role.COMPONENT not in layout.positions:
        ours = "component"
        suspects = [at for at in contents if layout.keys[at].removesuffix("id") in _MAY_NAME_A_PART]
    else:
        return None
    keys = [at for role, at in layout.positions.items() if role is not Role.MODE]
    table = next(source.tables([*keys, *suspects], ()), None) if suspects else None
    if table is None:
        return None
    instants = list(zip(*(map(str, as_list(table.columns[at])) for at in keys), strict=True))
    for position in suspects:
        labels = list(map(str, as_list(table.columns[position])))
        are_labels = len(set(labels)) <= _MOST_LIKE_PARTS and not any("." in own for own in labels)
        is_told_apart = len(set(zip(instants, labels, strict=True))) >= 1.5 * len(set(instants))
        if labels and is_told_apart and (are_labels or ours == "signal"):
            return _renamed(layout, position, ours)
    return None


def _check_code(layout: ColumnLayout, source: TableSource) -> None:
    """A journal's `eventtype` or `eventid` may be anything but the code of what happened."""
    position = layout.positions[Role.CODE]
    name = layout.keys[position]
    if not name.startswith("event") and not name.endswith("id"):
        return
    rivals = [*layout.candidates, *layout.spares]
    if "code" in name or layout.meanings[position].is_stated or not rivals:
        return
    table = next(source.tables([position], ()), None)
    cells = [str(cell).strip() for cell in as_list(table.columns[position])] if table else []
    codes = set(cells)
    if "0" in codes and codes <= {"0", "1", "2"} and not name.endswith("id"):
        doubt = "holds only 0, 1 or 2, as for set, cleared and acknowledged"
    elif codes and all(map(is_transition, codes)):
        doubt = "says whether a fault was set or cleared"
    elif len(codes) == len(cells) >= _SAMPLE:
        doubt = "differs in every row, like a serial number"
    else:
        return
    raise BadInputError(
        f"the column {quoted(layout.headers[position])} {doubt}, so it may not be the code; "
        f"choose among {listed(layout.headers)} with {option('column', 'THEIRS=code')}"
    )


def _holds_dates(header: str, sample: list[Any]) -> bool:
    if _mostly(looks_like_a_date(str(cell)) for cell in sample):
        return True
    is_index = INDEX.fullmatch(folded(header)) is not None
    return is_index and _mostly(timestamps(sample).day_first > _NO_ROW_NUMBER_REACHES)


def samples_of(source: TableSource, positions: Sequence[int]) -> dict[int, list[Any]]:
    """Some of each column's values, however far down its first ones are."""
    if not positions:
        return {}
    samples = {
        at: [cell for cell in cells if looks_numeric(cell) is not None]
        for at, cells in source.glance(positions).items()
    }
    lacking = [at for at, sample in samples.items() if all(map(is_known_error, sample))]
    for table in source.tables(lacking, ()) if lacking else ():
        for at in lacking:
            cells = as_list(table.columns[at])
            samples[at] += islice(filter(_is_telling, cells), _SAMPLE)
        lacking = [at for at in lacking if all(map(is_known_error, samples[at]))]
        if not lacking:
            break
    return samples


def _is_telling(cell: object) -> bool:
    return looks_numeric(cell) is not None and not is_known_error(cell)


def _mostly(verdicts: Iterable[Any]) -> bool:
    votes = list(map(bool, verdicts))
    return any(votes) and 2 * sum(votes) >= len(votes)
