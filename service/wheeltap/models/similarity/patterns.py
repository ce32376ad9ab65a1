"""Turns a train's events into patterns of counts, and labels each with what followed it.

Step `k` is the instant `k * step`, the same for every train. It covers what happened after step
`k - 1`, up to and including that instant.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.errors import TooLargeError
from wheeltap.domain.in_service import Period, merged, service_periods
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, Micros, format_duration, rfc3339

Patterns: TypeAlias = NDArray[np.int8]
"""A row for each step and a column for each of the layout's dimensions."""
Tallies: TypeAlias = NDArray[np.int16]
"""A row for each step: the count of each code, then each sensor's sum, then its hours."""

LEADS = 6
"""The horizon is cut into this many parts. Outcome `LEADS` is "not within the horizon"."""
BACKGROUND_HORIZONS = 8
"""The critical code is also counted over this many horizons: some trains are prone to it."""
MAX_STEPS = 10_000_000

# Counts are compared as 0, 1, 2, 3-4, 5-8 and so on, with a double stride after 0: the first
# occurrence says the most, and a chattering code would otherwise make every pattern unique.
_LEVEL_TOPS = np.array([0, 1, 2, 4, 8, 16, 32, 64])
_LEVELS = np.array([0, 2, 3, 4, 5, 6, 7, 8, 9])
_SENSOR_TICKS = 16  # Sensors are summed in sixteenths of a deviation: whole sums are exact.
_SENSOR_REACH = 8
_SENSOR_DELAY = HOUR  # An hour's mean may still be open when an event has passed its end.
_TALLY_LIMIT = np.iinfo(np.int16).max


@dataclass(frozen=True, slots=True)
class SensorScale(Stateful):
    name: str
    mean: float
    deviation: float


