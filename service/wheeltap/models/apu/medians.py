"""Window medians in bounded memory, for the published features."""

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.domain.times import Micros

_SLOTS = 60


class Medians:
    """Keeps the first reading in each sixtieth of a window: all of a minute's at 1 Hz."""

    def __init__(self, window: Micros, state: State | None = None) -> None:
        self._window = window
        self._times: Ints = state["times"] if state else np.empty(0, np.int64)
        self._values: Floats = state["values"] if state else np.empty((0, 0))

    def add(self, times: Ints, values: Floats) -> None:
        times = np.concatenate([self._times, times])
        values = np.concatenate([self._with_signals(len(values)), values], axis=1)
        slots = times // self._window * _SLOTS + times % self._window * _SLOTS // self._window
        first = np.unique(slots, return_index=True)[1]
        self._times, self._values = times[first], values[:, first]

    def close(self, starts: Ints, signals: int) -> Floats:
        """A row for each of these windows, whose readings are then dropped."""
        values = self._with_signals(signals)
        ends = np.searchsorted(self._times, starts + self._window)
        medians = np.full((len(starts), signals), np.nan)
        every = np.arange(signals)
        for row, (begin, end) in enumerate(zip([0, *ends[:-1]], ends, strict=True)):
            if begin < end:
                ordered = np.sort(values[:, begin:end], axis=1)  # NaN sorts last.
                counts = (ordered == ordered).sum(axis=1)
                medians[row] = (ordered[every, (counts - 1) // 2] + ordered[every, counts // 2]) / 2
        self._times, self._values = self._times[ends[-1] :].copy(), values[:, ends[-1] :].copy()
        return medians

    def to_state(self) -> State:
        return {"times": self._times, "values": self._values}

    def _with_signals(self, signals: int) -> Floats:
        unseen = np.full((signals - len(self._values), len(self._times)), np.nan)
        return np.concatenate([self._values, unseen])
