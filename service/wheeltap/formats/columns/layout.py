"""Which column holds what. Loggers repeat their header in every file, so layouts are cached."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from typing import Any

from wheeltap.domain.batches import VALUE
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import folded, words
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.units import SAME, Conversion, conversion
from wheeltap.formats.cells.clock import zone_named
from wheeltap.formats.cells.identifiers import identifier
from wheeltap.formats.columns.contents import Content, content_of, rated_by
from wheeltap.formats.columns.vocabulary import (
    KNOWN_SIGNALS,
    NUMBERED_QUALITIES,
    SIGNAL_NAMES,
    STATES,
    UNIT_COLUMNS,
    VALUES,
    Meaning,
    Naming,
    Role,
    why_no_signal,
)
from wheeltap.formats.options import option
from wheeltap.formats.table import listed, quoted

_ABOUT_THE_UNIT = ("failed", "state")
"""Optional columns of a series, which describe the unit and are not measurements of it."""

_NO_MEASUREMENT = re.compile("|failed|state|notes?|comments?|remarks?")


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
    """Columns whose cells decide what they are, such as signals if they hold numbers."""
    spares: tuple[int, ...] = ()
    """Further times and ids, which are used only if the cells show the need."""
    name_and_value: tuple[int, int] | None = None
    """In a file with one value a row."""
    qualities: tuple[tuple[int, int | None], ...] = ()
    """Each column of quality flags, and the column that it rates; None for the whole row."""
    states: tuple[int, ...] = ()
    """Columns that may say whether an event is a fault being set or cleared."""
    converts: bool = False
    keys: tuple[str, ...] = ()
    """Each column's name, as mapped by the user, without its unit, case or punctuation."""
    notes: tuple[str, ...] = ()
    alias: str = ""
    """Of a series: the signal that also answers to `value`."""

    @property
    def units(self) -> dict[str, str]:
        """As the header gives them."""
        given = {each.name: self.meanings[each.position].unit.strip() for each in self.signals}
        return {name: unit for name, unit in given.items() if unit}

    @property
    def texts(self) -> list[int]:
        """The columns that are read besides the signals."""
        return [*self.positions.values(), *(at for at, _ in self.qualities), *self.states]

    def content(self, position: int, cells: Sequence[Any]) -> Content:
        return content_of(self.naming, self.keys[position], cells, self.may_rate(position))

    def may_rate(self, position: int) -> bool:
        """In a series, a `status` of `bad` is more likely the part's than the value's."""
        key = self.keys[position]
        if self.naming.kind != "readings" and not key.endswith(NUMBERED_QUALITIES):
            return False
        rated = rated_by(key)
        return rated == "" or self.named(rated) is not None

    def named(self, key: str | None) -> int | None:
        """The column with this folded name, be it the file's or wheeltap's."""
        if not key:
            return None
        ours = folded(self.naming.meaning(key).name)
        return self.keys.index(ours) if ours in self.keys else None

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
    """What the header alone tells. Readings and series must then be `settled`."""
    meanings = tuple(map(naming.meaning, headers))
    keys = tuple(folded(meaning.name) for meaning in meanings)
    positions = _positions(headers, meanings)
    unused = [at for at in range(len(headers)) if at not in positions.values()]
    # Beside a better clock, T is a temperature.
    candidates = [
        at
        for at in unused
        if meanings[at].role in (Role.OTHER, Role.SIGNAL_NAME)
        or (headers[at] in ("t", "T") and meanings[at].role not in KNOWN_SIGNALS)
    ]
    spares = [at for at in unused if at not in candidates and _is_spare(meanings[at], keys[at])]
    layout = ColumnLayout(
        naming, headers, meanings, positions, (), tuple(candidates), tuple(spares), keys=keys
    )
    if naming.kind == "events":
        return _for_events(replace(layout, states=tuple(at for at in unused if keys[at] in STATES)))
    apu = _with_role(meanings, Role.APU_SIGNAL)
    signals = [apu_signal(at, headers[at], meanings[at].name, meanings[at].unit) for at in apu]
    described = _with_role(meanings, Role.DESCRIBED_SIGNAL)
    signals += [SignalColumn(at, meanings[at].name) for at in described]
    if signals:
        return replace(layout, signals=tuple(signals))
    name = _best_named(layout, unused, SIGNAL_NAMES)
    value = _best_named(layout, candidates, VALUES)
    if naming.kind == "readings" and name is not None and value is not None:
        return replace(layout, name_and_value=(name, value))
    return layout


