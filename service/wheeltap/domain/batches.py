"""Columnar batches of one train's or one unit's data. There is no object for a single reading."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints, Rows
from wheeltap.domain.state import Stateful

MEASUREMENTS = "measurements"
"""The series that units send."""
COMPRESSOR_LOAD = "compressor_load"
"""The series that the service derives: each day's share of time under load, signal `value`."""
SENSOR_MEANS = "sensor_means"
"""The hourly means of a train's signals, which the service also derives."""

VALUE = "value"
"""The name of a measurement that has no other, and the alias of a unit's lone measurement."""
FAILED = "failed"
"""Not a measurement: 1 at a unit's failure."""

MOST_SERIES_SIGNALS = 256
"""A unit whose files name more than this in all is taken to have begun a new series."""


@dataclass(frozen=True, slots=True, eq=False)
class Readings(Stateful):
    """One train's signals over time.

    Parameters
    ----------
    times
        Microseconds since 1970 in UTC, in any order.
    signals, values
        The names, and a row of values for each, with NaN where one is missing.
    maintenance
        True for readings taken while the train was being worked on.
    components, component_indexes
        Where the rows name the part of the train that they come from, row `i` is from
        `components[component_indexes[i]]`. An empty name stands for none.

    Examples
    --------
    >>> Readings.of([2_000_000, 1_000_000], {"TP3": [8.9, 9.0]}).in_order().column("TP3")
    array([9. , 8.9])
    """

    times: Ints
    signals: tuple[str, ...]
    values: Floats
    maintenance: Flags
    components: tuple[str, ...] = ()
    component_indexes: Ints | None = None

    @classmethod
    def of(cls, times: Ints, columns: dict[str, Floats]) -> Self:
        values = np.array(list(columns.values()), np.float64).reshape(len(columns), len(times))
        return cls(np.asarray(times, np.int64), tuple(columns), values, np.zeros(len(times), bool))

    @classmethod
    def empty(cls) -> Self:
        return cls.of(np.empty(0, np.int64), {})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        parts = [part for part in parts if len(part)]
        if len(parts) <= 1:
            return parts[0] if parts else cls.empty()
        signals, values = join_columns([(part.signals, part.values) for part in parts])
        times = np.concatenate([part.times for part in parts])
        joined = cls(times, signals, values, np.concatenate([part.maintenance for part in parts]))
        if not any(part.components for part in parts):
            return joined
        names = tuple(sorted({name for part in parts for name in part.components or [""]}))
        indexes = np.concatenate([part._indexes_in(names) for part in parts])
        return replace(joined, components=names, component_indexes=indexes)

    def __len__(self) -> int:
        return len(self.times)

    def column(self, signal: str) -> Floats:
        column: Floats = self.values[self.signals.index(signal)]
        return column

    def take(self, rows: Rows) -> Self:
        return type(self)(
            self.times[rows],
            self.signals,
            self.values[:, rows],
            self.maintenance[rows],
            self.components,
            None if self.component_indexes is None else self.component_indexes[rows],
        )

    def of_component(self, name: str) -> Self:
        """The same readings, with every row said to come from this component."""
        return replace(self, components=(name,), component_indexes=np.zeros(len(self), np.int64))

    def rows_by_component(self) -> dict[str, Rows]:
        """Rows that name no component are under the empty name."""
        if len(self.components) <= 1 or self.component_indexes is None:
            return {next(iter(self.components), ""): slice(None)}
        used = np.unique(self.component_indexes).tolist()
        return {self.components[i]: np.flatnonzero(self.component_indexes == i) for i in used}

    def with_signals(self, signals: tuple[str, ...]) -> Self:
        """Exactly these signals, in this order, with NaN for those that it lacks."""
        if signals == self.signals:
            return self
        places = {name: place for place, name in enumerate(self.signals)}
        rows = [places.get(name, -1) for name in signals]
        values = self.values
        if -1 in rows:
            values = np.concatenate([values, np.full((1, len(self)), np.nan)])
        return replace(self, signals=signals, values=values[rows])

    def in_order(self) -> Self:
        """Sorted by time, keeping the first reading of each instant."""
        return self if _ascends(self.times) else self.take(_first_of_each(self.times))

    def _indexes_in(self, components: tuple[str, ...]) -> Ints:
        places = np.array([components.index(name) for name in self.components or [""]])
        own = self.component_indexes
        indexes: Ints = places[np.zeros(len(self), np.int64) if own is None else own]
        return indexes


@dataclass(frozen=True, slots=True, eq=False)
class AlignedReadings(Readings):
    """Whole rows, in which a signal's last value stands in where it sent none."""

    carried: Flags | None = None
    """True where `values` has such a stand-in."""


