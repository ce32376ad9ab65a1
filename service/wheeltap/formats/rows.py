"""Applies a layout to a table: each row gets its train, time and values, or is rejected."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.names import folded
from wheeltap.formats.cells.clock import TimeParser
from wheeltap.formats.cells.identifiers import Identifiers, identifier, identifiers
from wheeltap.formats.cells.numbers import Notation, numbers
from wheeltap.formats.columns.layout import ColumnLayout
from wheeltap.formats.columns.vocabulary import MAINTENANCE_MODES, Role
from wheeltap.formats.options import DateOrder, ReadOptions, option
from wheeltap.formats.table import (
    Cells,
    RawTable,
    Rejections,
    Remarks,
    TableSource,
    as_list,
    is_blank,
    quoted,
)
from wheeltap.formats.transitions import not_occurrences
from wheeltap.formats.values import ValueReader

_LARGEST_STEP = 2**53
_TOTALS = {"Total", "TOTAL", "total", "Grand Total", "Sum"}
_TIME_OF_DAY = re.compile(r"\s*(?:1899-12-3[01] )?(\d\d?:\d\d.*)")
"""A spreadsheet gives a time without a date on its day zero."""


@dataclass(frozen=True, slots=True)
class Rows:
    """A table's rows in their order, the rejected ones included."""

    rejections: Rejections
    owners: Identifiers
    keys: Ints
    """Instants, or step numbers."""
    ascends: bool
    timed: bool
    signals: tuple[str, ...]
    values: Floats
    maintenance: Flags
    codes: Identifiers | None
    components: Identifiers | None
    signal_names: Identifiers | None
    """Where each row is one value, the signal that it is of."""
    units: Identifiers | None
    """Where rows state a unit of measure that is not converted."""

    @property
    def labels(self) -> list[Identifiers]:
        return [each for each in (self.owners, self.components, self.signal_names) if each]

    def signals_in(self, rows: Flags) -> Sequence[str]:
        return self.signals if self.signal_names is None else self.signal_names.used(rows)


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
        self.remarks = Remarks()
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
    def date_order(self) -> DateOrder | None:
        """As stated, or as the rows read so far have needed it found."""
        return self._time_parser.date_order

    @property
    def notes(self) -> list[str]:
        of_source = self.source.notes if self.source else []
        of_times = self._time_parser.notes if Role.TIME in self.layout.positions else []
        return [*self.layout.notes, *of_source, *of_times]

    def tables(self) -> Iterator[RawTable]:
        signals = [signal.position for signal in self.layout.signals]
        return self.source.tables(self.layout.texts, signals) if self.source else iter(())

    def read(self, table: RawTable) -> Rows:
        rejections = Rejections(table)
        timed = Role.STEP not in self.layout.positions
        if timed:
            keys = self._time_parser.instants(self._timestamps(table), table.lines, rejections)
        else:
            keys = self._steps(table, rejections)
        owners = self.owners(table, rejections)
        components = self._components(table, rejections)
        maintenance = self._maintenance(table, rejections)
        self._skip_clears(table, rejections)
        if (cells := self._cells(table, Role.CODE)) is not None:
            codes = identifiers(cells, "code", rejections)
            values = np.empty((0, len(keys)))
            names = units = None
        else:
            codes = None
            reader = ValueReader(self.layout, self._notation, self.source, table, rejections)
            values, names = reader.read(self.remarks)
            units = reader.units
        signals = tuple(signal.name for signal in self.layout.signals)
        return Rows(
            rejections,
            owners,
            keys,
            ascends(keys),
            timed,
            signals,
            values,
            maintenance,
            codes,
            components,
            names,
            units,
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

    def _skip_clears(self, table: RawTable, rejections: Rejections) -> None:
        for position in self.layout.states:
            cells = table.columns[position]
            rows = not_occurrences(self.layout, position, cells, compare=self.source is not None)
            if rows.any():
                rejections.skip(rows)
                header = self.layout.headers[position]
                remark = (
                    f"left out, as {quoted(cells[int(rows.argmax())])} in {quoted(header)} does "
                    f"not set a fault; {option('column', f'{header}=ignore')} counts every row"
                )
                self.remarks.add(header, remark, table.lines[rows])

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


def ascends(keys: Ints) -> bool:
    return not np.count_nonzero(keys[1:] < keys[:-1])