def _is_spare(meaning: Meaning, key: str) -> bool:
    if meaning.role is Role.NOT_A_SIGNAL:
        return key.endswith("id") and key != "id"
    return meaning.role not in KNOWN_SIGNALS


def _best_named(layout: ColumnLayout, among: Sequence[int], names: Sequence[str]) -> int | None:
    return min(
        (at for at in among if layout.keys[at] in names),
        key=lambda at: (not layout.meanings[at].is_stated, names.index(layout.keys[at])),
        default=None,
    )


def _for_events(layout: ColumnLayout) -> ColumnLayout:
    notes = _notes_on_ignored(layout, {})
    code = layout.positions.get(Role.CODE)
    if code is not None and layout.keys[code] != "code":
        notes.insert(0, f"codes are taken from the column {quoted(layout.headers[code])}")
    return replace(layout, notes=tuple(notes))


@lru_cache(maxsize=256)
def settled(layout: ColumnLayout, contents: tuple[Content, ...]) -> ColumnLayout:
    """Give each candidate its part, going by what it holds. Signals go in order of name."""
    held = dict(zip(layout.candidates, contents, strict=True))
    holding = {kind: [at for at in held if held[at] is kind] for kind in Content}
    positions = dict(layout.positions)
    if holding[Content.PART_NAMES]:
        positions.setdefault(Role.COMPONENT, holding[Content.PART_NAMES][0])
    flags = holding[Content.QUALITY_FLAGS]
    units = holding[Content.UNITS]
    if pair := layout.name_and_value or _name_and_value(layout, holding):
        positions[Role.SIGNAL_NAME], value = pair
        signals = [SignalColumn(value, "value")]
        flags = [at for at in held if layout.may_rate(at)]
        units = [at for at in held if layout.keys[at] in UNIT_COLUMNS]
        units = [at for at in units if held[at] is not Content.NUMBERS]
        note = (
            f"each row is one value, in {quoted(layout.headers[value])}, "
            f"of the signal in {quoted(layout.headers[pair[0]])}"
        )
    else:
        others = _other_signals(layout, tuple(holding[Content.NUMBERS]))
        signals = sorted([*layout.signals, *others], key=lambda signal: signal_order(signal.name))
        note = _note_on_signals(layout, [signal.name for signal in signals if signal in others])
    if units and len(signals) == 1:
        positions[Role.UNIT] = units[0]
    qualities = tuple((at, layout.named(rated_by(layout.keys[at]))) for at in flags)
    layout = replace(layout, positions=positions, qualities=qualities, name_and_value=pair)
    layout = _with_signals(layout, signals, held)
    if layout.naming.kind == "series" and not pair:
        layout = replace(layout, alias=_alias(layout, holding[Content.NOTHING]))
    return replace(layout, notes=(note, *layout.notes)) if note else layout


def _name_and_value(
    layout: ColumnLayout, holding: dict[Content, list[int]]
) -> tuple[int, int] | None:
    """Under any headers: one column of numbers, beside one that names signals."""
    if layout.signals or len(holding[Content.NUMBERS]) != 1:
        return None
    named = [at for at in holding[Content.TEXT] if layout.meanings[at].role is Role.SIGNAL_NAME]
    names = holding[Content.SIGNAL_NAMES] or named
    return (names[0], holding[Content.NUMBERS][0]) if names else None


def _other_signals(layout: ColumnLayout, numeric: tuple[int, ...]) -> list[SignalColumn]:
    is_series = layout.naming.kind == "series"
    if is_series:
        names = _series_names(layout, numeric)
    else:
        names = {at: layout.meanings[at].name for at in numeric}
        if len(set(names.values())) < len(names):
            names = {at: layout.headers[at] for at in numeric}
    if not names and not layout.signals:
        raise layout.lacks("column of numbers", "value" if is_series else "TP2")
    return [SignalColumn(at, identifier(name, "column name")) for at, name in names.items()]


