"""Finds operating conditions in the data, and expresses signals relative to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints

MAX_CONDITIONS = 12
_SAMPLE_ROWS = 6000
_FEWEST_ROWS = 30
_EXPLAINED = 0.5
"""A split explains a signal if it leaves less than this share of its step-to-step variance."""


@dataclass(frozen=True, slots=True, eq=False)
class Conditions:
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
        sample = rows[np.isfinite(rows).all(axis=1)][:_SAMPLE_ROWS]
        groups, telling = _divide(sample)
        if len(groups) == 1:
            return cls._of([rows], np.zeros(rows.shape[1]))
        within = np.mean([group.var(axis=0) for group in groups], axis=0)
        spread = np.where(telling, within + 1e-4 * sample.var(axis=0), np.inf)
        draft = cls._of(groups, 1 / spread)
        found = draft.identify(rows)
        groups = [rows[found == index] for index in np.unique(found)]
        return cls._of(sorted(groups, key=len, reverse=True), draft.relevance)

    @classmethod
    def _of(cls, groups: Sequence[Floats], relevance: Floats) -> Self:
        masked = [np.ma.masked_invalid(group) for group in groups]
        means = np.array([group.mean(axis=0).filled(0.0) for group in masked])
        deviations = np.array([group.std(axis=0).filled(0.0) for group in masked])
        return cls(means, np.where(deviations > 1e-9 * np.abs(means), deviations, 0.0), relevance)

    def __len__(self) -> int:
        return len(self.means)

    def identify(self, rows: Floats) -> Ints:
        distances = [np.nansum((rows - mean) ** 2 * self.relevance, axis=1) for mean in self.means]
        nearest: Ints = np.argmin(distances, axis=0)
        return nearest

    def normalise(self, rows: Floats) -> Floats:
        """Deviations from the mean of each row's own condition; NaN if that is unknown."""
        found = self.identify(rows)
        scales = np.where(self.deviations > 0, self.deviations, np.inf)
        normalised: Floats = (rows - self.means[found]) / scales[found]
        if len(self) > 1:
            normalised[np.isnan(rows[:, self.relevance > 0]).all(axis=1)] = np.nan
        return normalised


def _divide(rows: Floats) -> tuple[list[Floats], Flags]:
    """Split the rows while that explains jumps, and name the signals whose jumps it explains."""
    telling = np.zeros(rows.shape[1], bool)
    pending, settled = [rows], list[Floats]()
    while pending:
        group = pending.pop(0)
        room = len(pending) + len(settled) + 2 <= MAX_CONDITIONS
        if room and (split := _best_split(group)):
            upper, explained = split
            pending += [group[upper], group[~upper]]
            telling |= explained
        else:
            settled.append(group)
    return settled, telling


def _best_split(rows: Floats) -> tuple[Flags, Flags] | None:
    """A change of condition moves several signals at once, from one step to the next.

    Wear is too slow to do that, and the noise or rounding of one sensor moves no other.
    """
    if len(rows) < 2 * _FEWEST_ROWS or rows.shape[1] < 2:
        return None
    jumps = np.diff(rows, axis=0)
    before = (jumps**2).sum(axis=0)
    best, least = None, _EXPLAINED
    for column in rows.T:
        upper = column > _otsu_threshold(column)
        if min(upper.sum(), (~upper).sum()) < _FEWEST_ROWS:
            continue
        shift = rows[upper].mean(axis=0) - rows[~upper].mean(axis=0)
        after = ((jumps - np.outer(np.diff(upper.astype(float)), shift)) ** 2).sum(axis=0)
        left = np.divide(after, before, out=np.ones_like(after), where=before > 0)
        if (second := np.sort(left)[1]) < least:
            best, least = (upper, left < _EXPLAINED), second
    return best


def _otsu_threshold(values: Floats) -> float:
    """The cut that leaves the least variance on its two sides."""
    ordered = np.sort(values)
    below = np.arange(1, len(ordered))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    return float(ordered[np.argmax(between)])
