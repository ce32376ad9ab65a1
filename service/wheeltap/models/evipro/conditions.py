"""Finds operating conditions in the data, and expresses signals relative to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.state import Stateful

MAX_CONDITIONS = 12
_SAMPLE_ROWS = 6000
_FEWEST_ROWS = 30
_STAGES = 20
_EXPLAINED = 0.5
"""A split explains a signal if it leaves less than this share of its step-to-step variance."""


@dataclass(frozen=True, slots=True, eq=False)
class Conditions(Stateful):
    """Each signal's mean and deviation, in a row for each condition, the most common first."""

    means: Floats
    deviations: Floats
    """0 where a signal is constant."""
    relevance: Floats
    """Each signal's weight in telling the conditions apart."""

    @classmethod
    def fit(cls, units: Sequence[Floats]) -> Self:
        """Each unit has a row for each step and a column for each signal, NaN where missing."""
        rows = np.concatenate(units)
        sample, owners = _sample(units, usual=np.isfinite(rows).mean(axis=0) > 0.75)
        groups, telling = _divide(sample, owners)
        found = np.zeros(len(rows), np.int64)
        relevance = np.zeros(rows.shape[1])
        if len(groups) > 1:
            within = np.mean([group.var(axis=0) for group in groups], axis=0)
            relevance = 1 / np.where(telling, within + 1e-4 * sample.var(axis=0), np.inf)
            found = _nearest(rows, np.array([group.mean(axis=0) for group in groups]), relevance)
        stages = np.concatenate([np.arange(len(unit)) * _STAGES // len(unit) for unit in units])
        members = sorted((found == index for index in np.unique(found)), key=np.sum, reverse=True)
        means, deviations = zip(*(_moments(rows[m], stages[m]) for m in members), strict=True)
        return cls(np.array(means), np.array(deviations), relevance)

    def __len__(self) -> int:
        return len(self.means)

    def normalise(self, rows: Floats) -> Floats:
        """Deviations from the mean of each row's own condition; NaN if that is unknown."""
        found = _nearest(rows, self.means, self.relevance)
        scales = np.where(self.deviations > 0, self.deviations, np.inf)
        normalised: Floats = (rows - self.means[found]) / scales[found]
        if len(self) > 1:
            normalised[np.isnan(rows[:, self.relevance > 0]).all(axis=1)] = np.nan
        return normalised


def _nearest(rows: Floats, means: Floats, relevance: Floats) -> Ints:
    distances = [np.nansum((rows - mean) ** 2 * relevance, axis=1) for mean in means]
    nearest: Ints = np.argmin(distances, axis=0)
    return nearest


def _moments(rows: Floats, stages: Ints) -> tuple[Floats, Floats]:
    """Every stage of life weighs the same, so that a condition met mostly late hides no wear."""
    known = np.isfinite(rows)
    weights = known / np.bincount(stages)[stages, None]
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    rows = np.where(known, rows, 0.0)
    mean = (weights * rows).sum(axis=0)
    deviation = np.sqrt((weights * (rows - mean) ** 2).sum(axis=0))
    return mean, np.where(deviation > 1e-10 * np.abs(mean), deviation, 0.0)


def _sample(units: Sequence[Floats], usual: Flags) -> tuple[Floats, Ints]:
    """Some complete rows of every unit, and whose they are. Signals often missing read as 0."""
    each = max(_FEWEST_ROWS, _SAMPLE_ROWS // len(units))
    blanked = (np.where(usual, unit, 0.0) for unit in units)
    parts = [unit[np.isfinite(unit).all(axis=1)][:each] for unit in blanked]
    return np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])


def _divide(rows: Floats, owners: Ints) -> tuple[list[Floats], Flags]:
    """Split the rows while that explains jumps, and name the signals whose jumps it explains."""
    telling = np.zeros(rows.shape[1], bool)
    pending = [np.arange(len(rows))]
    settled: list[Floats] = []
    while pending:
        group = pending.pop(0)
        room = len(pending) + len(settled) + 2 <= MAX_CONDITIONS
        if room and (split := _best_split(rows[group], owners[group])):
            upper, explained = split
            pending += [group[upper], group[~upper]]
            telling |= explained
        else:
            settled.append(rows[group])
    return settled, telling


def _best_split(rows: Floats, owners: Ints) -> tuple[Flags, Flags] | None:
    """The rows on the upper side of the best split, and the signals whose jumps it explains.

    A change of condition moves several signals at once, from one step to the next.
    Wear is too slow to do that, and the noise or rounding of one sensor moves no other.
    """
    if len(rows) < 2 * _FEWEST_ROWS or rows.shape[1] < 2:
        return None
    same_unit = np.diff(owners) == 0
    jumps = np.diff(rows, axis=0)[same_unit]
    before = (jumps**2).sum(axis=0)
    best = None
    least = _EXPLAINED
    for column in rows.T:
        upper = column > _otsu_threshold(column)
        if min(upper.sum(), (~upper).sum()) < _FEWEST_ROWS:
            continue
        shift = rows[upper].mean(axis=0) - rows[~upper].mean(axis=0)
        switches = np.diff(upper.astype(float))[same_unit]
        after = ((jumps - np.outer(switches, shift)) ** 2).sum(axis=0)
        left = np.divide(after, before, out=np.ones_like(after), where=before > 0)
        if (second := np.sort(left)[1]) < least:
            best = (upper, left < _EXPLAINED)
            least = second
    return best


def _otsu_threshold(values: Floats) -> float:
    """The cut that leaves the least variance on its two sides."""
    ordered = np.sort(values)
    below = np.arange(1, len(ordered))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    return float(ordered[np.argmax(between)])
