"""The fleet's past as patterns whose outcomes are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.errors import TooLargeError
from wheeltap.domain.times import Micros, format_duration, rfc3339
from wheeltap.models.similarity.layout import Layout, Patterns, Tallies

MAX_STEPS = 10_000_000


@dataclass(frozen=True, slots=True)
class Fleet:
    """Events and hourly sensor means by train. Every train has at least one event."""

    events: Mapping[str, Events]
    sensors: Mapping[str, Readings]

    @property
    def start(self) -> Micros:
        return min(int(events.times[0]) for events in self.events.values())

    @property
    def end(self) -> Micros:
        return max(int(events.times[-1]) for events in self.events.values())

    def check_size(self, step: Micros, end: Micros) -> None:
        steps = sum(max(0, end - int(events.times[0])) // step for events in self.events.values())
        if steps > MAX_STEPS:
            raise TooLargeError(
                f"{rfc3339(self.start)} to {rfc3339(end)} makes {steps:,} steps of "
                f"{format_duration(step)} over all trains, and the limit is {MAX_STEPS:,}; "
                "check those dates, or take fewer trains or a longer step"
            )

    def tallies(self, layout: Layout, end: Micros) -> list[tuple[int, Tallies]]:
        """Each train's first step, and its tallies from there to `end`."""
        tallied = []
        for train_id, events in self.events.items():
            first = layout.step_of(events.times[0])
            stop = max(first, end // layout.step + 1)
            tallied.append((first, layout.tally(events, self.sensors.get(train_id), first, stop)))
        return tallied


@dataclass(frozen=True, slots=True, eq=False)
class Cases:
    """One case for each train and step. Patterns repeat a great deal, so each is stored once."""

    layout: Layout
    distinct: Patterns
    kinds: Ints
    """Each case's row in `distinct`."""
    trains: Ints
    steps: Ints
    waits: Ints

    @classmethod
    def of(cls, layout: Layout, tallied: list[tuple[int, Tallies]]) -> Self:
        patterns, trains, steps, waits = [], [], [], []
        for train, (first, tallies) in enumerate(tallied):
            known = max(0, len(tallies) - layout.horizon_steps)
            patterns.append(layout.patterns(layout.window_values(tallies[:known])))
            trains.append(np.full(known, train))
            steps.append(first + np.arange(known))
            waits.append(layout.waits(tallies)[:known])
        distinct, kinds = merge_repeats(np.concatenate(patterns))
        return cls(layout, distinct, kinds, *map(np.concatenate, (trains, steps, waits)))

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def followed(self) -> Flags:
        """Whether the critical event came within the horizon."""
        return self.waits <= self.layout.horizon_steps

    @property
    def next_events(self) -> Ints:
        """For each case that was followed, a number from 0 for the event that followed it."""
        followed = self.followed
        struck = np.stack([self.trains[followed], (self.steps + self.waits)[followed]])
        numbers: Ints = np.cumsum(np.diff(struck, prepend=-1).any(axis=0)) - 1
        return numbers

    def between(self, start: Micros, end: Micros) -> Self:
        """The cases after `start` whose outcomes are known by `end`."""
        times = self.steps * self.layout.step
        rows = (times > start) & (times + self.layout.horizon <= end)
        columns = (self.kinds, self.trains, self.steps, self.waits)
        return type(self)(self.layout, self.distinct, *(column[rows] for column in columns))


def merge_repeats(patterns: Patterns) -> tuple[Patterns, Ints]:
    """The distinct patterns, and the place of each pattern among them."""
    changed = np.ones(len(patterns), bool)
    changed[1:] = (patterns[1:] != patterns[:-1]).any(axis=1)
    runs = patterns[changed]
    keys = runs.view(f"V{patterns.shape[1]}").ravel()
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return runs[firsts], kinds[changed.cumsum() - 1]


def thin(importance: Floats, limit: int) -> tuple[Ints, Floats]:
    """Keep at most `limit` items, favouring important ones, and say how many each stands for.

    This is priority sampling (Duffield, Lund and Thorup, 2007): scaled sums stay unbiased.
    Its draws are fixed, so that fits with different seeds work on the same sample.
    """
    present = np.flatnonzero(importance)
    if len(present) <= limit:
        return present, np.ones(len(present))
    priorities = importance[present] / (1 - np.random.default_rng(0).random(len(present)))
    order = np.argsort(-priorities)
    kept = present[np.sort(order[:limit])]
    return kept, np.maximum(1, priorities[order[limit]] / importance[kept])
