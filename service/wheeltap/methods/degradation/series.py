"""Turns a unit's measurements into evenly spaced values, or says why they are of no use."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import VALUE, Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.plurals import counted
from wheeltap.models.mlmvn import replace_outliers

MEMORY = 6000
"""The most measurements that a forecast rests on: as many as a live monitor keeps."""
FEWEST = 12
_LONGEST_GAP = 60
"""After more missing steps than this, a unit's history starts afresh."""


@dataclass(frozen=True, slots=True, eq=False)
class EvenSeries:
    """One unit's values at evenly spaced steps."""

    steps: Ints
    """Step numbers, or instants if `timed`."""
    values: Floats
    """NaN in gaps. The first is measured, and so is the last."""
    spacing: float
    timed: bool
    name: str
    unit: str
    """Of measure; empty if the file gave none."""

    def __len__(self) -> int:
        return len(self.values)

    def until(self, end: int) -> Self:
        """As it stood when only the first `end` steps had passed."""
        end = int(np.flatnonzero(np.isfinite(self.values[:end]))[-1]) + 1
        return replace(self, steps=self.steps[:end], values=self.values[:end])

    def cleaned(self, most: int | None = None) -> Floats:
        """The latest values, with outliers replaced and gaps bridged."""
        values = self.values[-(most or len(self)) :]
        measured = np.flatnonzero(np.isfinite(values))
        return np.interp(np.arange(len(values)), measured, replace_outliers(values[measured]))

    def next_steps(self, ahead: int) -> Ints:
        offsets: Ints = np.rint(self.spacing * np.arange(1, ahead + 1)).astype(np.int64)
        return offsets + int(self.steps[-1])


def resample(series: Series, most: int) -> EvenSeries:
    """The latest `most` rows of `value`. Raises `CannotModelError` with the reason."""
    series = series.take(slice(-most, None))
    measured = np.isfinite(series.column(VALUE))
    if measured.sum() < FEWEST:
        raise CannotModelError(
            f"the series is too short ({counted(measured.sum(), 'measurement')}, {FEWEST} needed)"
        )
    places, spacing = _places(series.steps)
    rows = np.flatnonzero(measured)
    long_gaps = np.flatnonzero(np.diff(places[rows]) > _LONGEST_GAP + 1)
    rows = rows[long_gaps.max(initial=-1) + 1 :]
    steps = series.steps[rows]
    places = places[rows] - places[rows[0]]
    values = series.column(VALUE)[rows]
    if len(values) < FEWEST:
        raise CannotModelError(
            f"the series is too short since a long gap ({counted(len(values), 'measurement')}, "
            f"{FEWEST} needed)"
        )
    if (missing := 1 - len(values) / (places[-1] + 1)) > 0.5:
        raise CannotModelError(f"the series is full of gaps ({missing:.0%} of its steps missing)")
    if np.abs(values).max() > 1e100:
        raise CannotModelError("the series has a value too large to be a measurement")
    if np.ptp(values) <= max(1e-100, 1e-14 * np.abs(values).max()):
        raise CannotModelError(f"the series is constant at {values[0]:g}")

    grid = np.arange(places[-1] + 1)
    spread = np.full(len(grid), np.nan)
    spread[places] = values
    before = np.searchsorted(places, grid, side="right") - 1
    grid_steps = steps[before] + np.rint((grid - places[before]) * spacing).astype(np.int64)
    name = series.own_name(VALUE)
    return EvenSeries(grid_steps, spread, spacing, series.timed, name, series.units.get(name, ""))


def slope(values: Floats) -> float:
    steps = np.arange(len(values)) - (len(values) - 1) / 2
    return float(steps @ (values - values.mean()) / (steps @ steps))


def residual_scale(past: Floats, span: int) -> float:
    """The scatter of the latest values about their own line; zero only if they are constant."""
    latest = past[-span:]
    scatter = np.std(latest - slope(latest) * np.arange(len(latest)))
    return float(max(scatter, 1e-4 * np.ptp(latest))) if np.ptp(latest) else 0.0


def _places(steps: Ints) -> tuple[Ints, float]:
    """Each measurement's place on an even grid, and the grid's spacing.

    Measurements that keep to a schedule leave gaps where they miss it. Those at irregular
    times, like a turnout's throws, count one step each.
    """
    intervals = np.diff(steps)
    spacing = float(np.quantile(intervals, 0.1, method="lower"))
    multiples = np.maximum(1, np.rint(intervals / spacing))
    if np.mean(np.abs(intervals / spacing - multiples) < 0.05) < 0.9:
        return np.arange(len(steps)), float(intervals.mean())
    places = np.concatenate([[0], np.cumsum(multiples)]).astype(np.int64)
    return places, float(np.median(intervals / multiples))
