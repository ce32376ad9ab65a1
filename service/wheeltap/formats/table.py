"""What every file format is reduced to: tables of cells, and the rows that are rejected."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Protocol, TypeAlias

import numpy as np
import polars as pl

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.formats.options import DecimalMark
from wheeltap.formats.parsed import MOST_ERRORS, RowError

Cells: TypeAlias = Sequence[Any] | pl.Series | Floats
"""One column, in whichever form its source could give most cheaply."""

GLANCED_ROWS = 12
_LONGEST_QUOTE = 40


@dataclass(slots=True)
class BrokenRows:
    """Rows that could not be split into cells. All are counted, and the first are kept."""

    count: int = 0
    first: list[RowError] = field(default_factory=list)

    def add(self, line: int, reason: str) -> None:
        self.count += 1
        if self.count <= MOST_ERRORS:
            self.first.append(RowError(line, reason))


@dataclass(frozen=True, slots=True)
class RawTable:
    """Some thousand rows of a file, as columns of cells that are not yet interpreted."""

    columns: dict[int, Cells]
    """By position in the header."""
    lines: Ints
    broken: BrokenRows = field(default_factory=BrokenRows)
    done: float = 1.0
    """The share of the file read so far."""


class TableSource(Protocol):
    """A file whose format and header are known. It can be read any number of times."""

    names: tuple[str, ...]
    decimal: DecimalMark | None
    """The decimal mark that the file's first rows show, if they show one."""
    notes: list[str]
    may_group_thousands: bool = False
    """The file is of a sort in which 1.012 may be 1012, unless `shows_decimal_mark`."""

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[RawTable]:
        """The columns at these positions. Those in `numbers` may come already converted."""

    def glance(self, positions: Sequence[int]) -> dict[int, Sequence[Any]]:
        """A few cells of these columns, spread over the start of the file."""
        table = next(self.tables(positions, ()), None)
        if table is None:
            return dict.fromkeys(positions, ())
        step = len(table.lines) // GLANCED_ROWS + 1
        return {at: as_list(table.columns[at][::step]) for at in positions}

    def shows_decimal_mark(self) -> bool:
        """Whether some number can be read in one way only, as 68.65 can."""
        return True


def as_list(cells: Cells) -> Sequence[Any]:
    if isinstance(cells, pl.Series):
        return cells.to_list()
    return cells.tolist() if isinstance(cells, np.ndarray) else cells


def is_blank(cell: object) -> bool:
    return cell is None or cell != cell or (isinstance(cell, str) and not cell.strip())


def quoted(cell: object) -> str:
    """A user's cell, made safe and short enough to appear in a message."""
    if isinstance(cell, list | dict):
        return "a nested value"
    text = str(cell).strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listed(names: Sequence[str], most: int = 30) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


class Rejections:
    """A table's unusable rows. A reason is formatted only if its row is reported."""

    def __init__(self, table: RawTable) -> None:
        self._table = table
        self._findings: list[tuple[Flags, Callable[[int], str]]] = []
        self.rows: Flags = np.zeros(len(table.lines), bool)
        self.skipped: Flags | None = None
        """Those of `rows` that are sound, and left out on purpose."""

    def skip(self, rows: Flags) -> None:
        if rows.any():
            self.skipped = rows if self.skipped is None else self.skipped | rows
            self.rows |= rows

    def add(self, rows: Flags, reason: Callable[[int], str]) -> None:
        """Reject `rows`. A row that is rejected twice keeps its first reason."""
        if np.count_nonzero(rows):  # Quicker than `any` on the few rows of a logger's file.
            self._findings.append((rows, reason))
            self.rows |= rows

    def __len__(self) -> int:
        return int(np.count_nonzero(self._bad)) + self._table.broken.count

    def errors(self, most: int | None = None) -> list[RowError]:
        if not self._findings:
            return self._table.broken.first[:most]
        found = map(self._error, np.flatnonzero(self._bad)[:most].tolist())
        in_order = heapq.merge(self._table.broken.first, found, key=lambda error: error.line)
        return list(islice(in_order, most))

    @property
    def _bad(self) -> Flags:
        return self.rows if self.skipped is None else self.rows & ~self.skipped

    def _error(self, row: int) -> RowError:
        reason = next(reason for rows, reason in self._findings if rows[row])
        return RowError(int(self._table.lines[row]), reason(row))


class Remarks:
    """Notes about some of a file's rows: one for each topic, however many tables it spans."""

    def __init__(self) -> None:
        self._topics: dict[str, tuple[str, int, int]] = {}

    def add(self, topic: str, remark: str, lines: Ints) -> None:
        remark, first, count = self._topics.get(topic, (remark, int(lines[0]), 0))
        self._topics[topic] = (remark, first, count + len(lines))

    def notes(self) -> list[str]:
        return [
            f"line {first}{f' and {count - 1:,} more' if count > 1 else ''}: {remark}"
            for remark, first, count in self._topics.values()
        ]
