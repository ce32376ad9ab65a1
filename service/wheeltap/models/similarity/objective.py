"""The thesis's four error rates, and the weighted sum of them that fitting lowers."""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.similarity.cases import Cases

_Rate = TypeVar("_Rate")

# Thresholds are spaced, and their costs blurred, in log odds.
_SPACING = 0.1
_BLUR_REACH = 15
_BLUR = np.exp(-0.5 * np.square(np.arange(-_BLUR_REACH, _BLUR_REACH + 1) * _SPACING / 0.5))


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
    doubt: float
    """False warnings assumed on top when choosing: silence or a lucky guess must not look good."""

    @classmethod
    def of(cls, cases: Cases) -> Self:
        starts = np.flatnonzero(np.diff(cases.next_events, prepend=-1))
        spared = (~cases.followed).astype(np.float64)
        return cls(spared, np.flatnonzero(cases.followed), starts, cases.layout.horizon_steps)

    def rates(self, probabilities: Floats, thresholds: Floats, doubt: float = 0) -> Rates[Floats]:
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
            (false + doubt) / np.maximum(1, false + doubt + true),
            1 - caught / len(self.event_starts),
        )

    def best_threshold(
        self, probabilities: Floats, base_rate: float, objective: Rates[float]
    ) -> tuple[float, float]:
        """The threshold around which the objective is lowest, and the mean objective there.

        None is at or below the base rate, where a warning would announce nothing special.
        """
        lowest = math.log(1.25 * base_rate / (1 - base_rate))
        count = math.ceil(max(math.log(19) - lowest, 1.5) / _SPACING)
        odds = np.exp(lowest + np.arange(-_BLUR_REACH, count + _BLUR_REACH) * _SPACING)
        thresholds = odds / (1 + odds)
        costs = np.dot(objective, self.rates(probabilities, thresholds, self.doubt))
        around = np.convolve(costs, _BLUR / _BLUR.sum(), "valid")
        best = int(around.argmin())
        return float(thresholds[best + _BLUR_REACH]), float(around[best])


def steadiest(costs: Floats) -> tuple[int, ...]:
    """The cell of a grid that is lowest when its neighbours count as much as it does itself."""
    around = []
    for axis in np.flatnonzero(np.array(costs.shape) > 1):
        places = np.arange(costs.shape[axis])
        around += [costs.take(places + shift, axis, mode="clip") for shift in (-1, 1)]
    smooth = costs + np.mean(around, axis=0) if around else costs
    return tuple(int(index) for index in np.unravel_index(smooth.argmin(), costs.shape))
