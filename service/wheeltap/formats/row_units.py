"""Keeps a signal to one unit of measure, in files whose rows each state theirs."""

from collections import defaultdict

import numpy as np

from wheeltap.domain.units import are_same
from wheeltap.formats.rows import Rows
from wheeltap.formats.table import quoted


class RowUnits:
    """Of each signal that wheeltap does not convert, the first unit in the file stands."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)

    def of(self, owner: str) -> dict[str, str]:
        """By signal, for a train or unit without components."""
        return dict(self._first[owner, ""])

    def check(self, rows: Rows) -> None:
        """Reject the rows in any other unit."""
        if rows.units is None:
            return
        kept = np.flatnonzero(~rows.rejections.rows)
        group_of_row = np.zeros(len(rows.keys), np.int64)
        for label in (*rows.labels, rows.units):
            group_of_row = group_of_row * len(label.names) + label.indexes
        groups, firsts = np.unique(group_of_row[kept], return_index=True)
        reasons = {
            int(groups[place]): reason
            for place in np.argsort(firsts)
            if (reason := self._objection_to(rows, int(kept[firsts[place]])))
        }
        is_other = np.isin(group_of_row, list(reasons))
        rows.rejections.add(is_other, lambda row: reasons[int(group_of_row[row])])

    def _objection_to(self, rows: Rows, row: int) -> str | None:
        owner, component, signal, unit = (
            label.names[label.indexes[row]] if label else ""
            for label in (rows.owners, rows.components, rows.signal_names, rows.units)
        )
        signal = signal or rows.signals[0]
        if not unit or are_same(unit, self._first[owner, component].setdefault(signal, unit)):
            return None
        first = self._first[owner, component][signal]
        return (
            f"{quoted(signal)} is in {quoted(unit)} here and in {quoted(first)} above; "
            "convert its values to one unit"
        )