@dataclass(frozen=True, slots=True)
class PatternLayout(Stateful):
    """What a pattern counts, over which window, and how far ahead its outcome lies."""

    codes: tuple[str, ...]
    """The critical code, then its predecessors."""
    sensors: tuple[SensorScale, ...]
    step: Micros
    window_steps: int
    horizon_steps: int

    @property
    def critical(self) -> str:
        return self.codes[0]

    @property
    def dimensions(self) -> tuple[str, ...]:
        background = f"{self.critical} over {format_duration(self.background_steps * self.step)}"
        return (*self.codes, background, *(sensor.name for sensor in self.sensors))

    @property
    def counted(self) -> int:
        """How many of the dimensions are counts. Sensors come after them."""
        return len(self.codes) + 1

    @property
    def background_steps(self) -> int:
        return BACKGROUND_HORIZONS * self.horizon_steps

    @property
    def reach(self) -> int:
        """The steps that a pattern looks back over."""
        return max(self.window_steps, self.background_steps)

    @property
    def window(self) -> Micros:
        return self.window_steps * self.step

    @property
    def horizon(self) -> Micros:
        return self.horizon_steps * self.step

    @property
    def tally_columns(self) -> int:
        return len(self.codes) + 2 * len(self.sensors)

    def step_of(self, instant: Micros) -> int:
        """The first step at or after the instant."""
        return -(-int(instant) // self.step)

    def tally(self, events: Events, hourly: Readings | None, first: int, stop: int) -> Tallies:
        """What happened in each of the steps `first` to `stop - 1`."""
        tallies = np.zeros((stop - first, self.tally_columns), np.int64)
        rows, within = self._rows(events.times, first, stop)
        columns = events.take(within).indexes_in(self.codes)
        np.add.at(tallies, (rows[columns >= 0], columns[columns >= 0]), 1)
        for column, sensor in enumerate(self.sensors, len(self.codes)):
            if hourly is None or sensor.name not in hourly.signals:
                continue
            rows, within = self._rows(hourly.times + _SENSOR_DELAY, first, stop)
            scores = (hourly.column(sensor.name)[within] - sensor.mean) / sensor.deviation
            known = np.isfinite(scores)
            ticks = np.rint(scores[known].clip(-_SENSOR_REACH, _SENSOR_REACH) * _SENSOR_TICKS)
            np.add.at(tallies[:, column], rows[known], ticks.astype(np.int64))
            np.add.at(tallies[:, column + len(self.sensors)], rows[known], 1)
        return tallies.clip(-_TALLY_LIMIT, _TALLY_LIMIT).astype(np.int16)

    def window_values(self, tallies: Tallies) -> Floats:
        """Each window's counts, then its sensor means in deviations: NaN where none reported."""
        sums = _sliding_sums(tallies, self.window_steps)
        counts, ticks, hours = np.hsplit(sums, np.cumsum([len(self.codes), len(self.sensors)]))
        background = _sliding_sums(tallies[:, :1], self.background_steps)
        means: Floats = ticks / np.where(hours, hours * _SENSOR_TICKS, np.nan)
        return np.hstack([counts, background, means])

    def patterns(self, values: Floats) -> Patterns:
        """Round counts to levels and sensors to whole deviations. A missing sensor gives 0."""
        patterns = np.empty(values.shape, np.int8)
        counts, means = np.hsplit(values, [self.counted])
        patterns[:, : self.counted] = _LEVELS[np.searchsorted(_LEVEL_TOPS, counts)]
        patterns[:, self.counted :] = np.rint(np.nan_to_num(means))
        return patterns

    def waits(self, tallies: Tallies) -> Ints:
        """Steps until the next critical event; more than the horizon if none is in sight."""
        steps = np.arange(len(tallies))
        events = np.append(np.flatnonzero(tallies[:, 0]), len(tallies) + self.horizon_steps)
        waits: Ints = events[np.searchsorted(events, steps, side="right")] - steps
        return waits

    def outcomes(self, waits: Ints) -> Ints:
        """The part of the horizon in which each wait ends, judged by the middle of its step."""
        parts: Ints = np.minimum((2 * waits - 1) * LEADS // (2 * self.horizon_steps), LEADS)
        return parts

    def _rows(self, times: Ints, first: int, stop: int) -> tuple[Ints, slice]:
        edges = [(first - 1) * self.step, (stop - 1) * self.step]
        within = slice(*np.searchsorted(times, edges, side="right"))
        return -(-times[within] // self.step) - first, within


def _sliding_sums(tallies: Tallies, steps: int) -> Ints:
    sums: Ints = tallies.cumsum(axis=0, dtype=np.int64)
    sums[steps:] -= sums[:-steps].copy()
    return sums


class Spell(NamedTuple):
    """A time in which one train was in service."""

    train: int
    """Its place in the fleet."""
    train_id: str
    start: Micros
    end: Micros


class TalliedSpell(NamedTuple):
    train: int
    first_step: int
    tallies: Tallies


@dataclass(frozen=True)
class FleetEvents:
    """Events and hourly sensor means by train. Every train has at least one event."""

    events: Mapping[str, Events]
    sensors: Mapping[str, Readings]

    @property
    def start(self) -> Micros:
        return min(int(events.times[0]) for events in self.events.values())

    @property
    def end(self) -> Micros:
        return max(int(events.times[-1]) for events in self.events.values())

    @cached_property
    def in_service(self) -> list[list[Period]]:
        return service_periods([events.times for events in self.events.values()])

    @property
    def spells(self) -> list[Spell]:
        return [
            Spell(train, train_id, start, end)
            for train, train_id in enumerate(self.events)
            for start, end in self.in_service[train]
            if end > start
        ]

    @property
    def covered(self) -> list[Period]:
        """When any train was in service."""
        return merged(period for periods in self.in_service for period in periods)

    def check_size(self, step: Micros, periods: Iterable[Period]) -> None:
        steps = sum(max(0, end - start) // step for start, end in periods)
        if steps > MAX_STEPS:
            raise TooLargeError(
                f"the log from {rfc3339(self.start)} makes {steps:,} steps of "
                f"{format_duration(step)} over all trains, and the limit is {MAX_STEPS:,}; "
                "check the dates, or take fewer trains or a longer step"
            )

    def tallies(self, layout: PatternLayout, end: Micros) -> list[TalliedSpell]:
        """Each spell and the horizon after it, as far as `end`."""
        tallied = []
        for spell in self.spells:
            first = layout.step_of(spell.start)
            stop = max(first, min(end, spell.end + layout.horizon) // layout.step + 1)
            logged = (self.events[spell.train_id], self.sensors.get(spell.train_id))
            tallied.append(TalliedSpell(spell.train, first, layout.tally(*logged, first, stop)))
        return tallied


@dataclass(frozen=True, slots=True, eq=False)
class Cases:
    """A case is one train at one step in service. Patterns repeat, so each is stored once."""

    layout: PatternLayout
    distinct: Patterns
    pattern_ids: Ints
    """Each case's row in `distinct`."""
    trains: Ints
    steps: Ints
    waits: Ints

    @classmethod
    def of(cls, layout: PatternLayout, tallied: list[TalliedSpell]) -> Self:
        rows = []
        for train, first, tallies in tallied:
            known = max(0, len(tallies) - layout.horizon_steps)
            patterns = layout.patterns(layout.window_values(tallies[:known]))
            steps = first + np.arange(known)
            rows.append((patterns, np.full(known, train), steps, layout.waits(tallies)[:known]))
        patterns, trains, steps, waits = map(np.concatenate, zip(*rows, strict=True))
        return cls(layout, *merge_repeats(patterns), trains, steps, waits)

    def __len__(self) -> int:
        return len(self.pattern_ids)

    @property
    def followed(self) -> Flags:
        """Whether the critical event came within the horizon."""
        return self.waits <= self.layout.horizon_steps

    @property
    def next_events(self) -> Ints:
        """For each case that was followed, a number from 0 for the event that followed it."""
        followed = self.followed
        events = np.stack([self.trains[followed], (self.steps + self.waits)[followed]])
        numbers: Ints = np.cumsum(np.diff(events, prepend=-1).any(axis=0)) - 1
        return numbers

    def between(self, start: Micros, end: Micros) -> Self:
        """The cases after `start` whose outcomes are known by `end`."""
        times = self.steps * self.layout.step
        rows = (times > start) & (times + self.layout.horizon <= end)
        columns = (self.pattern_ids, self.trains, self.steps, self.waits)
        return type(self)(self.layout, self.distinct, *(column[rows] for column in columns))


def merge_repeats(patterns: Patterns) -> tuple[Patterns, Ints]:
    """The distinct patterns, and the place of each pattern among them."""
    changed = np.ones(len(patterns), bool)
    changed[1:] = (patterns[1:] != patterns[:-1]).any(axis=1)
    runs = patterns[changed]
    keys = runs.view(f"V{patterns.shape[1]}").ravel()
    _, firsts, pattern_ids = np.unique(keys, return_index=True, return_inverse=True)
    return runs[firsts], pattern_ids[changed.cumsum() - 1]
