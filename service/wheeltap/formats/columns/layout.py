"""Which column holds what. Loggers repeat their header in every file, so layouts are cached."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from itertools import islice
from typing import Any

from wheeltap.domain.batches import VALUE
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import parse_instant
from wheeltap.formats.cells.clock import zone_named
from wheeltap.formats.cells.identifiers import identifier
from wheeltap.formats.cells.numbers import looks_numeric, number
from wheeltap.formats.cells.timestamps import looks_like_a_date, timestamps
from wheeltap.formats.columns.vocabulary import (
    INDEX,
    SAME,
    Conversion,
    Meaning,
    Naming,
    Role,
    check_headers,
    conversion,
    folded,
    words,
)
from wheeltap.formats.options import option
from wheeltap.formats.table import TableSource, as_list, listed, quoted

_ABOUT_THE_UNIT = ("failed", "state")
"""Optional columns of a series, which describe the unit and are not measurements of it."""

_NO_MEASUREMENT = re.compile("|failed|state|notes?|comments?|remarks?")

_SAMPLE = 25
_MOST_STEPS = 10_000_000
_NO_ROW_NUMBER_REACHES = parse_instant("2001-01-01T00:00Z")


@dataclass(frozen=True, slots=True)
class SignalColumn:
    position: int
    name: str
    conversion: Conversion = SAME
    takes_flags: bool = True


@dataclass(frozen=True, slots=True, eq=False)
class ColumnLayout:
    naming: Naming
    headers: tuple[str, ...]
    meanings: tuple[Meaning, ...]
    positions: dict[Role, int]
    """The column of each role that only one column can have."""
    signals: tuple[SignalColumn, ...] = ()
    candidates: tuple[int, ...] = ()
    """Columns that are signals if they hold numbers, which the header cannot tell."""
    notes: tuple[str, ...] = ()
    alias: str = ""
    """Of a series: the signal that also answers to `value`."""

    @property
    def units(self) -> dict[str, str]:
        """As the header gives them."""
        given = {each.name: self.meanings[each.position].unit.strip() for each in self.signals}
        return {name: unit for name, unit in given.items() if unit}

    @property
    def has_clock(self) -> bool:
        return Role.TIME in self.positions or Role.STEP in self.positions

    @property
    def zone(self) -> tzinfo | None:
        """The zone in a header like `Time (UTC)`."""
        return zone_named(self.meanings[self.positions[Role.TIME]].unit)

    def lacks(self, what: str, ours: str) -> BadInputError:
        return BadInputError(
            f"there is no {what} among the columns {listed(self.headers)}; "
            f"name it with {option('column', f'THEIRS={ours}')}"
        )


@lru_cache(maxsize=256)
def layout_of(naming: Naming, headers: tuple[str, ...]) -> ColumnLayout:
    meanings = tuple(map(naming.meaning, headers))
    layout = ColumnLayout(naming, headers, meanings, _positions(headers, meanings))
    if apu := _with_role(meanings, Role.APU_SIGNAL):
        order = list(APU_SIGNALS)
        apu = sorted(apu, key=lambda position: order.index(meanings[position].name))
        return _with_signals(layout, [_apu_signal(at, headers[at], meanings[at]) for at in apu])
    if naming.kind in ("events", "failures"):
        return replace(layout, notes=tuple(_notes_on_ignored(layout, [])))
    candidates = _with_role(meanings, Role.OTHER)
    # Beside a better clock, T is a temperature.
    candidates += [
        at
        for at, name in enumerate(headers)
        if name in ("t", "T") and at not in layout.positions.values()
    ]
    if signal_names := _with_role(meanings, Role.SIGNAL_NAME):
        if any(meanings[position].name.lower() == "value" for position in candidates):
            raise BadInputError(
                f"each row has one value, of the signal in {quoted(headers[signal_names[0]])};"
                " give each signal a column of its own"
            )
        candidates += signal_names
    return replace(layout, candidates=tuple(candidates))


@lru_cache(maxsize=256)
def with_numeric_columns(layout: ColumnLayout, numeric: tuple[int, ...]) -> ColumnLayout:
    """Settle the candidates. Signals go in order of name, whatever the order of the columns."""
    is_series = layout.naming.kind == "series"
    if is_series:
        names = _series_names(layout, numeric)
    else:
        names = {at: layout.meanings[at].name for at in numeric}
        if len(set(names.values())) < len(names):
            names = {at: layout.headers[at] for at in numeric}
    if not names:
        raise layout.lacks("column of numbers", "value" if is_series else "TP2")
    signals = [SignalColumn(at, identifier(name, "column name")) for at, name in names.items()]
    settled = _with_signals(layout, sorted(signals, key=lambda signal: signal_order(signal.name)))
    used = listed([signal.name for signal in settled.signals], most=256)
    note = "signals:" if is_series else "no APU signal; monitoring the numeric columns"
    return replace(settled, notes=(f"{note} {used}", *settled.notes))


def _alias(layout: ColumnLayout, blank: Iterable[int]) -> str:
    """The signal that `value` stands for: a lone one, unless a blank column has the first claim."""
    measured = [signal for signal in layout.signals if signal.name not in _ABOUT_THE_UNIT]
    if any(signal.name == VALUE for signal in measured):
        return VALUE
    if len(measured) != 1:
        return ""
    earlier = (folded(layout.headers[at]) for at in blank if at < measured[0].position)
    return measured[0].name if all(map(_NO_MEASUREMENT.fullmatch, earlier)) else ""


def signal_order(name: str) -> tuple[int, bool, list[str], str]:
    """The APU's signals as published, then the others with `s2` before `s10`."""
    published = list(APU_SIGNALS).index(name) if name in APU_SIGNALS else len(APU_SIGNALS)
    pieces = re.split(r"(\d+)", name.lower())
    parts = [piece.zfill(20) if piece.isdigit() else piece for piece in pieces]
    return published, name in _ABOUT_THE_UNIT, parts, name


