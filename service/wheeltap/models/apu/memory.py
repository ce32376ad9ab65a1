"""The windows that a train's baseline is made of, and those waiting to join them."""

import zlib
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.packing import State
from wheeltap.domain.times import HOUR, Micros
from wheeltap.models.apu.baseline import Baseline
from wheeltap.models.apu.drift import Drift
from wheeltap.models.apu.layout import Layout
from wheeltap.models.apu.summaries import Points

_KEPT_BYTES = 125_000
_FEWEST_KEPT, _MOST_KEPT = 250, 1400
_LONGEST_PERIOD = 12 * HOUR
_TAKEN_A_PERIOD = 75
_WARMUP_TAINT = HOUR


class Memory:
    """Learns in periods. A normal window waits one whole period before it joins the baseline.

    An alarm discards all that waits, so the first hours of a fault are not learned either.
    """

    def __init__(self, layout: Layout, window: Micros, warmup: int, first_stage: str) -> None:
        self._layout, self._warmup, self._first_stage = layout, warmup, first_stage
        self._period = max(4 * window, min(_LONGEST_PERIOD, warmup * window // 2))
        self.baseline: Baseline | None = None
        self.drift = Drift()
        self.windows_seen = 0
        """In the warm-up, which it ends on reaching the number asked for."""
        self.refit_at: Micros = 0
        self._next_taken_at: Micros | None = None
        self._waiting: Points = np.empty((0, len(layout.features)), np.float32)
        self._waiting_times: Ints = np.empty(0, np.int64)

    @property
    def is_ripe(self) -> bool:
        return self.baseline is None and self.windows_seen >= self._warmup

    @property
    def windows_missing(self) -> int:
        """At least one, because a restored warm-up may be longer than is now asked for."""
        return max(self._warmup - self.windows_seen, 1)

    def wants(self, start: Micros) -> bool:
        """Count a normal window, and say whether it is one of the sample that is kept."""
        if self.baseline is None:
            self.windows_seen += 1
            return (self.windows_seen - 1) * self._capacity % self._warmup < self._capacity
        if self._next_taken_at is not None and start < self._next_taken_at:
            return False
        # Even steps could keep pace with a regular cycle, and learn only one phase of it.
        step = self._period // _TAKEN_A_PERIOD
        self._next_taken_at = start + step // 2 + step * zlib.crc32(b"%d" % start) // 2**32
        return True

    def take(self, points: Points, times: Ints) -> None:
        self._waiting = np.concatenate([self._waiting, points])
        self._waiting_times = np.concatenate([self._waiting_times, times])

    def distrust(self, fault_start: Micros) -> None:
        """Drop the windows that may hold the beginning of a fault."""
        if self.baseline is None:
            sound = int(np.searchsorted(self._waiting_times, fault_start - _WARMUP_TAINT))
            self.windows_seen = self.windows_seen * sound // max(len(self._waiting), 1)
            self._leave_waiting(slice(sound))
        else:
            self._leave_waiting(slice(0))

    def refit(self, now: Micros) -> None:
        """End the warm-up, or let the windows that have waited long enough join the baseline."""
        self.refit_at = now + self._period
        due = len(self._waiting)
        if self.baseline is not None:
            due = int(np.searchsorted(self._waiting_times, now - self._period))
        if due:
            kept, times = self._waiting[:due].T, self._waiting_times[:due]
            periods = max(1, round((times[-1] - times[0]) / self._period))
            for part in np.array_split(np.arange(due), min(periods, due)):
                self.drift.record(int(times[part[0]]), self._layout, kept[:, part])
            if self.baseline is not None:
                kept = np.concatenate([self.baseline.kept, kept], axis=1)
                times = np.concatenate([self.baseline.times, times])
            self._fit(kept, times)
            self._leave_waiting(slice(due, None))

    def widen(self, layout: Layout) -> None:
        """Take on further features, which are judged once enough windows have shown them."""
        added = len(layout.features) - len(self._layout.features)
        self._layout = layout
        self._waiting = np.pad(self._waiting, ((0, 0), (0, added)), constant_values=np.nan)
        if self.baseline is not None:
            kept = np.pad(self.baseline.kept, ((0, added), (0, 0)), constant_values=np.nan)
            self._fit(kept, self.baseline.times)

    def to_state(self) -> State:
        return {
            "baseline": self.baseline.to_state() if self.baseline else None,
            "drift": self.drift.to_state(),
            "windows_seen": self.windows_seen,
            "refit_at": self.refit_at,
            "next_taken_at": self._next_taken_at,
            "waiting": self._waiting,
            "waiting_times": self._waiting_times,
        }

    def restore(self, state: State) -> Self:
        if state["baseline"]:
            self._fit(state["baseline"]["kept"], state["baseline"]["times"])
        self.drift = Drift(state["drift"])
        self.windows_seen, self.refit_at = state["windows_seen"], state["refit_at"]
        self._next_taken_at = state["next_taken_at"]
        self._waiting, self._waiting_times = state["waiting"], state["waiting_times"]
        return self

    @property
    def _capacity(self) -> int:
        point_bytes = 4 * len(self._layout.features) + 8
        return min(_MOST_KEPT, max(_FEWEST_KEPT, _KEPT_BYTES // point_bytes))

    def _fit(self, kept: Points, times: Ints) -> None:
        if len(times) > self._capacity:
            # Dropping at random, not the oldest, leaves a long tail of rare but normal states.
            order = np.random.RandomState(int(times[-1]) % 2**32).permutation(len(times))
            staying = np.sort(order[: self._capacity])
            kept, times = kept[:, staying], times[staying]
        self.baseline = Baseline(self._layout, kept, times.copy(), self._first_stage)

    def _leave_waiting(self, rows: slice) -> None:
        self._waiting = self._waiting[rows].copy()
        self._waiting_times = self._waiting_times[rows].copy()
