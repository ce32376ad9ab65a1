"""Sorts a table's usable rows into one batch for each train or unit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.formats.columns.layout import signal_order
from wheeltap.formats.options import Kind
from wheeltap.formats.rows import Rows

AnyBatch = TypeVar("AnyBatch", Readings, Events, Series)


def rows_by_owner(rows: Rows) -> tuple[Ints | slice, dict[str, slice]]:
    """The usable rows by owner and time, and each owner's stretch of that order."""
    keys, owners, rejected = rows.keys, rows.owners, rows.rejections.rows
    if len(owners.names) == 1 and len(keys) and not rejected.any() and _ascends(keys):
        return slice(None), {owners.names[0]: slice(None)}
    kept = np.flatnonzero(~rejected)
    order = kept[np.lexsort((keys[kept], owners.indexes[kept]))]
    ends = np.bincount(owners.indexes[kept], minlength=len(owners.names)).cumsum().tolist()
    stretches = zip(owners.names, [0, *ends], ends, strict=False)
    return order, {name: slice(start, end) for name, start, end in stretches if end > start}


def batches_of(kind: Kind, rows: Rows) -> dict[str, Any]:
    order, stretches = rows_by_owner(rows)
    keys = rows.keys[order]
    if rows.codes is not None:
        codes, indexes = rows.codes.names, rows.codes.indexes[order]
        return {name: _events(keys[own], codes, indexes[own]) for name, own in stretches.items()}
    values = rows.values[:, order] if isinstance(order, slice) else rows.values.take(order, axis=1)
    if kind == "series":
        return {
            name: Series(keys[own], rows.signals, values[:, own], rows.timed)
            for name, own in stretches.items()
        }
    maintenance = rows.maintenance[order]
    return {
        name: Readings(keys[own], rows.signals, values[:, own], maintenance[own])
        for name, own in stretches.items()
    }


def joined(parts: Sequence[AnyBatch], ties: Ints | None = None) -> AnyBatch:
    """One sorted batch. Rows of one instant keep the order of `ties`, or else of `parts`."""
    if len(parts) == 1:
        return parts[0]
    batch = type(parts[0]).join(parts)
    if isinstance(batch, Readings) and batch.signals != parts[-1].signals:
        signals = tuple(sorted(batch.signals, key=signal_order))
        batch = replace(batch, signals=signals, values=np.array(list(map(batch.column, signals))))
    keys = batch.steps if isinstance(batch, Series) else batch.times
    if ties is not None:
        return batch.take(np.lexsort((ties, keys)))
    return batch if _ascends(keys) else batch.take(np.argsort(keys, kind="stable"))


def _events(times: Ints, codes: tuple[str, ...], indexes: Ints) -> Events:
    """With the train's own codes alone, in order, whatever else the file held."""
    own = indexes.tolist()
    used = sorted(set(own), key=codes.__getitem__)
    renumbered = dict(zip(used, range(len(used)), strict=True))
    new_indexes = np.array([renumbered[index] for index in own], np.int64)
    return Events(times, tuple(codes[index] for index in used), new_indexes)


def _ascends(keys: Ints) -> bool:
    return bool((keys[1:] >= keys[:-1]).all())
