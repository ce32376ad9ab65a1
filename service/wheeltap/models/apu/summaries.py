"""Turns a stream of readings into closed windows, keeping sums and never the readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import State
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import Micros
from wheeltap.models.apu import tally
from wheeltap.models.apu.cycle import COARSE, VENTING_BAR, Cycle
from wheeltap.models.apu.layout import TERMS, Layout, layout_of
from wheeltap.models.apu.medians import Medians
from wheeltap.models.apu.screening import Screen

Points: TypeAlias = NDArray[np.float32]

_ROWS_AT_ONCE = 16_384  # Bounds the working memory.
MOST_SIGNALS = 256
"""Further columns are ignored, so that ever new names cannot grow a train without bound."""
_TERMS = len(TERMS)
_CATALOGUE_ORDER = {name: place for place, name in enumerate(APU_SIGNALS)}


@dataclass(frozen=True, slots=True, eq=False)
class Summaries:
    """Closed windows, with a row for each in every array."""

    layout: Layout
    starts: Ints
    windows: Floats
    sums: Floats
    """`windows` and `sums` hold the fields that `tally` names."""
    points: Points
    """The layout's features."""
    medians: Floats | None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def spans(self) -> Floats:
        """The time in each window that is fit to be judged."""
        return self.windows[:, tally.JUDGED_SPAN]

    def judgeable(self) -> Ints:
        """The windows that have such time, and something to be judged by."""
        rows: Ints = ((self.spans > 0) & (self.points == self.points).any(axis=1)).nonzero()[0]
        return rows

    def means(self) -> Floats:
        """A row for each of the layout's series."""
        counts = self.sums[:, :, tally.COUNT]
        return (self.sums[:, :, tally.TOTAL] / np.where(counts, counts, np.nan)).T


