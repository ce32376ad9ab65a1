"""Turns a stream of readings into closed windows, in bounded memory."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import AlignedReadings, Readings
from wheeltap.domain.levels import CompressorLevels
from wheeltap.domain.packing import State
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.models.apu import tally
from wheeltap.models.apu.features import RUN, TERMS, FeatureLayout, Points, Statistic, layout_of
from wheeltap.models.apu.level_learner import LevelLearner
from wheeltap.models.apu.load_cycle import COARSE, LoadCycle
from wheeltap.models.apu.screening import ReadingScreen
from wheeltap.models.apu.wild_values import WildValueScreen

_MEDIAN_SLOTS = 60
_NONE_CARRIED = _NONE_WILD = np.empty((0, 0), bool)
_ROWS_AT_ONCE = 16_200  # Bounds the working memory. A power of two would thrash the cache.
MOST_SIGNALS = 256
"""Further columns are ignored, so that ever new names cannot grow a train without bound."""
_TERMS = len(TERMS)
_CATALOGUE_ORDER = {name: place for place, name in enumerate(APU_SIGNALS)}


class _WindowMedians(Stateful):
    """Medians of the first reading in each sixtieth of a window: all of a minute's at 1 Hz."""

    _times: Ints = np.empty(0, np.int64)
    _values: Floats = np.empty((0, 0))

    def __init__(self, window: Micros) -> None:
        self._window = window

    def add(self, times: Ints, values: Floats) -> None:
        times = np.concatenate([self._times, times])
        values = np.concatenate([self._with_signals(len(values)), values], axis=1)
        number, offset = np.divmod(times, self._window)
        slots = number * _MEDIAN_SLOTS + offset * _MEDIAN_SLOTS // self._window
        first = np.unique(slots, return_index=True)[1]
        self._times = times[first]
        self._values = values[:, first]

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
        self._times = self._times[ends[-1] :].copy()
        self._values = values[:, ends[-1] :].copy()
        return medians

    def _with_signals(self, signals: int) -> Floats:
        unseen = np.full((signals - len(self._values), len(self._times)), np.nan)
        return np.concatenate([self._values, unseen])


@dataclass(frozen=True, slots=True, eq=False)
class Summaries:
    """Closed windows, with a row for each in every array."""

    layout: FeatureLayout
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