def _series_names(layout: ColumnLayout, numeric: tuple[int, ...]) -> dict[int, str]:
    every = {at: "_".join(words(layout.meanings[at].name)) for at in layout.candidates}
    measured = [at for at in numeric if every[at] not in _ABOUT_THE_UNIT]
    names = {at: every[at] or VALUE for at in measured}
    return names | {at: name for at, name in every.items() if name in _ABOUT_THE_UNIT}


def _with_role(meanings: Iterable[Meaning], role: Role) -> list[int]:
    return [position for position, meaning in enumerate(meanings) if meaning.role is role]


def _positions(headers: tuple[str, ...], meanings: tuple[Meaning, ...]) -> dict[Role, int]:
    positions: dict[Role, int] = {}
    for role in {meaning.role for meaning in meanings}:
        if role in (Role.APU_SIGNAL, Role.OTHER, Role.NOT_A_SIGNAL, Role.SIGNAL_NAME):
            continue
        best, *others = sorted(_with_role(meanings, role), key=lambda at: meanings[at].rank)
        if others and meanings[others[0]].rank == meanings[best].rank:
            raise _twice(headers[best], headers[others[0]])
        positions[role] = best
    if Role.STEP in positions:
        time = positions.get(Role.TIME)
        step_rank = meanings[positions[Role.STEP]].rank
        chosen = time is not None and meanings[time].rank < min(step_rank, 0)
        for unused in [Role.STEP] if chosen else [Role.TIME, Role.DATE]:
            positions.pop(unused, None)
    elif Role.DATE in positions and Role.TIME not in positions:
        positions[Role.TIME] = positions.pop(Role.DATE)
    return dict(sorted(positions.items(), key=lambda item: item[1]))


def _apu_signal(position: int, header: str, meaning: Meaning) -> SignalColumn:
    signal = APU_SIGNALS[meaning.name]
    how = conversion(meaning.unit, signal.unit)
    if how is None:
        remedy = option("column", f"'{header}={signal.name} ({signal.unit})'")
        raise BadInputError(
            f"the unit of {quoted(header)} cannot be converted to {signal.unit}; "
            f"convert the values, or say that they are in {signal.unit} with {remedy}"
        )
    return SignalColumn(position, signal.name, how, takes_flags=signal.digital)


