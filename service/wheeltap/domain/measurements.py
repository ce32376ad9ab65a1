"""How a unit's measurements combine: the same in a monitor, in the store and in a file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wheeltap.domain.batches import VALUE, Series
from wheeltap.domain.records import RemoveMeasurement

_FAR = 60
"""A gap of this many usual intervals is taken for a typing error until more rows follow it."""
_NEAR = 5
"""So is a gap of this many, if the rows before it go on arriving."""
_MOST_STRAYS = 2
"""More rows than this, close together, are believed."""
_FEWEST_TO_JUDGE = 6
_PART_SUFFIX = re.compile(r" \(part \d+\)$")


def merged(batches: Sequence[Series]) -> Series:
    """Sorted, with a row for each step. Of two values for one signal and step, the later stands.

    >>> first = Series.of([1, 2], {"force": [4.0, 40.0]})
    >>> merged([first, Series.of([2], {"force": [4.1]})]).column("force")
    array([4. , 4.1])
    """
    alias = next((batch.alias for batch in reversed(batches) if batch.alias), "")
    joined = Series.join([_named(batch, alias) for batch in batches])
    steps, places = np.unique(joined.steps, return_inverse=True)
    values = np.full((len(joined.signals), len(steps)), np.nan)
    for row, column in zip(values, joined.values, strict=True):
        measured = ~np.isnan(column)
        row[places[measured]] = column[measured]
    return replace(joined, steps=steps, values=values, alias=alias)


def _named(batch: Series, alias: str) -> Series:
    """Release 0.1.0 stored every lone measurement as `value`. Its name is learned later."""
    if batch.alias or not alias or alias in batch.signals:
        return batch
    return replace(batch, signals=tuple(alias if name == VALUE else name for name in batch.signals))


def without(series: Series, removal: RemoveMeasurement) -> Series:
    """Rows that are left with no value are dropped."""
    values = series.values.copy()
    if removal.signal is None:
        values[:, series.steps == removal.step] = np.nan
    elif series.has(removal.signal):
        row = series.signals.index(series.own_name(removal.signal))
        values[row, series.steps == removal.step] = np.nan
    return replace(series, values=values).take(np.flatnonzero(~np.isnan(values).all(axis=0)))


def without_strays(series: Series, latest_arrival: int | None = None) -> Series:
    """Leave out one or two rows that lie far from the rest, as after a mistyped step or date."""
    if len(series) < _FEWEST_TO_JUDGE:
        return series
    intervals = np.diff(series.steps)
    ranked = np.sort(intervals)
    usual = float(ranked[min(int(0.9 * len(ranked)), len(ranked) - 1 - _MOST_STRAYS)])
    wide = intervals > _FAR * usual
    wide |= (intervals > _NEAR * usual) & (series.steps[:-1] == latest_arrival)
    cluster = np.concatenate([[0], np.cumsum(wide)])
    return series.take(np.bincount(cluster)[cluster] > _MOST_STRAYS) if wide.any() else series


def split_where_recounted(series: Series) -> list[Series]:
    """Cut a file's rows, in the file's order, wherever the steps go back to their start."""
    steps = series.steps
    falls = np.flatnonzero(steps[1:] < steps[:-1]) + 1
    is_shuffled = len(falls) > max(1, len(steps) // 4)
    if series.timed or is_shuffled or not len(falls):
        return [series]
    starts = [0, *falls[steps[falls] <= max(1, steps.min())].tolist()]
    ends = [*starts[1:], len(steps)]
    return [series.take(slice(start, end)) for start, end in zip(starts, ends, strict=True)]


def by_part_id(unit_id: str, parts: Mapping[int, Series]) -> dict[str, Series]:
    """For a fit, each replaced part is a unit of its own, such as `P7 (part 1)`."""
    return {
        unit_id if number == max(parts) else f"{unit_id} (part {number})": without_strays(series)
        for number, series in sorted(parts.items())
    }


def unit_of(part_id: str) -> str:
    return _PART_SUFFIX.sub("", part_id)
