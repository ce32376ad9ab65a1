"""Sorts a table's usable rows into a batch for each train or unit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.formats.columns.layout import signal_order
from wheeltap.formats.options import Kind, Limits
from wheeltap.formats.rows import Rows, ascends

AnyBatch = TypeVar("AnyBatch", Readings, Events, Series)


def batches_of(kind: Kind, rows: Rows, limits: Limits) -> dict[str, Any]:
    """A series keeps the file's order, which shows where a new part begins."""
    by_line = replace(rows, keys=np.arange(len(rows.keys))) if kind == "series" else rows
    order, slices = _rows_by_owner(by_line)
    keys = rows.keys[order]
    if rows.codes is not None:
        codes = rows.codes.take(order)
        return {name: Events(keys[own], *codes.used_by(own)) for name, own in slices.items()}
    values = rows.values[:, order] if isinstance(order, slice) else rows.values.take(order, axis=1)
    if kind == "series":
        series = {
            name: Series(keys[own], rows.signals, values[:, own], rows.timed)
            for name, own in slices.items()
        }
        if rows.signal_names is not None:
            signals = rows.signal_names.take(order)
            for name, own in slices.items():
                series[name] = _pivoted_series(series[name], *signals.used_by(own), limits)
        return series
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
    if rows.signal_names is not None:
        signals = rows.signal_names.take(order)
        for name, own in slices.items():
            batches[name] = _pivoted(batches[name], *signals.used_by(own), limits)
    return batches


def lines_of(rows: Rows, lines: Ints, batches: dict[str, Any]) -> dict[str, Ints]:
    """For each row of `batches_of`, its line; or, once pivoted, the first line of its instant."""
    order, slices = _rows_by_owner(rows)
    lines = lines[order]
    if rows.signal_names is None:
        return {name: lines[own] for name, own in slices.items()}
    keys = rows.keys[order]
    return {
        name: lines[own][np.searchsorted(keys[own], batches[name].times)]
        for name, own in slices.items()
    }


def _rows_by_owner(rows: Rows) -> tuple[Ints | slice, dict[str, slice]]:
    """The usable rows by owner and time, and each owner's slice of that order."""
    keys = rows.keys
    owners = rows.owners
    rejected = rows.rejections.rows
    if len(owners.names) == 1 and len(keys) and rows.ascends and not np.count_nonzero(rejected):
        return slice(None), {owners.names[0]: slice(None)}
    kept = np.flatnonzero(~rejected)
    order = kept[np.lexsort((keys[kept], owners.indexes[kept]))]
    ends = np.bincount(owners.indexes[kept], minlength=len(owners.names)).cumsum().tolist()
    slices = zip(owners.names, [0, *ends], ends, strict=False)
    return order, {name: slice(start, end) for name, start, end in slices if end > start}


def _pivoted(long: Readings, names: tuple[str, ...], indexes: Ints, limits: Limits) -> Readings:
    """One row for each instant and component. A signal's second value there gets a second row."""
    limits.check("signals", len(names), "signals")
    parts = (
        np.zeros(len(long), np.int64) if long.component_indexes is None else long.component_indexes
    )
    order = np.lexsort((indexes, parts, long.times))
    opens_instant = _changes(long.times[order]) | _changes(parts[order])
    opens_signal = opens_instant | _changes(indexes[order])
    repeats = _places_in_runs(opens_signal)
    depths = np.maximum.reduceat(repeats, np.flatnonzero(opens_instant)) + 1
    targets = (depths.cumsum() - depths)[opens_instant.cumsum() - 1] + repeats
    wide = long.take(order[opens_instant].repeat(depths))
    limits.check("cells", len(wide) * len(names), "cells (instants times signals)")
    values = np.full((len(names), len(wide)), np.nan)
    values[indexes[order], targets] = long.values[0, order]
    wide.maintenance[targets[long.maintenance[order]]] = True
    wide = replace(wide, signals=names, values=values)
    return wide.with_signals(tuple(sorted(names, key=signal_order)))


def _pivoted_series(long: Series, names: tuple[str, ...], indexes: Ints, limits: Limits) -> Series:
    """One row for each step, in the file's order. A step that comes round again gets another."""
    limits.check("signals", len(names), "signals")
    order = np.lexsort((indexes, long.steps))
    repeats = np.empty(len(long), np.int64)
    repeats[order] = _places_in_runs(_changes(long.steps[order]) | _changes(indexes[order]))
    _, firsts, rows = np.unique(
        np.array([long.steps, repeats]), axis=1, return_index=True, return_inverse=True
    )
    limits.check("cells", len(firsts) * len(names), "cells (steps times signals)")
    values = np.full((len(names), len(firsts)), np.nan)
    values[indexes, rows.ravel()] = long.values[0]
    signals = tuple(sorted(names, key=signal_order))
    values = values[[names.index(name) for name in signals]]
    alias = signals[0] if len(signals) == 1 else ""
    return Series(long.steps[firsts], signals, values, long.timed, alias).take(np.argsort(firsts))


def _places_in_runs(opens_run: Flags) -> Ints:
    places = np.arange(len(opens_run))
    return places - np.maximum.accumulate(np.where(opens_run, places, 0))


def _changes(values: Ints) -> Flags:
    return np.concatenate([[True], values[1:] != values[:-1]])


def joined(parts: Sequence[AnyBatch], ties: Ints | None = None) -> AnyBatch:
    """One batch, sorted unless it is a series.

    Rows of one instant keep the order of `ties`, or else of `parts`.
    """
    if len(parts) == 1:
        return parts[0]
    batch = type(parts[0]).join(parts)
    if isinstance(batch, Readings) and any(part.signals != batch.signals for part in parts):
        signals = tuple(sorted(batch.signals, key=signal_order))
        batch = replace(batch, signals=signals, values=np.array(list(map(batch.column, signals))))
    if isinstance(batch, Series):
        return batch
    keys = batch.times
    if ties is not None:
        return batch.take(np.lexsort((ties, keys)))
    return batch if ascends(keys) else batch.take(np.argsort(keys, kind="stable"))