def _with_signals(layout: ColumnLayout, signals: list[SignalColumn]) -> ColumnLayout:
    headers: dict[str, str] = {}
    for signal in signals:
        if signal.name in headers:
            raise _twice(headers[signal.name], layout.headers[signal.position])
        headers[signal.name] = layout.headers[signal.position]
    notes = [
        f"{quoted(headers[signal.name])} is converted to {APU_SIGNALS[signal.name].unit}"
        for signal in signals
        if signal.conversion != SAME
    ]
    notes += _notes_on_ignored(layout, signals)
    return replace(layout, signals=tuple(signals), candidates=(), notes=tuple(notes))


def _notes_on_ignored(layout: ColumnLayout, signals: list[SignalColumn]) -> list[str]:
    used = {*layout.positions.values(), *(signal.position for signal in signals)}
    ignored = [name for at, name in enumerate(layout.headers) if at not in used and name.strip()]
    return [f"ignored columns: {listed(ignored)}"] if ignored else []


def _twice(first: str, second: str) -> BadInputError:
    return BadInputError(
        f"the columns {quoted(first)} and {quoted(second)} mean the same; "
        f"remove one, or leave it out with {option('column', 'THEIRS=ignore')}"
    )


def infer_layout(source: TableSource, naming: Naming) -> ColumnLayout:
    """The layout from the header and, where that does not settle it, from the first cells."""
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
    numeric = [at for at, sample in samples.items() if _mostly(map(looks_numeric, sample))]
    # A file without rows is empty, not wrong.
    layout = with_numeric_columns(layout, tuple(numeric if any(samples.values()) else samples))
    if naming.kind != "series":
        return layout
    blank = [at for at, sample in samples.items() if not sample]
    return replace(layout, alias=_alias(layout, blank))


def check_roles(layout: ColumnLayout) -> None:
    kind = layout.naming.kind
    if not layout.has_clock:
        ours = {"series": "step", "failures": "start"}.get(kind, "timestamp")
        raise layout.lacks("step or timestamp" if kind == "series" else ours, ours)
    if kind == "events" and Role.CODE not in layout.positions:
        raise layout.lacks("code", "code")
    if kind == "failures" and Role.END not in layout.positions:
        raise layout.lacks("end", "end")


def _with_unnamed_clock(layout: ColumnLayout, source: TableSource) -> ColumnLayout:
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
    return layout_of(layout.naming.with_rename(dated[0], "timestamp"), layout.headers)


def _with_counted_time_as_step(layout: ColumnLayout, source: TableSource) -> ColumnLayout:
    """In a series, a column named `time` often holds 1, 2, 3."""
    position = layout.positions[Role.TIME]
    header = layout.headers[position]
    sample = _first_values(source, [position])[position]
    if not _mostly(0 <= number(cell) < _MOST_STEPS for cell in sample):
        return layout
    source.notes.append(f"the column {quoted(header)} is taken to count steps")
    return layout_of(layout.naming.with_rename(header, "step"), layout.headers)


def _holds_dates(header: str, sample: list[Any]) -> bool:
    if _mostly(looks_like_a_date(str(cell)) for cell in sample):
        return True
    is_index = INDEX.fullmatch(folded(header)) is not None
    return is_index and _mostly(timestamps(sample).day_first > _NO_ROW_NUMBER_REACHES)


def _first_values(source: TableSource, positions: Sequence[int]) -> dict[int, list[Any]]:
    """Each column's first values, however far down they are."""
    samples: dict[int, list[Any]] = {position: [] for position in positions}
    for table in source.tables(positions, ()) if positions else ():
        for position, sample in samples.items():
            cells = table.columns[position]
            for part in (cells[:_SAMPLE], cells[_SAMPLE:]):
                if len(sample) < _SAMPLE:
                    present = (cell for cell in as_list(part) if looks_numeric(cell) is not None)
                    sample += islice(present, _SAMPLE - len(sample))
        if all(len(sample) == _SAMPLE for sample in samples.values()):
            break
    return samples


def _mostly(verdicts: Iterable[Any]) -> bool:
    votes = list(map(bool, verdicts))
    return any(votes) and 2 * sum(votes) >= len(votes)
