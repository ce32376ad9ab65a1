"""Which column holds what. Loggers repeat their header in every file, so layouts are cached."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.formats.cells.identifiers import identifier
from wheeltap.formats.cells.zones import zone_named
from wheeltap.formats.columns.meanings import Meaning, Naming
from wheeltap.formats.columns.units import SAME, Conversion, conversion
from wheeltap.formats.columns.vocabulary import Role, words
from wheeltap.formats.options import option
from wheeltap.formats.table import listed, quoted

_ABOUT_THE_UNIT = ("failed", "state")
"""Optional columns of a series, which describe the unit and are not measurements of it."""


@dataclass(frozen=True, slots=True)
class SignalColumn:
    position: int
    name: str
    conversion: Conversion = SAME
    takes_flags: bool = True


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    naming: Naming
    headers: tuple[str, ...]
    meanings: tuple[Meaning, ...]
    positions: dict[Role, int]
    """The column of each role that only one column can have."""
    signals: tuple[SignalColumn, ...] = ()
    candidates: tuple[int, ...] = ()
    """Columns that are signals if they hold numbers, which the header cannot tell."""
    notes: tuple[str, ...] = ()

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
def layout_of(naming: Naming, headers: tuple[str, ...]) -> Layout:
    meanings = tuple(map(naming.meaning, headers))
    layout = Layout(naming, headers, meanings, _positions(headers, meanings))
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
def with_numeric_columns(layout: Layout, numeric: tuple[int, ...]) -> Layout:
    """Settle the candidates. Signals go in order of name, whatever the order of the columns."""
    if layout.naming.kind == "series":
        names = _series_names(layout, numeric)
    else:
        names = {at: layout.meanings[at].name for at in numeric}
        if len(set(names.values())) < len(names):
            names = {at: layout.headers[at] for at in numeric}
    if not names:
        raise layout.lacks(
            "column of numbers", "value" if layout.naming.kind == "series" else "TP2"
        )
    signals = [SignalColumn(at, identifier(name, "column name")) for at, name in names.items()]
    settled = _with_signals(layout, sorted(signals, key=lambda signal: signal_order(signal.name)))
    used = listed([signal.name for signal in settled.signals], most=256)
    if layout.naming.kind == "series":
        return replace(settled, notes=(f"signals: {used}", *settled.notes))
    return replace(
        settled, notes=(f"no APU signal; monitoring the numeric columns {used}", *settled.notes)
    )


def signal_order(name: str) -> tuple[int, bool, list[str], str]:
    """The APU's signals as published, then the others with `s2` before `s10`."""
    published = list(APU_SIGNALS).index(name) if name in APU_SIGNALS else len(APU_SIGNALS)
    parts = [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())
    ]
    return published, name in _ABOUT_THE_UNIT, parts, name


def _series_names(layout: Layout, numeric: tuple[int, ...]) -> dict[int, str]:
    every = {at: "_".join(words(layout.meanings[at].name)) for at in layout.candidates}
    measured = [at for at in numeric if every[at] not in _ABOUT_THE_UNIT]
    names = {at: "value" if len(measured) == 1 else every[at] for at in measured}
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
        chosen = time is not None and meanings[time].rank < min(
            meanings[positions[Role.STEP]].rank, 0
        )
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


def _with_signals(layout: Layout, signals: list[SignalColumn]) -> Layout:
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


def _notes_on_ignored(layout: Layout, signals: list[SignalColumn]) -> list[str]:
    used = {*layout.positions.values(), *(signal.position for signal in signals)}
    ignored = [name for at, name in enumerate(layout.headers) if at not in used and name.strip()]
    return [f"ignored columns: {listed(ignored)}"] if ignored else []


def _twice(first: str, second: str) -> BadInputError:
    return BadInputError(
        f"the columns {quoted(first)} and {quoted(second)} mean the same; "
        f"remove one, or leave it out with {option('column', 'THEIRS=ignore')}"
    )
