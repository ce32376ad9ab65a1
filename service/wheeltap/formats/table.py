"""What every file format is reduced to: named columns of cells, some thousand rows at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np
import polars as pl

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.formats.options import DecimalMark
from wheeltap.formats.parsed import MOST_ERRORS, RowError

Cells: TypeAlias = Sequence[Any] | pl.Series | Floats
"""One column, in whichever form its source could give most cheaply."""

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
class Table:
    columns: dict[int, Cells]
    """By position in the header."""
    lines: Ints
    broken: BrokenRows = field(default_factory=BrokenRows)
    done: float = 1.0
    """The share of the file read so far."""


class Source(Protocol):
    """A file whose format and header are known. It can be read any number of times."""

    names: tuple[str, ...]
    decimal: DecimalMark | None
    """The decimal mark that the file's first rows show, if they show one."""
    notes: list[str]

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[Table]:
        """The columns at these positions. Those in `numbers` may come already converted."""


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
