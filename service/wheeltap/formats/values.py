"""The values of a table's signals, in wheeltap's units, with NaN wherever a sensor gave none."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints, Rows
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.units import SAME, is_measure
from wheeltap.formats.cells.faults import is_error_text, marked_bad, sentinels, survey
from wheeltap.formats.cells.identifiers import Identifiers, identifiers, spellings_of
from wheeltap.formats.cells.numbers import Notation, may_be_thousands, numbers, why_unreadable
from wheeltap.formats.columns.layout import ColumnLayout, SignalColumn, apu_signal, series_name
from wheeltap.formats.columns.vocabulary import (
    KNOWN_SIGNALS,
    NUMBERED_QUALITIES,
    Role,
    described_as,
)
from wheeltap.formats.options import option
from wheeltap.formats.table import RawTable, Rejections, Remarks, TableSource, as_list, quoted

_LOGGERS_OWN = "$RT_"
"""WinCC's rows about its own starts and stops."""


@dataclass(frozen=True, slots=True)
class _Voided:
    """Cells that were made missing, for one reason."""

    topic: str
    rows: Flags
    reason: Callable[[int], str]


@dataclass(slots=True)
class ValueReader:
    """Reads one table. Without `source`, each row is judged alone."""

    layout: ColumnLayout
    notation: Notation
    source: TableSource | None
    table: RawTable
    rejections: Rejections
    units: Identifiers | None = None
    """Once read: each row's unit of measure, where cells give one that is not converted."""
    _voided: list[_Voided] = field(default_factory=list)

    def read(self, remarks: Remarks) -> tuple[Floats, Identifiers | None]:
        """A row of values for each signal; or one row, and the signal that each value is of."""
        signals = self.layout.signals
        values = np.empty((len(signals), len(self.table.lines)))
        for row, signal in zip(values, signals, strict=True):
            cells = self.table.columns[signal.position]
            row[:] = numbers(cells, self.notation, flags=signal.takes_flags)
        if self.source and self.source.may_group_thousands:
            self._reject_thousands(values)
        names = None
        shares: list[tuple[int, Rows, SignalColumn]] | None = None
        if Role.SIGNAL_NAME in self.layout.positions or Role.UNIT in self.layout.positions:
            names, shares = self._signals_by_row()
        for position, rated in self.layout.qualities:
            self._void_marked(values, position, rated)
        suspects, has_gaps = survey(values)
        for index in suspects:
            self._void_texts(values[index], signals[index])
        if suspects or shares or self.layout.converts:
            every = [(index, slice(None), signal) for index, signal in enumerate(signals)]
            for index, rows, signal in every if shares is None else shares:
                self._convert(values[index], rows, signal, is_suspect=index in suspects)
        if suspects or has_gaps:
            self._account_for_gaps(values, remarks)
        if self.rejections.skipped is not None and names is not None:
            self._remark_on_skipped(self.rejections.skipped, remarks)
        return values, names

    def _cell(self, position: int, row: int) -> object:
        return self.table.columns[position][row]

    def _signals_by_row(self) -> tuple[Identifiers | None, list[tuple[int, Rows, SignalColumn]]]:
        """Where cells name the signal or the unit: each row's signal, and each signal's rows."""
        positions = self.layout.positions
        count = len(self.table.lines)
        (column,) = self.layout.signals
        tags = Identifiers.all(self.layout.headers[column.position], count)
        if Role.SIGNAL_NAME in positions:
            cells = self.table.columns[positions[Role.SIGNAL_NAME]]
            tags = identifiers(cells, "signal name", self.rejections)
        units, unit_of_row = spellings_of(
            self.table.columns[positions[Role.UNIT]] if Role.UNIT in positions else [""] * count
        )
        names: dict[str, int] = {}
        indexes = np.zeros(count, np.int64)
        kept_units = {"": 0}
        unit_indexes = np.zeros(count, np.int64)
        shares: list[tuple[int, Rows, SignalColumn]] = []
        for pair, rows in rows_by_value(tags.indexes * len(units) + unit_of_row).items():
            tag, unit = divmod(pair, len(units))
            if signal := self._signal(column.position, tags.names[tag], units[unit] or "", rows):
                indexes[rows] = names.setdefault(signal.name, len(names))
                shares.append((0, rows, signal))
                meaning = self.layout.naming.meaning(tags.names[tag])
                given = (units[unit] or meaning.unit).strip()
                if meaning.role not in KNOWN_SIGNALS and is_measure(given):
                    unit_indexes[rows] = kept_units.setdefault(given, len(kept_units))
        if len(kept_units) > 1:
            self.units = Identifiers(tuple(kept_units), unit_indexes)
        is_described = self.layout.meanings[column.position].role is Role.DESCRIBED_SIGNAL
        is_long = Role.SIGNAL_NAME in positions or is_described
        return Identifiers(tuple(names) or ("",), indexes) if is_long else None, shares

    def _signal(self, position: int, tag: str, unit: str, rows: Ints) -> SignalColumn | None:
        if not tag:  # Its rows are already rejected.
            return None
        meaning = self.layout.naming.meaning(tag)
        is_no_signal = meaning.role in (Role.NOT_A_SIGNAL, Role.MODE, Role.MAINTENANCE)
        if is_no_signal or tag.startswith(_LOGGERS_OWN):
            self.rejections.skip(self._flags(rows))
            return None
        if self.layout.naming.kind == "series":
            return SignalColumn(position, series_name(meaning))
        if meaning.role is Role.DESCRIBED_SIGNAL:
            return SignalColumn(position, described_as(meaning.name, unit).name)
        if meaning.role is not Role.APU_SIGNAL:
            is_plain = meaning.is_stated or is_measure(meaning.unit)
            return SignalColumn(position, meaning.name if is_plain else tag)
        try:
            return apu_signal(position, tag, meaning.name, meaning.unit or unit)
        except BadInputError as error:
            self._reject(self._flags(rows), str(error))
            return None

    def _flags(self, rows: Rows) -> Flags:
        flags = np.zeros(len(self.table.lines), bool)
        flags[rows] = True
        return flags

    def _reject_thousands(self, values: Floats) -> None:
        for index in np.flatnonzero(np.fmax.reduce(values, axis=1, initial=0) >= 100).tolist():
            doubtful = may_be_thousands(values[index])
            if doubtful.any() and self.source and not self.source.shows_decimal_mark():
                header = self.layout.headers[self.layout.signals[index].position]
                self._reject(
                    doubtful,
                    f"{quoted(header)} has whole hundreds, so this row's number may have decimals "
                    f"or thousands; give the decimal mark with {option('decimal')}",
                )

    def _reject(self, rows: Flags, reason: str) -> None:
        self.rejections.add(rows, lambda row: reason)

    def _void_marked(self, values: Floats, position: int, rated: int | None) -> None:
        header = self.layout.headers[position]
        bad = marked_bad(
            self.table.columns[position],
            numbered=self.layout.keys[position].endswith(NUMBERED_QUALITIES),
            compare=self.source is not None,
        )
        for row, signal in zip(values, self.layout.signals, strict=True):
            if rated in (None, signal.position):
                row[bad] = np.nan
        self._void(
            header,
            bad,
            lambda row: (
                f"{quoted(self._cell(position, row))} in {quoted(header)} marks the value as bad "
                f"(if it does not, see {option('column', 'THEIRS=ignore')})"
            ),
        )

    def _void_texts(self, values: Floats, signal: SignalColumn) -> None:
        unreadable = np.flatnonzero(np.isinf(values))
        if not len(unreadable):
            return
        header = self.layout.headers[signal.position]
        cells = as_list(self.table.columns[signal.position])

        def reason(row: int) -> str:
            return why_unreadable(cells[row], header)

        # People correct measurements by hand, and had better be told of the row.
        is_sensor = self.layout.naming.kind == "readings"
        complaints = self._flags(unreadable)
        complaints[unreadable] = [
            is_sensor and is_error_text(cells[row]) for row in unreadable.tolist()
        ]
        self.rejections.add(np.isinf(values) & ~complaints, reason)
        values[unreadable] = np.nan
        self._void(f"text in {header}", complaints, reason)

    def _convert(self, values: Floats, rows: Rows, signal: SignalColumn, is_suspect: bool) -> None:
        """Sentinels are told by the number as written, so they go first."""
        scale, offset = signal.conversion
        if is_suspect:
            written = values[rows]
            found = sentinels(written, compare=self.source is not None)
            # 999.9 kPa is an everyday pressure. In our own units no sentinel is an everyday value.
            if signal.conversion is not SAME and (known := APU_SIGNALS.get(signal.name)):
                low, high = (known.low - offset) / scale, (known.high - offset) / scale
                found &= (written < low) | (written > high)
            voided = self._flags(np.arange(len(values))[rows][found])
            values[voided] = np.nan
            self._void(
                f"sentinel in {signal.name}",
                voided,
                lambda row: (
                    f"{quoted(self._cell(signal.position, row))} in "
                    f"{quoted(signal.name)} is a logger's mark for no value"
                ),
            )
        if signal.conversion is not SAME:
            values[rows] = values[rows] * scale + offset

    def _void(self, topic: str, rows: Flags, reason: Callable[[int], str]) -> None:
        if rows.any():
            self._voided.append(_Voided(topic, rows, reason))

    def _account_for_gaps(self, values: Floats, remarks: Remarks) -> None:
        empty = np.logical_and.reduce(np.isnan(values))
        for voided in self._voided:
            self.rejections.add(empty & voided.rows, voided.reason)
        self._reject(empty, "the row has no value for any signal")
        for voided in self._voided:
            if len(kept := np.flatnonzero(voided.rows & ~self.rejections.rows)):
                remark = f"{voided.reason(int(kept[0]))}; it is read as missing"
                remarks.add(voided.topic, remark, self.table.lines[kept])

    def _remark_on_skipped(self, skipped: Flags, remarks: Remarks) -> None:
        tag = self._cell(self.layout.positions[Role.SIGNAL_NAME], int(skipped.argmax()))
        remark = f"left out, as {quoted(tag)} is an index, a position, a label or ignored"
        remarks.add("skipped", remark, self.table.lines[skipped])


def rows_by_value(values: Ints) -> dict[int, Ints]:
    """The rows of each distinct value, in their order."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
