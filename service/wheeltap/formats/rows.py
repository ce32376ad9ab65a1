"""Applies a layout to a table: every row gets its train, time and values, or a reason."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, cached_property
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.formats.cells.clock import Clock
from wheeltap.formats.cells.identifiers import Identifiers, identifiers
from wheeltap.formats.cells.numbers import Notation, numbers, why_unreadable
from wheeltap.formats.columns.layout import Layout
from wheeltap.formats.columns.units import SAME
from wheeltap.formats.columns.vocabulary import MAINTENANCE_MODES, Role, folded
from wheeltap.formats.options import ReadOptions, option
from wheeltap.formats.rejections import Rejections
from wheeltap.formats.table import Cells, Source, Table, as_list, is_blank, quoted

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
    timed: bool
    signals: tuple[str, ...]
    values: Floats
    maintenance: Flags
    codes: Identifiers | None


@dataclass
class RowReader:
    layout: Layout
    options: ReadOptions
    source: Source | None = None
    """The whole file, to look ahead in. Without it each row is judged alone."""
    owner_id: str | None = None
    default_id: str | None = None
    _notation: Notation = field(init=False)

    def __post_init__(self) -> None:
        seen = self.source.decimal if self.source else None
        self._notation = Notation.of(self.options.decimal, seen)

    @cached_property
    def clock(self) -> Clock:
        return Clock(
            self.options,
            self._all_timestamps if self.source else None,
            zone=self.layout.zone,
            one_row_an_instant=self.layout.naming.kind != "events",
        )

    @property
    def notes(self) -> list[str]:
        of_source = self.source.notes if self.source else []
        of_clock = self.clock.notes if Role.TIME in self.layout.positions else []
        return [*self.layout.notes, *of_source, *of_clock]

    def tables(self) -> Iterator[Table]:
        texts = list(self.layout.positions.values())
        signals = [signal.position for signal in self.layout.signals]
        return self.source.tables(texts, signals) if self.source else iter(())

    def read(self, table: Table) -> Rows:
        rejections = Rejections(table)
        timed = Role.STEP not in self.layout.positions
        if timed:
            keys = self.clock.instants(self._timestamps(table), table.lines, rejections)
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
        )

    def owners(self, table: Table, rejections: Rejections) -> Identifiers:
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

    def _cells(self, table: Table, role: Role) -> Cells | None:
        position = self.layout.positions.get(role)
        return None if position is None else table.columns[position]

    def _header(self, role: Role) -> str:
        return self.layout.headers[self.layout.positions[role]]

    def _timestamps(self, table: Table) -> Cells:
        times = table.columns[self.layout.positions[Role.TIME]]
        dates = self._cells(table, Role.DATE)
        return times if dates is None else list(map(_on_date, as_list(dates), as_list(times)))

    def _all_timestamps(self) -> Iterator[tuple[Cells, Ints, Identifiers]]:
        for table in self.tables():
            yield self._timestamps(table), table.lines, self.owners(table, Rejections(table))

    def _steps(self, table: Table, rejections: Rejections) -> Ints:
        cells = table.columns[self.layout.positions[Role.STEP]]
        steps = numbers(cells, self._notation, flags=False)
        whole = (np.abs(steps) < _LARGEST_STEP) & (steps == np.floor(steps))
        rejections.add(np.isnan(steps), lambda row: "the step is empty")
        rejections.add(~whole, lambda row: f"the step {quoted(cells[row])} is not a whole number")
        return np.where(whole, steps, 0).astype(np.int64)

    def _values(self, table: Table, rejections: Rejections) -> Floats:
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

    def _maintenance(self, table: Table, rejections: Rejections) -> Flags:
        maintenance = np.zeros(len(table.lines), bool)
        if (modes := self._cells(table, Role.MODE)) is not None:
            maintenance |= _names_maintenance(modes)
        if (cells := self._cells(table, Role.MAINTENANCE)) is not None:
            named, flags = _names_maintenance(cells), numbers(cells, self._notation)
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