class Summariser(Stateful):
    """With `as_published`, windows also have medians, and a parked train is not excused."""

    _signals: tuple[str, ...] = ()
    learner: LevelLearner
    _screen: ReadingScreen
    _wild: WildValueScreen
    _cycle: LoadCycle
    _medians: _WindowMedians | None
    _open_start: Micros | None = None
    _open_window: Floats
    _open_sums: Floats
    _trailing: Floats

    def __init__(
        self, window: Micros, *, as_published: bool = False, levels: CompressorLevels | None = None
    ) -> None:
        self.learner = LevelLearner(levels or CompressorLevels())
        self._window = window
        self._as_published = as_published
        self._from_means = False
        self._cycle = LoadCycle()
        self._open_window = np.zeros(tally.WINDOW_FIELDS)
        self._open_sums = np.zeros((_TERMS, tally.SERIES_FIELDS))
        self._drop_signals()

    @property
    def has_stood_by(self) -> bool:
        return self._cycle.has_stood_by

    def summarise(self, readings: Readings) -> Iterator[Summaries]:
        done = 0
        while done < len(readings):
            known, new_signals = self._next_new_signals(readings, slice(done, done + _ROWS_AT_ONCE))
            if known:
                yield from self._add(readings, slice(done, done + known))
                done += known
            if new_signals:
                start = int(readings.times[done])
                if self._open_start != start - start % self._window:
                    yield from self.finish()
                self._add_signals(new_signals)

    def finish(self) -> Iterator[Summaries]:
        """Close the open window, if there is one."""
        if self._open_start is not None:
            starts = np.array([self._open_start])
            closed = self._closed(
                starts,
                self._open_window[None],
                self._open_sums[None],
                np.array([self._cycle.stands_by]),
            )
            self._open_start = None
            self._open_window = np.zeros_like(self._open_window)
            self._open_sums = np.zeros_like(self._open_sums)
            yield closed

    def for_another_period(self) -> "Summariser":
        """A new one that knows the same levels."""
        other = Summariser(self._window)
        other.learner = copy.deepcopy(self.learner)
        return other

    def for_means(self) -> "Summariser":
        """Likewise, for the same signals, to be given one mean for each window."""
        other = self.for_another_period()
        other._from_means = True
        other._widen(self._signals)
        return other

    def relearn(self) -> None:
        """The unit may have been changed, so nothing seen so far need hold."""
        self._trailing[:] = 0
        self.learner.reopen()
        self._rescale()

    def forget_recent(self) -> None:
        """Let nothing from the closed windows carry over into the features of later ones."""
        self._trailing[:] = 0
        self._cycle.forget_run()

    def _restore(self, state: State) -> None:
        if "learner" not in state:  # Release 0.1.0 took every unit for Porto's.
            self.learner.widen(tuple(state["signals"]))
            self.learner.assume_porto()
            state = state | {"learner": self.learner.to_state()}
        super()._restore({"wild": self._wild.to_state()} | state)  # Nor did it screen these.
        self._widen(self._signals)

    def _next_new_signals(self, readings: Readings, rows: slice) -> tuple[int, list[str]]:
        """How many rows come before the first value of a new signal, and the signals new there.

        A column that has no values counts as absent.
        """
        known = len(readings.times[rows])
        new_signals: list[str] = []
        if readings.signals == self.layout.signals:
            return known, new_signals
        closed = self.layout.is_apu or len(self.layout.signals) >= MOST_SIGNALS
        for index, name in enumerate(readings.signals):
            if name in self.layout.rows or (closed and name not in APU_SIGNALS):
                continue
            present = ~np.isnan(readings.values[index, rows])
            first = int(present.argmax())
            if present[first] and first <= known:
                new_signals = [*new_signals, name] if first == known else [name]
                known = first
        return known, new_signals

    def _add_signals(self, new_signals: list[str]) -> None:
        of_apu = sorted(_CATALOGUE_ORDER.keys() & new_signals, key=_CATALOGUE_ORDER.__getitem__)
        if of_apu and not self.layout.is_apu:  # Other columns are monitored only in their absence.
            self._drop_signals()
        self._widen((*self.layout.signals, *(of_apu or sorted(new_signals)))[:MOST_SIGNALS])

    def _drop_signals(self) -> None:
        self._screen = ReadingScreen()
        self._wild = WildValueScreen()
        self._medians = _WindowMedians(self._window) if self._as_published else None
        self._open_sums = self._open_sums[:_TERMS]
        self._trailing = np.zeros((0, tally.TRAILING_FIELDS))
        self._widen(())

    def _widen(self, signals: tuple[str, ...]) -> None:
        self._signals = signals
        self.learner.widen(signals)
        self._rescale()
        self._open_sums = _padded(self._open_sums, len(self.layout.series))
        self._trailing = _padded(self._trailing, len(self.layout.features))

    def _rescale(self) -> None:
        self.layout = layout_of(self._signals, self._window, self.learner.levels)
        self._screen.widen(self.layout)
        self._cycle.widen(self.layout)

    def _add(self, readings: Readings, rows: slice) -> Iterator[Summaries]:
        times = readings.times[rows].copy()
        serviced = readings.maintenance[rows].copy()
        raw = _in_layout(readings.values[:, rows], readings.signals, self.layout, np.nan)
        carried = _NONE_CARRIED
        if isinstance(readings, AlignedReadings) and readings.carried is not None:
            carried = _in_layout(readings.carried[:, rows], readings.signals, self.layout, False)
        while (known := self.learner.learn(times, raw, serviced)) < len(times):
            if known:
                yield from self._tally(*_columns(slice(known), times, raw, serviced, carried))
            self._rescale()
            times, raw, serviced, carried = _columns(
                slice(known, None), times, raw, serviced, carried
            )
        yield from self._tally(times, raw, serviced, carried)

    def _tally(
        self, times: Ints, raw: Floats, serviced: Flags, carried: Flags
    ) -> Iterator[Summaries]:
        layout = self.layout
        series = np.empty((len(layout.series), len(times)))
        screened = self._screen.screen(layout, times, raw, carried, series[_TERMS:])
        unusable = screened.stale | serviced
        restarts = screened.after_gap | unusable
        live = ~unusable
        excuses = layout.is_apu and not self._as_published
        excused, stands_by = self._cycle.follow(series, screened.spans, restarts)
        judged = live & ~excused if excuses else live

        starts, edges = self._cut(times)
        windows = np.zeros((len(starts), tally.WINDOW_FIELDS))
        sums = np.zeros((len(starts), *self._open_sums.shape))
        windows[0] = self._open_window
        sums[0] = self._open_sums
        spans = screened.spans
        frozen_since = screened.frozen_since
        tally.tally_windows(edges, spans, live, judged, restarts, serviced, frozen_since, windows)
        tally.tally_series(edges, spans, live, judged, raw, series, sums)
        if excuses and screened.after_gap.any():
            coarse_gaps = screened.after_gap & (spans >= COARSE)
            _excuse_before_gaps(layout, windows, sums, edges, coarse_gaps, self._cycle.venting)
        if self._medians:
            self._medians.add(times[judged], series[_TERMS:][layout.is_analog][:, judged])

        self._open_start = int(starts[-1])
        self._open_window = windows[-1].copy()
        self._open_sums = sums[-1].copy()
        if len(starts) > 1:
            yield self._closed(starts[:-1], windows[:-1], sums[:-1], stands_by[edges[1:-1]])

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

    def _closed(self, starts: Ints, windows: Floats, sums: Floats, stands_by: Flags) -> Summaries:
        layout = self.layout
        points = np.empty((len(starts), len(layout.features)), np.float32)
        wild = _NONE_WILD if layout.is_apu else self._wild.screen(sums)
        tally.describe(
            windows,
            sums,
            layout.sources,
            layout.is_spread,
            layout.memories,
            _TERMS,
            wild,
            self._trailing,
            points,
        )
        if stands_by.any() and not self._as_published:
            points[np.ix_(stands_by, layout.needs_work)] = np.nan
        if self._from_means:
            points[:, layout.is_spread] = np.nan
            if (run := layout.index(RUN, Statistic.MEAN)) is not None:
                # One mean gives the run's length at the window's end, not its average over it.
                points[:, run] = np.maximum(points[:, run] - self._window / MINUTE / 2, 0)
        medians = self._medians.close(starts, layout.is_analog.sum()) if self._medians else None
        return Summaries(layout, starts, windows, sums, points, medians)


