"""Records which values each window has had, and counts what became of every value."""

from dataclasses import dataclass, replace

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.compiled import compiled
from wheeltap.domain.history import SLOTS, Digests, HistoryWindows, Slots
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # The golden ratio in 64 bits, as in Fibonacci hashing.


@dataclass
class ValueCounts(Stateful):
    """Every accepted value ends in exactly one of these."""

    judged: int = 0
    duplicate: int = 0
    conflict: int = 0
    excused: int = 0
    """Taken during maintenance, or while the train was parked."""
    unjudged: int = 0

    def add(self, other: "ValueCounts") -> None:
        for name, count in vars(other).items():
            setattr(self, name, getattr(self, name) + count)


class Coverage(Stateful):
    """The slots, digests and numbers of the values in windows that are yet to be closed."""

    _starts: Ints = np.empty(0, np.int64)
    _slots: Slots = np.empty((0, 0), np.uint64)
    _digests: Digests = np.empty((0, 0), np.uint16)
    _counts: Ints = np.empty((2, 0), np.int64)
    """A row for values to be judged, and one for those taken during maintenance."""

    def __init__(self, component: str, length: Micros) -> None:
        self._component = component
        self._length = length

    @property
    def pending(self) -> int:
        return sum(self._counts.ravel().tolist())  # Quicker than numpy for so few.

    def add(self, readings: Readings) -> None:
        """Times must not go back, and each call's signals must begin with those of the last."""
        self._starts, self._slots, self._digests, self._counts = _tally(
            np.ascontiguousarray(readings.times), np.ascontiguousarray(readings.values),
            np.ascontiguousarray(readings.maintenance), self._length,
            self._starts, self._slots, self._digests, self._counts,
        )  # fmt: skip

    def open_windows(self, signals: tuple[str, ...]) -> HistoryWindows:
        """With no means yet."""
        signals = signals[: len(self._slots)]
        blank = HistoryWindows.blank(self._starts, signals, self._component, self._length)
        return replace(blank, slots=self._slots, digests=self._digests)

    def close(self, windows: Windows, signals: tuple[str, ...]) -> tuple[HistoryWindows, Ints]:
        """Add the record to these windows, given the signals of `add`. Also gives their counts."""
        closed = int(self._starts.searchsorted(windows.starts[-1], "right"))
        slots = self._slots[:, :closed]
        digests = self._digests[:, :closed]
        counts = self._counts[:, :closed]
        if windows.signals != signals[: len(slots)]:
            rows = [signals.index(name) for name in windows.signals]
            slots = slots[rows]
            digests = digests[rows]
        if closed < len(windows):  # Some hold only values that still stood.
            columns = windows.starts.searchsorted(self._starts[:closed])
            slots, digests, counts = (
                _spread(array, columns, len(windows)) for array in (slots, digests, counts)
            )
        self._starts = self._starts[closed:].copy()
        self._slots = self._slots[:, closed:].copy()
        self._digests = self._digests[:, closed:].copy()
        self._counts = self._counts[:, closed:].copy()
        recorded = HistoryWindows(
            windows.starts, windows.signals, windows.means, windows.scores, windows.load_shares,
            slots, digests, counts[1] > 0, self._component, self._length,
        )  # fmt: skip
        return recorded, counts


def slot_bits(times: Ints, length: Micros) -> Slots:
    """The bit that stands for each instant within its window."""
    return np.uint64(1) << (times % length * SLOTS // length).astype(np.uint64)


def _spread(array: np.ndarray, columns: Ints, width: int) -> np.ndarray:
    wide = np.zeros((len(array), width), array.dtype)
    wide[:, columns] = array
    return wide


@compiled()
def _tally(
    times: Ints,
    values: Floats,
    serviced: Flags,
    length: Micros,
    open_starts: Ints,
    open_slots: Slots,
    open_digests: Digests,
    open_counts: Ints,
) -> tuple[Ints, Slots, Digests, Ints]:
    known = len(open_starts)
    starts = np.empty(known + len(times), np.int64)
    starts[:known] = open_starts
    edges = np.zeros(known + len(times) + 1, np.int64)
    bits = np.empty(len(times), np.uint64)
    count = known
    for row, time in enumerate(times):
        if not count or time >= starts[count - 1] + length:
            starts[count] = time - time % length
            count += 1
        edges[count] = row + 1
        bits[row] = np.uint64(1) << np.uint64((time - starts[count - 1]) * SLOTS // length)

    slots = np.zeros((len(values), count), np.uint64)
    digests = np.zeros((len(values), count), np.uint16)
    counts = np.zeros((2, count), np.int64)
    slots[: len(open_slots), :known] = open_slots
    digests[: len(open_slots), :known] = open_digests
    counts[:, :known] = open_counts
    patterns = values.view(np.uint64)
    for signal in range(len(values)):
        for window in range(count):
            filled = digest = np.uint64(0)
            present = in_depot = 0
            for row in range(np.uint64(edges[window]), np.uint64(edges[window + 1])):
                if not np.isnan(values[signal, row]):
                    pattern = patterns[signal, row]
                    filled |= bits[row]
                    digest += (pattern ^ (pattern >> np.uint64(32))) * _MIXER >> np.uint64(48)
                    present += 1
                    in_depot += serviced[row]
            slots[signal, window] |= filled
            digests[signal, window] += np.uint16(digest)
            counts[0, window] += present - in_depot
            counts[1, window] += in_depot
    return starts[:count], slots, digests, counts
