"""Turns a unit's series into normalised cells, or says why it cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.models.evipro.conditions import Conditions
from wheeltap.models.evipro.grid import MEMORY, Grid, bridge_gaps

STATE = "state"
"""Not a sensor: a user's label of the unit's state, NaN where unknown."""
FAILED = "failed"
"""Not a sensor: 1 at a unit's failure."""

_LEAST_COVERAGE = 0.5
_LARGEST_VALUE = 1e100
"""Anything larger is a logger's code for "no value", and would overflow when squared."""


def sensor_names(series: Series) -> tuple[str, ...]:
    """The signals that are sensors and have a value."""
    present = np.isfinite(series.values).any(axis=1)
    return tuple(
        name
        for name, has_values in zip(series.signals, present, strict=True)
        if has_values and name not in (STATE, FAILED)
    )


def columns_of(series: Series, names: Sequence[str]) -> Floats:
    """A row for each measurement and a column for each name, NaN where there is no value."""
    rows = np.full((len(series), len(names)), np.nan)
    for index, name in enumerate(names):
        if name in series.signals:
            rows[:, index] = series.column(name)
    return np.where(np.abs(rows) < _LARGEST_VALUE, rows, np.nan)


@dataclass(frozen=True, slots=True, eq=False)
class Sensors:
    names: tuple[str, ...]
    grid: Grid
    conditions: Conditions

    @classmethod
    def fit(cls, lives: Sequence[Series]) -> Self:
        names = tuple(dict.fromkeys(name for life in lives for name in sensor_names(life)))
        if not names:
            raise CannotModelError("the units have no sensor signals")
        conditions = Conditions.fit([columns_of(life, names) for life in lives])
        return cls(names, Grid.fit(lives), conditions)

    def read(self, series: Series) -> Floats:
        """A row for each cell. A signal that is mostly missing is NaN throughout."""
        if series.timed != self.grid.timed:
            ours, theirs = ("steps", "timestamps") if series.timed else ("timestamps", "steps")
            raise CannotModelError(f"it has {theirs}, and the past units have {ours}")
        rows = columns_of(series, self.names)
        self._check(series, rows)
        cells = self.grid.average(series.steps, self.conditions.normalise(rows))
        known = np.isfinite(cells)
        coverage = np.minimum(known.mean(axis=0), known[-self.grid.fewest_cells :].mean(axis=0))
        if (coverage < _LEAST_COVERAGE).all():
            raise CannotModelError("it is full of gaps: over half of its latest values are missing")
        cells[:, coverage < _LEAST_COVERAGE] = np.nan
        return bridge_gaps(cells)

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