def known_means(values: Points | Floats) -> Floats:
    """The mean of each row, leaving out NaN. `np.nanmean` would warn of a row without values."""
    counts = (values == values).sum(axis=1)
    means: Floats = np.nansum(values, axis=1, dtype=float) / np.where(counts, counts, np.nan)
    return means


def _in_layout(
    cells: NDArray[Any], signals: tuple[str, ...], layout: FeatureLayout, absent: float
) -> NDArray[Any]:
    if signals == layout.signals:
        return np.array(cells, type(absent), order="C")
    arranged = np.full((len(layout.signals), cells.shape[1]), absent)
    for index, name in enumerate(signals):
        if name in layout.rows:
            arranged[layout.rows[name]] = cells[index]
    return arranged


def _excuse_before_gaps(
    layout: FeatureLayout,
    windows: Floats,
    sums: Floats,
    edges: Ints,
    after_gap: Flags,
    venting: float,
) -> None:
    """Only the next reading shows that a long mean was the last before a gap."""
    if after_gap.any():
        excused = after_gap[edges[1:-1]]
        if "DV_pressure" in layout.series:
            dryer = sums[:-1, layout.series.index("DV_pressure")]
            excused &= dryer[:, tally.TOTAL] <= venting * dryer[:, tally.COUNT]
        windows[:-1][excused, tally.JUDGED_SPAN] = 0


def _columns(columns: slice, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    return [np.ascontiguousarray(array[..., columns]) for array in arrays]


def _padded(rows: Floats, length: int) -> Floats:
    return np.concatenate([rows, np.zeros((length - len(rows), rows.shape[1]))])
