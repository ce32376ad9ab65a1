"""The thesis's four error rates, and the weighted sum of them that fitting lowers."""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.similarity.model import FleetMemory, outcome_shares, priority_sample
from wheeltap.models.similarity.patterns import Cases

_Rate = TypeVar("_Rate")

# Thresholds are spaced, and their costs blurred, in log odds.
_SPACING = 0.1
_BLUR_REACH = 15
_BLUR = np.exp(-0.5 * np.square(np.arange(-_BLUR_REACH, _BLUR_REACH + 1) * _SPACING / 0.5))
_PENALTY_FOR_ONE_EVENT = 1.5


class ErrorRates(NamedTuple, Generic[_Rate]):
    false_positive: _Rate
    """Of the steps that no event followed, those with a warning."""
    false_negative: _Rate
    """Of the steps that an event followed, those with none."""
    false_discovery: _Rate
    """Of the warnings, those that no event followed."""
    missed_events: _Rate
    """Of the events, those with no warning since the last one or within the horizon."""


OBJECTIVES = {
    "balanced": ErrorRates(0.25, 0.25, 0.25, 0.25),
    "few-false-alarms": ErrorRates(0.4, 0.1, 0.4, 0.1),
    "few-misses": ErrorRates(0.1, 0.4, 0.1, 0.4),
}


@dataclass(frozen=True, slots=True, eq=False)
class GroundTruth:
    """What happened after each of some scored items: single cases, or patterns that repeat."""

    negatives: Floats
    """For each item, the cases that no event followed."""
    positives: Ints
    """The item of each case that an event followed, event by event."""
    event_starts: Ints
    """Where each event's cases begin in `positives`."""
    assumed_false: float
    """False warnings added when choosing a threshold, so that a few lucky ones do not win."""

    @classmethod
    def of(cls, cases: Cases) -> Self:
        starts = np.flatnonzero(np.diff(cases.next_events, prepend=-1))
        negatives = (~cases.followed).astype(np.float64)
        return cls(negatives, np.flatnonzero(cases.followed), starts, cases.layout.horizon_steps)

    def rates(self, chances: Floats, thresholds: Floats, extra: float = 0) -> ErrorRates[Floats]:
        """The rates at each of some ascending thresholds, with `extra` false discoveries."""
        levels = np.searchsorted(thresholds, chances, side="right")
        positives = levels[self.positives]

        def warned(levels: Ints, amounts: Floats | None = None) -> Floats:
            at_level = np.bincount(levels, amounts, len(thresholds) + 1).astype(np.float64)
            return at_level[:0:-1].cumsum()[::-1]

        false = warned(levels, self.negatives)
        true = warned(positives)
        caught = warned(np.maximum.reduceat(positives, self.event_starts))
        return ErrorRates(
            false / max(1, self.negatives.sum()),
            1 - true / len(self.positives),
            (false + extra) / np.maximum(1, false + extra + true),
            1 - caught / len(self.event_starts),
        )

    def best_threshold(
        self, probabilities: Floats, base_rate: float, objective: ErrorRates[float]
    ) -> tuple[float, float]:
        """The threshold around which the objective is lowest, and the mean objective there.

        It is always above the base rate, since a warning at that rate would say nothing.
        """
        lowest = math.log(1.25 * base_rate / (1 - base_rate))
        count = math.ceil(max(math.log(19) - lowest, 1.5) / _SPACING)
        odds = np.exp(lowest + np.arange(-_BLUR_REACH, count + _BLUR_REACH) * _SPACING)
        thresholds = odds / (1 + odds)
        costs = np.dot(objective, self.rates(probabilities, thresholds, self.assumed_false))
        around = np.convolve(costs, _BLUR / _BLUR.sum(), "valid")
        best = int(around.argmin())
        return float(thresholds[best + _BLUR_REACH]), float(around[best])


class WeightScorer:
    """Scores weights on later cases by a memory of earlier ones, each cut to about `size` patterns.

    That makes it quick enough for annealing, which tries twenty thousand sets of weights.
    """

    def __init__(self, earlier: Cases, later: Cases, objective: ErrorRates[float], size: int):
        memory = FleetMemory.of(earlier, size)
        self._objective = objective
        self._base_rate = memory.base_rate
        self._horizon = earlier.layout.horizon_steps
        self._patterns = memory.patterns.astype(np.float32)
        self._results = memory.results.astype(np.float32)

        # Events are sampled whole, since one warning among its steps is enough to catch an event.
        pattern_ids = later.pattern_ids[later.followed]
        events = later.next_events
        share = min(1, 0.5 * size / len(np.unique(pattern_ids)))
        count = int(events[-1]) + 1
        chosen = np.isin(events, priority_sample(np.ones(count), math.ceil(share * count))[0])
        negatives = np.bincount(later.pattern_ids[~later.followed], minlength=len(later.distinct))
        kept, scale = priority_sample(negatives.astype(np.float64), size // 2)
        queries = np.union1d(pattern_ids[chosen], kept)
        amounts = np.zeros(len(queries))
        amounts[np.searchsorted(queries, kept)] = negatives[kept] * scale * chosen.mean()
        starts = np.flatnonzero(np.diff(events[chosen], prepend=-1))
        self._queries = later.distinct[queries].astype(np.float32)
        positives = np.searchsorted(queries, pattern_ids[chosen])
        self._truth = GroundTruth(amounts, positives, starts, self._horizon * chosen.mean())
        self.penalty = _PENALTY_FOR_ONE_EVENT / math.sqrt(count)
        """For leaving annealing's prior. Like the noise in `cost`, it falls with more events."""

    def cost(self, weights: Floats) -> float:
        """The objective around the threshold that suits these weights best."""
        single = weights.astype(np.float32)
        shares = outcome_shares(self._queries, self._patterns, single, self._results, self._horizon)
        chances = shares[:, 0].astype(np.float64)
        return self._truth.best_threshold(chances, self._base_rate, self._objective)[1]
