"""When a component has had data, in bounded memory."""

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, Micros

_SHORTEST_GAP = HOUR
_SHORTEST_GAP_IN_WINDOWS = 3
_MOST_PERIODS = 128


class Periods(Stateful):
    """Short gaps are ignored. When there are too many others, the narrowest are closed."""

    _bounds: Ints = np.empty((0, 2), np.int64)
    """Each period's start and end, in order."""

    @property
    def end(self) -> Micros:
        return int(self._bounds[-1, 1]) if len(self._bounds) else 0

    def add(self, starts: Ints, length: Micros) -> None:
        """Take the ascending starts of some windows."""
        shortest_gap = max(_SHORTEST_GAP, _SHORTEST_GAP_IN_WINDOWS * length)
        if len(self._bounds) and self.end <= starts[0] and starts[-1] - self.end < shortest_gap:
            self._bounds[-1, 1] = starts[-1] + length
        else:
            self.add_bounds(np.column_stack([starts, starts + length]), shortest_gap)

    def add_bounds(self, bounds: Ints, shortest_gap: Micros = _SHORTEST_GAP) -> None:
        bounds = np.concatenate([self._bounds, bounds])
        starts = np.sort(bounds[:, 0])
        ends = np.sort(bounds[:, 1])
        gaps = starts[1:] - ends[:-1]
        widest = np.argsort(-gaps, kind="stable")[: _MOST_PERIODS - 1]
        kept = np.sort(widest[gaps[widest] >= shortest_gap])
        self._bounds = np.column_stack([starts[np.append(0, kept + 1)], ends[np.append(kept, -1)]])

    def holds(self, times: Ints) -> Flags:
        inside: Flags = self._bounds.ravel().searchsorted(times, "right") % 2 == 1
        return inside

    def next_from(self, time: Micros) -> Micros | None:
        """The first instant from `time` on that lies in a period."""
        later = self._bounds[self._bounds[:, 1] > time]
        return max(time, int(later[0, 0])) if len(later) else None
