"""What the back-test teaches a model about itself: how wrong it is, and what it has never seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.models.evipro.trials import Trial

_TAIL = 0.1
_MAX_BANDS = 8
_TRIALS_PER_BAND = 40
_MARGINS = (1.5, 2.0)
"""A unit is unlike the history if it is this many times stranger than any held-out unit was,
in its levels or in its course."""


@dataclass(frozen=True, slots=True, eq=False)
class Calibration:
    estimates: Floats
    below: Floats
    above: Floats
    """How far the 80% interval reaches on each side of each of `estimates`."""
    strangest: Floats

    @classmethod
    def fit(cls, trials: Sequence[Trial]) -> Self:
        # Every unit is also tried at its very end, for its strangeness. That would skew errors.
        running = sorted((t for t in trials if t.share < 1), key=lambda t: t.expected) or trials
        pairs = np.array([(trial.expected, trial.truth - trial.expected) for trial in running])
        bands = np.array_split(pairs, np.clip(len(pairs) // _TRIALS_PER_BAND, 1, _MAX_BANDS))
        # One unit's errors go together, so with few units the quantiles are moved outwards.
        tail = max(0.0, _TAIL - 0.5 / (len({trial.unit_id for trial in trials}) + 1))
        low, high = np.array([np.quantile(band[:, 1], [tail, 1 - tail]) for band in bands]).T
        return cls(
            np.array([band[:, 0].mean() for band in bands]),
            np.maximum(-low, 0.0),
            np.maximum(high, 0.0),
            np.max([trial.strangeness for trial in trials], axis=0) * _MARGINS,
        )

    def interval(self, expected: float) -> tuple[float, float]:
        below = float(np.interp(expected, self.estimates, self.below))
        above = float(np.interp(expected, self.estimates, self.above))
        return max(0.0, expected - below), expected + above