def _note_on_signals(layout: ColumnLayout, others: list[str]) -> str:
    used = listed(others, most=256)
    if layout.naming.kind == "series":
        return f"signals: {used}"
    if not layout.signals:
        return f"no column is known as a compressor's; monitoring the numeric columns {used}"
    known = "described" if _with_role(layout.meanings, Role.DESCRIBED_SIGNAL) else "compressor's"
    return used and f"besides the {known} signals, monitoring the numeric columns {used}"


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


def series_name(meaning: Meaning) -> str:
    return "_".join(words(meaning.name)) or VALUE


def _series_names(layout: ColumnLayout, numeric: tuple[int, ...]) -> dict[int, str]:
    every = {at: series_name(layout.meanings[at]) for at in layout.candidates}
    measured = [at for at in numeric if every[at] not in _ABOUT_THE_UNIT]
    names = {at: every[at] for at in measured}
    return names | {at: name for at, name in every.items() if name in _ABOUT_THE_UNIT}


def _with_role(meanings: Iterable[Meaning], role: Role) -> list[int]:
    return [position for position, meaning in enumerate(meanings) if meaning.role is role]


def _positions(headers: tuple[str, ...], meanings: tuple[Meaning, ...]) -> dict[Role, int]:
    positions: dict[Role, int] = {}
    for role in {meaning.role for meaning in meanings}:
        if role in (*KNOWN_SIGNALS, Role.OTHER, Role.NOT_A_SIGNAL, Role.SIGNAL_NAME):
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


def apu_signal(position: int, header: str, name: str, unit: str) -> SignalColumn:
    signal = APU_SIGNALS[name]
    how = conversion(unit, signal.unit)
    if how is None:
        remedy = option("column", f"'{header}={signal.name} ({signal.unit})'")
        raise BadInputError(
            f"the unit of {quoted(header)} cannot be converted to {signal.unit}; "
            f"convert the values, or say that they are in {signal.unit} with {remedy}"
        )
    return SignalColumn(position, signal.name, how, takes_flags=signal.digital)


def _with_signals(
    layout: ColumnLayout, signals: list[SignalColumn], held: dict[int, Content]
) -> ColumnLayout:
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
    layout = replace(layout, signals=tuple(signals), candidates=(), converts=bool(notes))
    if (component := layout.positions.get(Role.COMPONENT)) is not None:
        notes.append(f"the column {quoted(layout.headers[component])} names the component")
    return replace(layout, notes=(*notes, *_notes_on_ignored(layout, held)))


def _notes_on_ignored(layout: ColumnLayout, held: dict[int, Content]) -> list[str]:
    used = {*layout.texts, *(signal.position for signal in layout.signals)}
    ignored = defaultdict(list)
    for at, header in enumerate(layout.headers):
        if at not in used and header.strip():
            ignored[_why_ignored(layout, at, held.get(at))].append(header)
    groups = "; ".join(f"{listed(headers)} ({why})" for why, headers in ignored.items())
    return [f"ignored columns: {groups}"] if ignored else []


def _why_ignored(layout: ColumnLayout, position: int, content: Content | None) -> str:
    meaning = layout.meanings[position]
    if meaning.role is Role.NOT_A_SIGNAL:
        return "left out" if meaning.is_stated else why_no_signal(meaning.name) or "left out"
    if content is None and position in layout.spares:
        return "another column says the same"
    if content is Content.NUMBERS or content is None:
        return "not the row's value" if layout.name_and_value else "not part of an event"
    return "no values" if content is Content.NOTHING else "not numbers"


def _twice(first: str, second: str) -> BadInputError:
    return BadInputError(
        f"the columns {quoted(first)} and {quoted(second)} mean the same; "
        f"remove one, or leave it out with {option('column', 'THEIRS=ignore')}"
    )


def check_roles(layout: ColumnLayout) -> None:
    kind = layout.naming.kind
    if not layout.has_clock:
        ours = {"series": "step", "failures": "start"}.get(kind, "timestamp")
        raise layout.lacks("step or timestamp" if kind == "series" else ours, ours)
    if kind == "events" and Role.CODE not in layout.positions:
        raise layout.lacks("code", "code")
    if kind == "failures" and Role.END not in layout.positions:
        raise layout.lacks("end", "end")