class Summariser:
    """With `as_published`, windows also have medians, and a parked train is not excused."""

    def __init__(self, window: Micros, *, as_published: bool = False) -> None:
        self._window, self._as_published = window, as_published
        self._screen, self._cycle = Screen(), Cycle()
        self._medians = Medians(window) if as_published else None
        self.layout = layout_of((), window)
        self._open_start: Micros | None = None
        self._open_window: Floats = np.zeros(tally.WINDOW_FIELDS)
        self._open_sums: Floats = np.zeros((_TERMS, tally.SERIES_FIELDS))
        self._trailing: Floats = np.zeros((0, tally.TRAILING_FIELDS))

    def summarise(self, readings: Readings) -> Iterator[Summaries]:
        done = 0
        while done < len(readings):
            rows = slice(done, done + _ROWS_AT_ONCE)
            known, newcomers = self._next_newcomers(readings, rows)
            if known:
                rows = slice(done, done + known)
                yield from self._add(readings, rows)
                done += known
            if newcomers:
                start = int(readings.times[done])
                if self._open_start != start - start % self._window:
                    yield from self.finish()
                self._take_on(newcomers)

    def finish(self) -> Iterator[Summaries]:
        """Close the open window, if there is one."""
        if self._open_start is not None:
            starts = np.array([self._open_start])
            closed = self._closed(starts, self._open_window[None], self._open_sums[None])
            self._open_start = None
            self._open_window = np.zeros_like(self._open_window)
            self._open_sums = np.zeros_like(self._open_sums)
            yield closed

    def forget_the_past(self) -> None:
        """Start the trailing means afresh."""
        self._trailing[:] = 0

    def to_state(self) -> State:
        return {
            "signals": list(self.layout.signals),
            "screen": self._screen.to_state(),
            "cycle": self._cycle.to_state(),
            "medians": self._medians.to_state() if self._medians else None,
            "open_start": self._open_start,
            "open_window": self._open_window,
            "open_sums": self._open_sums,
            "trailing": self._trailing.copy(),
        }

    @classmethod
    def from_state(cls, window: Micros, state: State) -> Self:
        restored = cls(window, as_published=state["medians"] is not None)
        restored._screen, restored._cycle = Screen(state["screen"]), Cycle(state["cycle"])
        restored._medians = Medians(window, state["medians"]) if state["medians"] else None
        restored._open_start, restored._open_window = state["open_start"], state["open_window"]
        restored._open_sums, restored._trailing = state["open_sums"], state["trailing"]
        restored._widen(tuple(state["signals"]))
        return restored

    def _next_newcomers(self, readings: Readings, rows: slice) -> tuple[int, list[str]]:
        """How many rows come before the first value of a new signal, and the signals new there.

        Going by values, a column without any is the same as no column.
        """
        known, newcomers = len(readings.times[rows]), list[str]()
        if readings.signals == self.layout.signals:
            return known, newcomers
        closed = self.layout.is_apu or len(self.layout.signals) >= MOST_SIGNALS
        for index, name in enumerate(readings.signals):
            if name in self.layout.rows or (closed and name not in APU_SIGNALS):
                continue
            present = ~np.isnan(readings.values[index, rows])
            first = int(present.argmax())
            if present[first] and first <= known:
                newcomers = [*newcomers, name] if first == known else [name]
                known = first
        return known, newcomers

    def _take_on(self, newcomers: list[str]) -> None:
        of_apu = sorted(_CATALOGUE_ORDER.keys() & newcomers, key=_CATALOGUE_ORDER.__getitem__)
        if of_apu and not self.layout.is_apu:  # Other columns are monitored only in their absence.
            self.layout, self._screen = layout_of((), self._window), Screen()
            self._open_sums, self._trailing = self._open_sums[:_TERMS], self._trailing[:0]
            self._medians = self._medians and Medians(self._window)
        self._widen((*self.layout.signals, *(of_apu or sorted(newcomers)))[:MOST_SIGNALS])

    def _widen(self, signals: tuple[str, ...]) -> None:
        self.layout = layout = layout_of(signals, self._window)
        self._open_sums = _padded(self._open_sums, len(layout.series))
        self._trailing = _padded(self._trailing, len(layout.features))
        self._screen.widen(layout)
        self._cycle.widen(layout)

    def _add(self, readings: Readings, rows: slice) -> Iterator[Summaries]:
        layout = self.layout
        times, serviced = readings.times[rows].copy(), readings.maintenance[rows].copy()
        raw = _in_layout(readings, rows, layout)
        series = np.empty((len(layout.series), len(times)))
        screened = self._screen.screen(layout, times, raw, series[_TERMS:])
        unusable = screened.stale | serviced
        restarts = screened.after_gap | unusable
        live = ~unusable
        excuses = layout.is_apu and not self._as_published
        excused = self._cycle.follow(series, screened.spans, restarts)
        judged = live & ~excused if excuses else live

        starts, edges = self._cut(times)
        windows = np.zeros((len(starts), tally.WINDOW_FIELDS))
        sums = np.zeros((len(starts), *self._open_sums.shape))
        windows[0], sums[0] = self._open_window, self._open_sums
        spans, frozen_since = screened.spans, screened.frozen_since
        tally.tally_windows(edges, spans, live, judged, restarts, serviced, frozen_since, windows)
        tally.tally_series(edges, spans, live, judged, raw, series, sums)
        if excuses:
            coarse_gaps = screened.after_gap & (spans >= COARSE)
            _excuse_before_gaps(layout, windows, sums, edges, coarse_gaps)
        if self._medians:
            self._medians.add(times[judged], series[_TERMS:][layout.is_analog][:, judged])

        self._open_start = int(starts[-1])
        self._open_window, self._open_sums = windows[-1].copy(), sums[-1].copy()
        if len(starts) > 1:
            yield self._closed(starts[:-1], windows[:-1], sums[:-1])

    def _cut(self, times: Ints) -> tuple[Ints, Ints]:
        """The starts of the open window and of those that `times` reach, and each one's rows."""
        numbers = np.empty(len(times) + 2, np.int64)
        np.floor_divide(times, self._window, out=numbers[1:-1])
        numbers[0] = numbers[1] if self._open_start is None else self._open_start // self._window
        numbers[-1] = numbers[-2] + 1
        ends = (numbers[1:] != numbers[:-1]).nonzero()[0]
        edges = np.zeros(len(ends) + 1, np.int64)
        edges[1:] = ends
        return numbers[ends] * self._window, edges

    def _closed(self, starts: Ints, windows: Floats, sums: Floats) -> Summaries:
        layout = self.layout
        points = np.empty((len(starts), len(layout.features)), np.float32)
        tally.describe(
            windows, sums, layout.sources, layout.is_spread, layout.memories, self._trailing, points
        )
        medians = (
            self._medians.close(starts, int(layout.is_analog.sum())) if self._medians else None
        )
        return Summaries(layout, starts, windows, sums, points, medians)


def _in_layout(readings: Readings, rows: slice, layout: Layout) -> Floats:
    if readings.signals == layout.signals:
        return np.array(readings.values[:, rows], np.float64, order="C")
    raw = np.full((len(layout.signals), len(readings.times[rows])), np.nan)
    for index, name in enumerate(readings.signals):
        if name in layout.rows:
            raw[layout.rows[name]] = readings.values[index, rows]
    return raw


def _excuse_before_gaps(
    layout: Layout, windows: Floats, sums: Floats, edges: Ints, after_gap: Flags
) -> None:
    """Only the next reading shows that a long mean was the last before a gap."""
    if after_gap.any():
        excused = after_gap[edges[1:-1]]
        if "DV_pressure" in layout.series:
            dryer = sums[:-1, layout.series.index("DV_pressure")]
            excused &= dryer[:, tally.TOTAL] <= VENTING_BAR * dryer[:, tally.COUNT]
        windows[:-1][excused, tally.JUDGED_SPAN] = 0


def _padded(rows: Floats, length: int) -> Floats:
    return np.concatenate([rows, np.zeros((length - len(rows), rows.shape[1]))])
