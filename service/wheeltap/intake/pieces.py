"""Cuts a batch into log records. The engine takes turns between records, so each is quick work."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.measurements import split_where_recounted
from wheeltap.domain.records import Preview
from wheeltap.domain.times import MINUTE

Batch: TypeAlias = Readings | Events | Series

_MOST_READINGS = 100_000
_MOST_MINUTE_MEANS = 2_400
"""Windows are judged, not rows: a daily row costs as much as a minute of one-second rows."""
_MOST_MINUTES = 300
_MOST_EVENTS = 20_000
_MOST_MEASUREMENTS = 250
"""Each costs a forecast."""
_MOST_PREVIEWED_VALUES = 50_000


def pieces(batch: Batch) -> Iterator[Batch | Preview]:
    if isinstance(batch, Series):
        for of_one_part in split_where_recounted(batch):
            yield from _measurements(of_one_part)
    elif isinstance(batch, Events):
        yield from _runs(batch, _MOST_EVENTS)
    else:
        for period in _periods(batch):
            yield from _runs(period, _MOST_READINGS)


def _runs(batch: Batch, rows: int) -> Iterator[Batch]:
    return (batch.take(slice(start, start + rows)) for start in range(0, len(batch), rows))


def _measurements(of_one_part: Series) -> Iterator[Series | Preview]:
    if len(of_one_part) <= _MOST_MEASUREMENTS:
        yield of_one_part
        return
    series = of_one_part.take(np.argsort(of_one_part.steps, kind="stable"))
    previewed = max(_MOST_PREVIEWED_VALUES // max(len(series.signals), 1), _MOST_MEASUREMENTS)
    yield Preview(series.take(slice(previewed)), len(series))
    # The rows of one step stay together.
    starts = np.unique(series.steps.searchsorted(series.steps[::_MOST_MEASUREMENTS]))
    for edges in pairwise([*starts.tolist(), len(series)]):
        yield series.take(slice(*edges))


def _periods(readings: Readings) -> list[Readings]:
    width = len(readings.signals) * max(len(readings.components), 1)
    most = min(_MOST_MINUTES, max(_MOST_MINUTE_MEANS // max(width, 1), 1))
    if len(readings) <= most or readings.times[-1] - readings.times[0] < (most - 1) * MINUTE:
        return [readings]
    new_minutes = np.flatnonzero(np.diff(readings.times // MINUTE)) + 1
    edges = [0, *new_minutes[most - 1 :: most].tolist(), len(readings)]
    return [readings.take(slice(*edge)) for edge in pairwise(edges)]
