"""Turns a unit's series into normalised cells on a regular grid, or says why it cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import FAILED, Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.models.evipro.conditions import Conditions

MEMORY = 1000
"""A prediction reads this many of a unit's latest measurements: what the service always keeps."""
STATE = "state"
"""Not a sensor: a user's label of the unit's state, NaN where unknown."""

_CELLS_IN_A_LIFE = 300
_ENOUGH_CELLS = 15
_LEAST_COVERAGE = 0.5
_WILD = 3.0
"""A value is wild if it is this many usual ranges outside the usual range."""
_LARGEST_VALUE = 1e100
"""Anything larger is a logger's code for "no value", and would overflow when squared."""


@dataclass(frozen=True, slots=True)
class CellGrid(Stateful):
    """Equal cells into which measurements are averaged, whatever their spacing or gaps."""

    timed: bool
    spacing: int
    """The usual distance between measurements, in steps or in microseconds."""
    stride: int
    """How many spacings make a cell."""
    usual_life: int
    """The median life, in cells."""
    latest_start: int
    """The highest step at which a past unit's record began."""

    @classmethod
    def fit(cls, lives: Sequence[Series]) -> Self:
        spacing = max(1, round(np.median([np.median(np.diff(life.steps)) for life in lives])))
        span = float(np.median([life.steps[-1] - life.steps[0] for life in lives])) / spacing
        sparseness = round(span / float(np.median([len(life) for life in lives])))
        stride = max(1, math.ceil(span / _CELLS_IN_A_LIFE), sparseness)
        latest_start = max(int(life.steps[0]) for life in lives)
        return cls(lives[0].timed, spacing, stride, round(span / stride) + 1, latest_start)

    @property
    def step(self) -> int:
        """What life is counted in: one step, or the usual interval of a series with times."""
        return self.spacing if self.timed else 1

    @property
    def steps_per_cell(self) -> float:
        return self.spacing * self.stride / self.step

    @property
    def memory(self) -> int:
        """`MEMORY`, in cells."""
        return max(_ENOUGH_CELLS, MEMORY // self.stride)

    @property
    def fewest_cells(self) -> int:
        return min(_ENOUGH_CELLS, max(4, self.cells(0.075)))

    def cells(self, share_of_life: float) -> int:
        return max(1, round(share_of_life * self.usual_life))

    def cells_back(self, steps: Ints) -> Ints:
        """Each measurement's cell, counted back from the last, so that the newest cell is full."""
        back: Ints = (steps[-1] - steps + self.spacing // 2) // (self.spacing * self.stride)
        return back

    def average(self, steps: Ints, rows: Floats) -> Floats:
        """The mean of each cell, oldest first; NaN where a cell has no value."""
        back = self.cells_back(steps)
        cells = back[0] - back
        means = np.full((cells[-1] + 1, rows.shape[1]), np.nan)
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        known = np.isfinite(rows)
        sums = np.add.reduceat(np.where(known, rows, 0.0), starts)
        counts = np.add.reduceat(known, starts, dtype=np.float64)
        means[cells[starts]] = sums / np.where(counts > 0, counts, np.nan)
        return means


def sensor_names(series: Series) -> tuple[str, ...]:
    """The signals that are sensors and have a value."""
    return tuple(
        name
        for name, values in zip(series.signals, series.values, strict=True)
        if name not in (STATE, FAILED) and (np.abs(values) < _LARGEST_VALUE).any()
    )


def columns_of(series: Series, names: Sequence[str]) -> Floats:
    """A row for each measurement and a column for each name, NaN where there is no value."""
    rows = np.full((len(series), len(names)), np.nan)
    for index, name in enumerate(names):
        if series.has(name):
            rows[:, index] = series.column(name)
    return np.where(np.abs(rows) < _LARGEST_VALUE, rows, np.nan)


def _outside(rows: Floats, bounds: Floats) -> Flags:
    return np.asarray((rows < bounds[0]) | (rows > bounds[1]))


@dataclass(frozen=True, slots=True, eq=False)
class Sensors(Stateful):
    names: Annotated[tuple[str, ...], StoredAs("signals")]
    grid: CellGrid
    conditions: Conditions
    plausible: Floats
    """Each signal's lowest and highest credible value, in two rows."""

    @classmethod
    def fit(cls, lives: Sequence[Series]) -> Self:
        names = tuple(dict.fromkeys(name for life in lives for name in sensor_names(life)))
        if not names:
            raise CannotModelError("the units have no sensor signals")
        units = [columns_of(life, names) for life in lives]
        low, high = np.nanpercentile(np.concatenate(units), [1, 99], axis=0)
        plausible = np.array([low - _WILD * (high - low), high + _WILD * (high - low)])
        tame = [np.where(_outside(unit, plausible), np.nan, unit) for unit in units]
        return cls(names, CellGrid.fit(lives), Conditions.fit(tame), plausible)

    def read(self, series: Series) -> Floats:
        """A row for each cell, with gaps interpolated. A signal mostly missing is all NaN."""
        if series.timed != self.grid.timed:
            ours, theirs = ("steps", "timestamps") if series.timed else ("timestamps", "steps")
            raise CannotModelError(f"it has {theirs}, and the past units have {ours}")
        rows = columns_of(series, self.names)
        self._check(series, rows)
        # A lone wild value is a glitch. A run of them is kept: it makes the unit an odd one.
        wild = np.pad(_outside(rows, self.plausible), ((1, 1), (0, 0)))
        rows[wild[1:-1] & ~wild[:-2] & ~wild[2:]] = np.nan
        cells = self.grid.average(series.steps, self.conditions.normalise(rows))
        known = np.isfinite(cells)
        coverage = np.minimum(known.mean(axis=0), known[-self.grid.fewest_cells :].mean(axis=0))
        if (coverage < _LEAST_COVERAGE).all():
            raise CannotModelError("it is full of gaps: over half of its latest values are missing")
        cells[:, coverage < _LEAST_COVERAGE] = np.nan
        for signal in np.flatnonzero((coverage >= _LEAST_COVERAGE) & ~known.all(axis=0)):
            have = np.flatnonzero(known[:, signal])
            cells[:, signal] = np.interp(np.arange(len(cells)), have, cells[have, signal])
        return cells

    def latest(self, series: Series) -> Floats:
        """The cells that a prediction rests on."""
        series = series.take(slice(-MEMORY, None))
        if len(series) and series.timed == self.grid.timed:
            series = series.take(self.grid.cells_back(series.steps) < self.grid.memory)
        return self.read(series)

    def physical(self, normalised: Floats) -> Floats:
        """Back to the signals' own units, as in the most common operating condition."""
        values: Floats = normalised * self.conditions.deviations[0] + self.conditions.means[0]
        return values

    def _check(self, series: Series, rows: Floats) -> None:
        if len(series) and np.isnan(rows).all():
            raise CannotModelError("it has none of the model's signals")
        needed = self.grid.fewest_cells
        back = self.grid.cells_back(series.steps) if len(series) else series.steps
        if not len(back) or back[0] + 1 < needed:
            raise CannotModelError(
                f"it is too short: {needed * self.grid.steps_per_cell:g} steps are needed, and it "
                f"has {len(series)} measurement{'s' * (len(series) != 1)}"
            )
        if len(np.unique(back)) < _LEAST_COVERAGE * (back[0] + 1):
            raise CannotModelError("it is full of gaps: over half of its steps are missing")
        latest = rows[back < needed]
        changes = np.fmax.reduce(latest) > np.fmin.reduce(latest)
        if np.isfinite(latest).any(axis=1).sum() >= needed and not changes.any():
            raise CannotModelError(
                f"its signals are constant over the last {len(latest)} measurements; "
                "check the logger"
            )
