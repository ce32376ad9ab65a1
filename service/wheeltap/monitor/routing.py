"""Which component each column goes to, under which name and in which unit."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.description import FleetDescription, TrainClass, digest_of, matches
from wheeltap.domain.fleet import (
    COMPRESSOR,
    OTHER,
    OTHER_KEY,
    Component,
    components_of,
    name_without_role,
)
from wheeltap.domain.headers import loosely, recognised, spellings
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.units import SAME, Conversion, between, conversion, is_measure, split_unit

_NO_COMPRESSOR = re.compile(r"(?i)(door|gearbox|fan|pump|traction|transformer)s?([\W\d_]|$)")
"""Parts that also have a `motor_current` or an `oil temperature`."""


class Column(NamedTuple):
    header: str
    inner_name: str
    inward: Conversion = SAME
    is_copy: bool = False
    """Another component has it too, and counts its values for the train."""


@dataclass(frozen=True, slots=True)
class Route:
    """One component's share of some columns."""

    component: Component
    columns: tuple[Column, ...]
    headers: tuple[str, ...]
    copies: tuple[str, ...]
    is_plain: bool
    """Nothing is renamed or converted."""

    @classmethod
    def of(cls, component: Component, columns: list[Column]) -> "Route":
        headers = tuple(each.header for each in columns)
        copies = tuple(each.inner_name for each in columns if each.is_copy)
        is_plain = all(each.header == each.inner_name and each.inward == SAME for each in columns)
        return cls(component, tuple(columns), headers, copies, is_plain)

    def take(self, readings: Readings) -> tuple[Readings, int]:
        """Also counts the values left out because an earlier column of the row gave the signal."""
        own = readings.with_signals(self.headers)
        if self.is_plain:
            return own, 0
        rows: dict[str, np.ndarray] = {}
        left_out = 0
        for column, written in zip(self.columns, own.values, strict=True):
            values = written * column.inward.scale + column.inward.offset
            if (first := rows.get(column.inner_name)) is not None:
                left_out += 0 if column.is_copy else int((~np.isnan(first + values)).sum())
                values = np.where(np.isnan(first), values, first)
            rows[column.inner_name] = values
        return replace(own, signals=tuple(rows), values=np.array(list(rows.values()))), left_out


class Routing(NamedTuple):
    routes: tuple[Route, ...]
    ignored: tuple[str, ...]


@lru_cache(maxsize=1024)
def routing_of(
    fleet: FleetDescription, train_class: TrainClass, tag: str, headers: tuple[str, ...]
) -> Routing:
    """For rows that name the component `tag`, or none."""
    tagged = next((c for c in train_class.components if loosely(c.name) == loosely(tag)), None)
    shares: dict[Component, list[Column]] = defaultdict(list)
    ignored = []
    unnamed = []
    for header in headers:
        takers = list(_takers(header, train_class, tag, tagged))
        for place, (component, column) in enumerate(takers):
            shares[component].append(column._replace(is_copy=place > 0))
        if takers:
            continue
        if _is_ignored(header, train_class.ignore):
            ignored.append(header)
        else:
            unnamed.append(_as_usually_read(header, fleet))
    for component, columns in _by_default(unnamed, train_class, tag, tagged):
        shares[component] += columns
    return Routing(tuple(Route.of(*share) for share in shares.items() if share[1]), tuple(ignored))


def _is_ignored(header: str, patterns: tuple[str, ...]) -> bool:
    """The reader may have respelled the header, so each pattern is respelled likewise."""
    respelled = [loosely(name) for pattern in patterns for name, _ in spellings(pattern)]
    return any(matches(loosely(name), respelled) for name, _ in spellings(header))


def _takers(
    header: str, train_class: TrainClass, tag: str, tagged: Component | None
) -> Iterator[tuple[Component, Column]]:
    """The described components that name this column. A row's own component takes it alone."""
    if tagged and (taken := _taken_by(tagged, header)):
        yield taken
        return
    for component in train_class.components:
        named = replace(component, name=f"{tag}/{component.name}") if tag else component
        if taken := _taken_by(named, header):
            yield taken


