"""Merges rows value by value. Of two values for one signal and instant, the first stands."""

from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.compiled import compiled
from wheeltap.domain.signals import APU_SIGNALS


class Arrival(IntEnum):
    """What became of a value as it arrived. A row counts as the highest among its values."""

    ABSENT = 0
    DUPLICATE = 1
    CONFLICT = 2
    LATE = 3
    IN_TIME = 4


Arrivals: TypeAlias = NDArray[np.int8]
"""An `Arrival` for each cell of a batch's values."""

_PLACES = {name: place for place, name in enumerate(APU_SIGNALS)}
_DUPLICATE, _CONFLICT, _IN_TIME = map(int, (Arrival.DUPLICATE, Arrival.CONFLICT, Arrival.IN_TIME))


class Merged(NamedTuple):
    readings: Readings
    """One row for each instant, in order."""
    arrivals: Arrivals
    """Of the new readings. A value that was not there before counts as in time."""
    known_rows: Ints
    new_rows: Ints
    """Where each row of the two batches went."""

    def interleavings(self) -> int:
        """The most times that any signal changes between known and new values, in order of time."""
        is_new = np.zeros(self.readings.values.shape, bool)
        signals, rows = np.nonzero(self.arrivals == Arrival.IN_TIME)
        is_new[signals, self.new_rows[rows]] = True
        return max(
            int(np.count_nonzero(np.diff(marks[values == values])))
            for marks, values in zip(is_new, self.readings.values, strict=True)
        )


def merge(known: Readings, new: Readings) -> Merged:
    """Both are in order and have the same signals. `new` may have several rows for an instant."""
    times = np.sort(np.concatenate([known.times, new.times]), kind="stable")
    times = times[np.diff(times, prepend=times[:1] - 1) > 0]
    known_rows = times.searchsorted(known.times)
    new_rows = times.searchsorted(new.times)
    values = np.full((len(new.signals), len(times)), np.nan)
    maintenance = np.zeros(len(times), bool)
    if len(known):
        values[:, known_rows] = known.values
        maintenance[known_rows] = known.maintenance
    maintenance[new_rows[new.maintenance]] = True
    arrivals = np.zeros(new.values.shape, np.int8)
    _write_first(np.ascontiguousarray(new.values), new_rows, values, arrivals)
    return Merged(Readings(times, new.signals, values, maintenance), arrivals, known_rows, new_rows)


def new_signals(readings: Readings, known: tuple[str, ...]) -> list[str]:
    """In the order of their first values, whatever that of the columns. An empty column is none."""
    firsts = {}
    for name in set(readings.signals).difference(known):
        if (present := ~np.isnan(readings.column(name))).any():
            firsts[name] = (int(present.argmax()), _PLACES.get(name, len(_PLACES)), name)
    return sorted(firsts, key=firsts.__getitem__)


def signals_of(readings: Readings, cells: Flags) -> list[str]:
    """The signals that have any of these values."""
    return [readings.signals[row] for row in np.flatnonzero(cells.any(axis=1))]


def only(readings: Readings, cells: Flags) -> Readings:
    """These values alone, without the rows that are then empty."""
    values = np.where(cells, readings.values, np.nan)
    kept = Readings(readings.times, readings.signals, values, readings.maintenance)
    return kept.take(np.flatnonzero(cells.any(axis=0)))


@compiled()
def _write_first(new: Floats, rows: Ints, values: Floats, arrivals: Arrivals) -> None:
    for signal in range(len(new)):
        for row in range(len(rows)):
            value = new[signal, row]
            standing = values[signal, rows[row]]
            if np.isnan(value):
                continue
            if np.isnan(standing):
                values[signal, rows[row]] = value
                arrivals[signal, row] = _IN_TIME
            else:
                arrivals[signal, row] = _DUPLICATE if value == standing else _CONFLICT