@dataclass(frozen=True, slots=True, eq=False)
class Events(Stateful):
    """One train's diagnostic events.

    Parameters
    ----------
    times
        Microseconds since 1970 in UTC, in any order.
    codes, code_indexes
        Event `i` has the code `codes[code_indexes[i]]`. Codes are text: `0642` is not `642`.

    Examples
    --------
    >>> Events.of([10, 20, 30], ["0642", "7500", "0642"]).times_of("0642")
    array([10, 30])
    """

    times: Ints
    codes: tuple[str, ...]
    code_indexes: Ints

    @classmethod
    def of(cls, times: Iterable[int], codes: Iterable[str]) -> Self:
        known: dict[str, int] = {}
        indexes = [known.setdefault(code, len(known)) for code in codes]
        return cls(np.fromiter(times, np.int64), tuple(known), np.array(indexes, np.int64))

    @classmethod
    def empty(cls) -> Self:
        return cls.of([], [])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if not parts:
            return cls.empty()
        codes = tuple(sorted({code for part in parts for code in part.codes}))
        indexes = np.concatenate([part.indexes_in(codes) for part in parts])
        return cls(np.concatenate([part.times for part in parts]), codes, indexes)

    def __len__(self) -> int:
        return len(self.times)

    def indexes_in(self, codes: Sequence[str]) -> Ints:
        """Each event's position in `codes`, or -1 where its code is not among them."""
        position = {code: index for index, code in enumerate(codes)}
        return np.array([position.get(code, -1) for code in self.codes], np.int64)[
            self.code_indexes
        ]

    def times_of(self, code: str) -> Ints:
        times: Ints = self.times[self.indexes_in([code]) == 0]
        return times

    def take(self, rows: Rows) -> Self:
        return type(self)(self.times[rows], self.codes, self.code_indexes[rows])

    def in_order(self) -> Self:
        """Sorted by time and code, without unused codes. One code at one instant is one event."""
        codes = tuple(sorted({self.codes[index] for index in np.unique(self.code_indexes)}))
        indexes = self.indexes_in(codes)
        order = np.lexsort((indexes, self.times))
        times = self.times[order]
        indexes = indexes[order]
        distinct = np.ones(len(times), bool)
        distinct[1:] = (times[1:] != times[:-1]) | (indexes[1:] != indexes[:-1])
        return type(self)(times[distinct], codes, indexes[distinct])


@dataclass(frozen=True, slots=True, eq=False)
class Series(Stateful):
    """Slow measurements of one unit, such as a battery's capacity at each cycle.

    Parameters
    ----------
    steps
        Step numbers, or microseconds since 1970 in UTC if `timed`.
    signals, values
        The names, and a row of values for each, with NaN where one is missing.
    alias
        The signal that also answers to the name `value`, if any: a file's lone measurement.
    units
        The unit of measure of each signal that has one, such as `kN`.

    Examples
    --------
    >>> Series.of([1, 2, 3], {"value": [1.86, 1.85, 1.83]}).take(slice(-1, None)).steps
    array([3])
    """

    steps: Ints
    signals: tuple[str, ...]
    values: Floats
    timed: bool = False
    alias: str = ""
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, steps: Ints, columns: dict[str, Floats], *, timed: bool = False) -> Self:
        values = np.array(list(columns.values()), np.float64).reshape(len(columns), len(steps))
        return cls(np.asarray(steps, np.int64), tuple(columns), values, timed)

    @classmethod
    def empty(cls) -> Self:
        return cls.of(np.empty(0, np.int64), {})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        parts = [part for part in parts if len(part)]
        if not parts:
            return cls.empty()
        signals, values = join_columns([(part.signals, part.values) for part in parts])
        steps = np.concatenate([part.steps for part in parts])
        units = {name: unit for part in parts for name, unit in part.units.items()}
        return cls(steps, signals, values, parts[0].timed, parts[0].alias, units)

    def __len__(self) -> int:
        return len(self.steps)

    def own_name(self, signal: str) -> str:
        """The name itself, or the signal that `value` stands for."""
        is_alias = signal == VALUE and VALUE not in self.signals
        return self.alias if is_alias else signal

    def has(self, signal: str) -> bool:
        return self.own_name(signal) in self.signals

    def column(self, signal: str) -> Floats:
        column: Floats = self.values[self.signals.index(self.own_name(signal))]
        return column

    def take(self, rows: Rows) -> Self:
        return replace(self, steps=self.steps[rows], values=self.values[:, rows])

    def in_order(self) -> Self:
        """Sorted by step, keeping the first measurement of each."""
        return self if _ascends(self.steps) else self.take(_first_of_each(self.steps))


@dataclass(frozen=True, slots=True, eq=False)
class Windows(Stateful):
    """What the APU monitor saw in each closed window that had data."""

    starts: Ints
    signals: tuple[str, ...]
    means: Floats
    """A row for each signal, in physical units."""
    scores: Floats
    """1 is the edge of normal. NaN where nothing was judged: warm-up, maintenance, frozen."""
    load_shares: Floats
    """The share of the window that the compressor spent under load; NaN where unknown."""

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return cls(np.empty(0, np.int64), (), np.empty((0, 0)), np.empty(0), np.empty(0))
        signals, means = join_columns([(part.signals, part.means) for part in parts])
        return cls(
            np.concatenate([part.starts for part in parts]),
            signals,
            means,
            np.concatenate([part.scores for part in parts]),
            np.concatenate([part.load_shares for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: Rows) -> Self:
        return type(self)(
            self.starts[rows],
            self.signals,
            self.means[:, rows],
            self.scores[rows],
            self.load_shares[rows],
        )


def join_columns(parts: Sequence[tuple[tuple[str, ...], Floats]]) -> tuple[tuple[str, ...], Floats]:
    """Put blocks of signals end to end, with NaN where a block lacks a signal."""
    if all(names == parts[0][0] for names, _ in parts):
        return parts[0][0], np.concatenate([block for _, block in parts], axis=1)
    signals = tuple(dict.fromkeys(name for names, _ in parts for name in names))
    joined = np.full((len(signals), sum(block.shape[1] for _, block in parts)), np.nan)
    start = 0
    for names, block in parts:
        joined[[signals.index(name) for name in names], start : start + block.shape[1]] = block
        start += block.shape[1]
    return signals, joined


def _ascends(keys: Ints) -> bool:
    return bool((keys[1:] > keys[:-1]).all())


def _first_of_each(keys: Ints) -> Ints:
    return np.unique(keys, return_index=True)[1].astype(np.int64)