def _taken_by(component: Component, header: str) -> tuple[Component, Column] | None:
    """A unit in the header wins over the described one, so nothing is converted twice."""
    for name, unit in spellings(header):
        for signal in component.signals:
            if loosely(name) != loosely(signal.name):
                continue
            to_own = between(unit, signal.unit) if is_measure(unit) and signal.unit else SAME
            if to_own is not None:
                part = _judged_part(component, with_roles=signal.role is not None)
                return part, Column(header, signal.inner_name, to_own.then(signal.inward))
    return None


def _judged_part(described: Component, *, with_roles: bool) -> Component:
    """A compressor's signals that have no role are judged apart from it.

    The key changes with whatever would make the component's past mean something else.
    """
    signals = tuple(each for each in described.signals if bool(each.role) == with_roles)
    part = replace(described, signals=signals)
    if described.kind and not with_roles:
        name = f"{described.name}/{OTHER}"
        part = replace(part, name=name, kind=None, levels=(), part_of=described.name)
    learned = sorted((loosely(each.name), each.inner_name, *each.inward) for each in signals)
    return replace(part, key=f"{part.name}\t{digest_of((part.kind, learned, part.levels))}")


def _as_usually_read(header: str, fleet: FleetDescription) -> Column:
    """The readers leave a column alone if any class describes it, and this train's does not."""
    if not fleet.describes(header):
        return Column(header, header)
    if (known := recognised(header)) is None:
        name, unit = split_unit(header)
        return Column(header, name if is_measure(unit) else header)
    inward = conversion(known[1], APU_SIGNALS[known[0]].unit)
    return Column(header, header) if inward is None else Column(header, known[0], inward)


def _by_default(
    columns: list[Column], train_class: TrainClass, tag: str, tagged: Component | None
) -> Iterator[tuple[Component, list[Column]]]:
    """MetroPT's names make a compressor, unless the description has said what the part is."""
    candidates = [tagged] if tagged else () if tag else train_class.components
    compressors = [each for each in candidates if each.kind == COMPRESSOR]
    if built_in := next((each for each in compressors if not each.signals), None):
        own = [each for each in columns if each.inner_name in APU_SIGNALS]
        columns = [each for each in columns if each not in own]
        yield _judged_part(built_in, with_roles=True), own
    if tagged or compressors:
        other = Component(OTHER_KEY, OTHER, None, sensitivity=train_class.sensitivity)
        yield (
            _judged_part(tagged, with_roles=False) if tagged else other,
            [each._replace(inner_name=name_without_role(each.inner_name)) for each in columns],
        )
        return
    if _NO_COMPRESSOR.match(tag):
        columns = [each._replace(inner_name=name_without_role(each.inner_name)) for each in columns]
    names = tuple(dict.fromkeys(each.inner_name for each in columns))
    for component, signals in components_of(tag, names).items():
        own = [each for each in columns if each.inner_name in signals]
        yield replace(component, sensitivity=train_class.sensitivity), own


def successor(
    old: Component,
    heard: dict[Component, list[str]],
    fleet: FleetDescription,
    train_class: TrainClass,
) -> Component | None:
    """The component that, under an edited description, is given just what `old` learned from.

    `heard` has the signals of all the train's components, since an edit may move one to another.
    """
    given = {(old.signal(name).name, name, old.signal(name).inward) for name in heard[old]}
    headers = dict.fromkeys(
        part.signal(name).name for part in heard if part.tag == old.tag for name in heard[part]
    )
    for route in routing_of(fleet, train_class, old.tag, tuple(headers)).routes:
        new = route.component
        is_alike = (new.kind, new.levels) == (old.kind, old.levels)
        is_fed_alike = {column[:3] for column in route.columns} == given
        is_the_same = new.key == old.route_key and (bool(old.signals) or is_fed_alike)
        if is_the_same or (not old.signals and is_alike and is_fed_alike):
            return new
    return None
