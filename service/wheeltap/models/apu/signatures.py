"""What an episode looked like, in a few numbers, and what an operator's verdict on it changes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags
from wheeltap.domain.packing import State
from wheeltap.models.apu.baseline import Comparison
from wheeltap.models.apu.summaries import Points

_INVOLVED = 0.6  # The strength from which a feature is part of an episode.
_MARGIN = 0.25  # Of the excursion: a pattern that comes back is never quite the same.
_RESEMBLANCE = 0.8
_LIMIT_SHARE = 0.75

_LOW, _HIGH, _PULL, _OBSERVED, _EXPECTED, _WINDOWS = range(6)


@dataclass(slots=True, eq=False)
class Signature:
    """For each feature that took part: the range that it covered, and how hard it pulled."""

    table: Points

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.zeros((6, 0), np.float32)).widened(width)

    def widened(self, width: int) -> Self:
        table = np.zeros((6, width), np.float32)
        table[_LOW], table[_HIGH] = np.inf, -np.inf
        table[:, : self.table.shape[1]] = self.table
        return type(self)(table)

    @property
    def involved(self) -> Flags:
        involved: Flags = self.table[_WINDOWS] > 0
        return involved

    def add(self, window: Comparison) -> None:
        table = self.table
        for feature in (window.strengths >= _INVOLVED).nonzero()[0].tolist():
            observed, expected = window.observed[feature], window.expected[feature]
            low, high, pull, mean_observed, mean_expected, windows = table[:, feature].tolist()
            expected = expected if expected == expected else 0.0
            pulled = window.strengths[feature] * (1 if observed > expected else -1)
            windows += 1
            table[:, feature] = (
                min(low, observed, expected),
                max(high, observed, expected),
                pull + pulled,
                mean_observed + (observed - mean_observed) / windows,
                mean_expected + (expected - mean_expected) / windows,
                windows,
            )

    def stretch(self, point: Points) -> None:
        """Follow a pattern that is still developing, in the features that it already has."""
        involved, table = self.involved, self.table
        table[_LOW, involved] = np.fmin(table[_LOW], point)[involved]
        table[_HIGH, involved] = np.fmax(table[_HIGH], point)[involved]

    def without(self, points: Points) -> Points:
        """The points less the values that this pattern accounts for."""
        low, high = self.table[_LOW], self.table[_HIGH]
        margin = np.where(self.involved, _MARGIN * (high - low), np.float32(0))
        return np.where((points >= low - margin) & (points <= high + margin), np.nan, points)

    def resembles(self, other: Self) -> bool:
        """Whether the same features pull the same way, by the cosine of their pulls."""
        mine, theirs = (np.cbrt(s.table[_PULL].astype(float)) for s in (self, other))
        lengths = np.sqrt((mine**2).sum() * (theirs**2).sum())
        return bool(lengths and (mine * theirs).sum() >= _RESEMBLANCE * lengths)

    def limit(self, low: Points, high: Points) -> tuple[int, float, float] | None:
        """The leading feature, its usual value, and the value from which this fault is back.

        Only a feature whose limit lies outside its normal range, `low` to `high`, can lead.
        """
        usual = self.table[_EXPECTED]
        limits = usual + _LIMIT_SHARE * (self.table[_OBSERVED] - usual)
        normal = ((limits >= low) & (limits <= high)) | (limits == usual)
        pulls = np.where(normal, 0, np.abs(self.table[_PULL]))
        feature = int(pulls.argmax())
        return (feature, float(usual[feature]), float(limits[feature])) if pulls[feature] else None

    def to_state(self) -> State:
        return {"table": self.table.copy()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["table"].copy())
