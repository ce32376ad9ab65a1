"""The thesis's four error rates, and the weighted sum of them that fitting lowers."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.similarity.cases import Cases

_Rate = TypeVar("_Rate")
_THRESHOLDS = 48


class Rates(NamedTuple, Generic[_Rate]):
    false_positive: _Rate
    """Of the steps that no event followed, those with a warning."""
    false_negative: _Rate
    """Of the steps that an event followed, those with none."""
    false_discovery: _Rate
    """Of the warnings, those that no event followed."""
    missed_events: _Rate
    """Of the events, those with no warning since the last one or within the horizon."""


OBJECTIVES = {
    "balanced": Rates(0.25, 0.25, 0.25, 0.25),
    "few-false-alarms": Rates(0.4, 0.1, 0.4, 0.1),
    "few-misses": Rates(0.1, 0.4, 0.1, 0.4),
}


@dataclass(frozen=True, slots=True, eq=False)
class Truth:
    """What happened after each of some scored items: single cases, or patterns that repeat."""

    spared: Floats
    """For each item, the cases that no event followed."""
    leading: Ints
    """The item of each case that an event followed, event by event."""
    event_starts: Ints
    """Where each event's cases begin in `leading`."""

    @classmethod
    def of(cls, cases: Cases) -> Self:
        starts = np.flatnonzero(np.diff(cases.next_events, prepend=-1))
        return cls((~cases.followed).astype(np.float64), np.flatnonzero(cases.followed), starts)

    def rates(self, probabilities: Floats, thresholds: Floats) -> Rates[Floats]:
        """The rates at each of some ascending thresholds."""
        levels = np.searchsorted(thresholds, probabilities, side="right")
        leading = levels[self.leading]

        def warned(levels: Ints, amounts: Floats | None = None) -> Floats:
            at_level = np.bincount(levels, amounts, len(thresholds) + 1).astype(np.float64)
            return at_level[:0:-1].cumsum()[::-1]

        false, true = warned(levels, self.spared), warned(leading)
        caught = warned(np.maximum.reduceat(leading, self.event_starts))
        return Rates(
            false / max(1, self.spared.sum()),
            1 - true / len(self.leading),
            false / np.maximum(1, false + true),
            1 - caught / len(self.event_starts),
        )

    def costs(self, probabilities: Floats, thresholds: Floats, objective: Rates[float]) -> Floats:
        costs: Floats = np.dot(objective, self.rates(probabilities, thresholds))
        return costs


def thresholds_above(base_rate: float) -> Floats:
    """Candidates, evenly spaced in odds. One at the base rate would warn of nothing special."""
    base_odds = base_rate / (1 - base_rate)
    odds = np.geomspace(1.25 * base_odds, max(19, 5 * base_odds), _THRESHOLDS)
    return odds / (1 + odds)


def steadiest(costs: Floats) -> tuple[int, ...]:
    """The cell of a grid that is lowest when its neighbours count as much as it does itself."""
    around = []
    for axis in np.flatnonzero(np.array(costs.shape) > 1):
        places = np.arange(costs.shape[axis])
        around += [costs.take(places + shift, axis, mode="clip") for shift in (-1, 1)]
    smooth = costs + np.mean(around, axis=0) if around else costs
    return tuple(int(index) for index in np.unravel_index(smooth.argmin(), costs.shape))
