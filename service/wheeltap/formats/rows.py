"""Applies a layout to a table, and sorts the usable rows into a batch for each train or unit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.formats.cells.clock import TimeParser
from wheeltap.formats.cells.identifiers import Identifiers, identifier, identifiers
from wheeltap.formats.cells.numbers import Notation, numbers, why_unreadable
from wheeltap.formats.columns.layout import ColumnLayout, signal_order
from wheeltap.formats.columns.vocabulary import MAINTENANCE_MODES, SAME, Role, folded
from wheeltap.formats.options import Kind, ReadOptions, option
from wheeltap.formats.table import (
    Cells,
    RawTable,
    Rejections,
    TableSource,
    as_list,
    is_blank,
    quoted,
)

_LARGEST_STEP = 2**53
_TOTALS = {"Total", "TOTAL", "total", "Grand Total", "Sum"}
_TIME_OF_DAY = re.compile(r"\s*(?:1899-12-3[01] )?(\d\d?:\d\d.*)")
"""A spreadsheet gives a time without a date on its day zero."""

AnyBatch = TypeVar("AnyBatch", Readings, Events, Series)


@dataclass(frozen=True, slots=True)
class Rows:
    """A table's rows in their order, the rejected ones included."""

    rejections: Rejections
    owners: Identifiers
    keys: Ints
    """Instants, or step numbers."""
    timed: bool
    signals: tuple[str, ...]
    values: Floats
    maintenance: Flags
    codes: Identifiers | None
    components: Identifiers | None


@dataclass
class RowReader:
    """Gives each row of a table its train, time and values, or a reason for rejecting it."""

    layout: ColumnLayout
    options: ReadOptions
    source: TableSource | None = None
    """The whole file, to look ahead in. Without it each row is judged alone."""
    owner_id: str | None = None
    default_id: str | None = None

    def __post_init__(self) -> None:
        seen = self.source.decimal if self.source else None
        self._notation = Notation(
            self.options.decimal or seen or ".", self.options.decimal is not None
        )

    @cached_property
    def _time_parser(self) -> TimeParser:
        return TimeParser(
            self.options,
            self._all_timestamps if self.source else None,
            zone=self.layout.zone,
            one_row_an_instant=self.layout.naming.kind != "events",
        )

    @property
    def notes(self) -> list[str]:
        of_source = self.source.notes if self.source else []
        of_times = self._time_parser.notes if Role.TIME in self.layout.positions else []
        return [*self.layout.notes, *of_source, *of_times]

    def tables(self) -> Iterator[RawTable]:
        texts = list(self.layout.positions.values())
        signals = [signal.position for signal in self.layout.signals]
        return self.source.tables(texts, signals) if self.source else iter(())

    def read(self, table: RawTable) -> Rows:
        rejections = Rejections(table)
        timed = Role.STEP not in self.layout.positions
        if timed:
            keys = self._time_parser.instants(self._timestamps(table), table.lines, rejections)
        else:
            keys = self._steps(table, rejections)
        owners = self.owners(table, rejections)
        codes = self._cells(table, Role.CODE)
        return Rows(
            rejections,
            owners,
            keys,
            timed,
            tuple(signal.name for signal in self.layout.signals),
            self._values(table, rejections),
            self._maintenance(table, rejections),
            None if codes is None else identifiers(codes, "code", rejections),
            self._components(table, rejections),
        )

    def owners(self, table: RawTable, rejections: Rejections) -> Identifiers:
        cells = self._cells(table, Role.OWNER)
        if cells is None:
            return Identifiers.all(self.owner_id or self.default_id or "", len(table.lines))
        what = "unit id" if self.layout.naming.kind == "series" else "train id"
        owners = identifiers(cells, what, rejections, if_empty=self.owner_id)
        if Role.STEP in self.layout.positions:  # Unlike times, steps can be summed.
            for total in _TOTALS.intersection(owners.names):
                rejections.add(~owners.other_than(total), lambda row: "the row holds totals")
        if self.owner_id is not None:
            header = self._header(Role.OWNER)
            rejections.add(
                owners.other_than(self.owner_id),
                lambda row: (
                    f"the row's {quoted(header)} is {quoted(cells[row])}, but the file was sent "
                    f"for {quoted(self.owner_id)}; if that column is not the {what}, "
                    f"leave it out with {option('column', 'THEIRS=ignore')}"
                ),
            )
        return owners

    def _components(self, table: RawTable, rejections: Rejections) -> Identifiers | None:
        stated = self.options.component
        default = "" if stated is None else identifier(stated, "component id")
        cells = self._cells(table, Role.COMPONENT)
        if cells is None:
            return Identifiers.all(default, len(table.lines)) if default else None
        return identifiers(cells, "component id", rejections, if_empty=default)

    def _cells(self, table: RawTable, role: Role) -> Cells | None:
        position = self.layout.positions.get(role)
        return None if position is None else table.columns[position]

    def _header(self, role: Role) -> str:
        return self.layout.headers[self.layout.positions[role]]

    def _timestamps(self, table: RawTable) -> Cells:
        times = table.columns[self.layout.positions[Role.TIME]]
        dates = self._cells(table, Role.DATE)
        return times if dates is None else list(map(_on_date, as_list(dates), as_list(times)))

    def _all_timestamps(self) -> Iterator[tuple[Cells, Ints, Identifiers]]:
        for table in self.tables():
            yield self._timestamps(table), table.lines, self.owners(table, Rejections(table))

    def _steps(self, table: RawTable, rejections: Rejections) -> Ints:
        cells = table.columns[self.layout.positions[Role.STEP]]
        steps = numbers(cells, self._notation, flags=False)
        whole = (np.abs(steps) < _LARGEST_STEP) & (steps == np.floor(steps))
        rejections.add(np.isnan(steps), lambda row: "the step is empty")
        rejections.add(~whole, lambda row: f"the step {quoted(cells[row])} is not a whole number")
        return np.where(whole, steps, 0).astype(np.int64)

    def _values(self, table: RawTable, rejections: Rejections) -> Floats:
        signals = self.layout.signals
        values = np.empty((len(signals), len(table.lines)))
        for row, signal in zip(values, signals, strict=True):
            row[:] = numbers(
                table.columns[signal.position], self._notation, flags=signal.takes_flags
            )
            if signal.conversion is not SAME:
                with np.errstate(over="ignore"):
                    row[:] = row * signal.conversion.scale + signal.conversion.offset
        if np.isfinite(values).all():
            return values

        def reason(row: int) -> str:
            position = signals[int(np.isinf(values[:, row]).argmax())].position
            return why_unreadable(table.columns[position][row], self.layout.headers[position])

        rejections.add(np.logical_or.reduce(np.isinf(values)), reason)
        rejections.add(
            np.logical_and.reduce(np.isnan(values)),
            lambda row: "the row has no value for any signal",
        )
        return values

    def _maintenance(self, table: RawTable, rejections: Rejections) -> Flags:
        maintenance = np.zeros(len(table.lines), bool)
        if (modes := self._cells(table, Role.MODE)) is not None:
            maintenance |= _names_maintenance(modes)
        if (cells := self._cells(table, Role.MAINTENANCE)) is not None:
            named = _names_maintenance(cells)
            flags = numbers(cells, self._notation)
            rejections.add(
                np.isinf(flags) & ~named,
                lambda row: f"{quoted(cells[row])} in the maintenance column is not true or false",
            )
            maintenance |= named | (flags > 0)
        return maintenance


