"""Which rows of a table are unusable, and why."""

import heapq
from collections.abc import Callable
from itertools import islice

import numpy as np

from wheeltap.domain.arrays import Flags
from wheeltap.formats.parsed import RowError
from wheeltap.formats.table import Table


class Rejections:
    """Reasons are put into words only for the rows that get reported."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._findings: list[tuple[Flags, Callable[[int], str]]] = []
        self.rows: Flags = np.zeros(len(table.lines), bool)

    def add(self, rows: Flags, reason: Callable[[int], str]) -> None:
        """Reject `rows`. A row that is rejected twice keeps its first reason."""
        if rows.any():
            self._findings.append((rows, reason))
            self.rows |= rows

    def __len__(self) -> int:
        return int(np.count_nonzero(self.rows)) + self._table.broken.count

    def errors(self, most: int | None = None) -> list[RowError]:
        if not self._findings:
            return self._table.broken.first[:most]
        found = map(self._error, np.flatnonzero(self.rows)[:most].tolist())
        in_order = heapq.merge(self._table.broken.first, found, key=lambda error: error.line)
        return list(islice(in_order, most))

    def _error(self, row: int) -> RowError:
        reason = next(reason for rows, reason in self._findings if rows[row])
        return RowError(int(self._table.lines[row]), reason(row))