def _names_maintenance(cells: Cells) -> Flags:
    is_maintenance = cache(lambda mode: folded(mode[:40]) in MAINTENANCE_MODES)
    return np.array([type(c) is str and is_maintenance(c) for c in as_list(cells)], bool)


def _on_date(date: Any, time: Any) -> Any:
    """Join a date column and a time column, unless the latter is a whole timestamp."""
    if is_blank(date) or not (of_day := _TIME_OF_DAY.fullmatch(str(time))):
        return str(time) if isinstance(time, datetime) else time
    return f"{str(date).strip().removesuffix(' 00:00:00')} {of_day[1]}"


def rows_by_owner(rows: Rows) -> tuple[Ints | slice, dict[str, slice]]:
    """The usable rows by owner and time, and each owner's slice of that order."""
    keys = rows.keys
    owners = rows.owners
    rejected = rows.rejections.rows
    if len(owners.names) == 1 and len(keys) and not rejected.any() and _ascends(keys):
        return slice(None), {owners.names[0]: slice(None)}
    kept = np.flatnonzero(~rejected)
    order = kept[np.lexsort((keys[kept], owners.indexes[kept]))]
    ends = np.bincount(owners.indexes[kept], minlength=len(owners.names)).cumsum().tolist()
    slices = zip(owners.names, [0, *ends], ends, strict=False)
    return order, {name: slice(start, end) for name, start, end in slices if end > start}


def batches_of(kind: Kind, rows: Rows) -> dict[str, Any]:
    """A series keeps the file's order, which shows where a new part begins."""
    by_line = replace(rows, keys=np.arange(len(rows.keys))) if kind == "series" else rows
    order, slices = rows_by_owner(by_line)
    keys = rows.keys[order]
    if rows.codes is not None:
        codes = rows.codes.take(order)
        return {name: Events(keys[own], *codes.used_by(own)) for name, own in slices.items()}
    values = rows.values[:, order] if isinstance(order, slice) else rows.values.take(order, axis=1)
    if kind == "series":
        return {
            name: Series(keys[own], rows.signals, values[:, own], rows.timed)
            for name, own in slices.items()
        }
    maintenance = rows.maintenance[order]
    batches = {
        name: Readings(keys[own], rows.signals, values[:, own], maintenance[own])
        for name, own in slices.items()
    }
    if rows.components is not None:
        components = rows.components.take(order)
        for name, own in slices.items():
            names, indexes = components.used_by(own)
            if any(names):
                batches[name] = replace(batches[name], components=names, component_indexes=indexes)
    return batches


def joined(parts: Sequence[AnyBatch], ties: Ints | None = None) -> AnyBatch:
    """One batch, sorted unless it is a series.

    Rows of one instant keep the order of `ties`, or else of `parts`.
    """
    if len(parts) == 1:
        return parts[0]
    batch = type(parts[0]).join(parts)
    if isinstance(batch, Readings) and batch.signals != parts[-1].signals:
        signals = tuple(sorted(batch.signals, key=signal_order))
        batch = replace(batch, signals=signals, values=np.array(list(map(batch.column, signals))))
    if isinstance(batch, Series):
        return batch
    keys = batch.times
    if ties is not None:
        return batch.take(np.lexsort((ties, keys)))
    return batch if _ascends(keys) else batch.take(np.argsort(keys, kind="stable"))


def _ascends(keys: Ints) -> bool:
    return bool((keys[1:] >= keys[:-1]).all())
