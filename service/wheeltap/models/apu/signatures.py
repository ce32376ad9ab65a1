"""What an episode looked like, in a few numbers, and what an operator's verdict on it changes."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.packing import State
from wheeltap.models.apu.baseline import Comparison
from wheeltap.models.apu.layout import AIR_USE, Layout
from wheeltap.models.apu.summaries import Points

_INVOLVED = 0.6  # The strength from which a feature is part of an episode.
_MARGIN = 0.25  # Of the excursion: a pattern that comes back is never quite the same.
_STRONGEST_PULL = 3.0  # So that one feature far out of range does not drown the others.
_MAIN, _TRACE = 0.5, 0.1  # Of the strongest symptom's pull.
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

    def add(self, window: Comparison) -> None:
        involved = (window.strengths >= _INVOLVED).nonzero()[0]
        observed, expected = window.observed[involved], window.expected[involved]
        expected = np.where(expected == expected, expected, 0.0)
        pulls = np.minimum(window.strengths[involved], _STRONGEST_PULL)
        part = self.table[:, involved]
        part[_LOW] = np.minimum(part[_LOW], np.minimum(observed, expected))
        part[_HIGH] = np.maximum(part[_HIGH], np.maximum(observed, expected))
        part[_PULL] += np.copysign(pulls, observed - expected)
        part[_WINDOWS] += 1
        part[_OBSERVED] += (observed - part[_OBSERVED]) / part[_WINDOWS]
        part[_EXPECTED] += (expected - part[_EXPECTED]) / part[_WINDOWS]
        self.table[:, involved] = part

    def stretch(self, layout: Layout, point: Points) -> None:
        """Follow a pattern that is still developing, but take on no new symptom."""
        symptoms = set(self._pulls(layout))
        if AIR_USE in symptoms:
            symptoms.add("Oil_temperature")  # Hard work warms the oil, though only slowly.
        follows = np.array([symptom in symptoms for symptom in layout.symptoms])
        self.table[_LOW, follows] = np.fmin(self.table[_LOW], point)[follows]
        self.table[_HIGH, follows] = np.fmax(self.table[_HIGH], point)[follows]

    def without(self, points: Points) -> Points:
        """The points less the values that this pattern accounts for."""
        low, high = self.table[_LOW], self.table[_HIGH]
        margin = _MARGIN * np.maximum(high - low, 0)
        return np.where((points >= low - margin) & (points <= high + margin), np.nan, points)

    def resembles(self, other: Self, layout: Layout) -> bool:
        """Whether each shows the other's main symptoms, in the same direction."""
        mine, theirs = self._pulls(layout), other._pulls(layout)
        return _shows_main_symptoms(mine, theirs) and _shows_main_symptoms(theirs, mine)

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

    def _pulls(self, layout: Layout) -> dict[str, float]:
        """The pull of each symptom that took part, as a share of the strongest."""
        pulls: dict[str, float] = {}
        for symptom, pull in zip(layout.symptoms, self.table[_PULL].tolist(), strict=True):
            if abs(pull) > abs(pulls.get(symptom, 0.0)):
                pulls[symptom] = abs(pull) if symptom == AIR_USE else pull
        strongest = max(map(abs, pulls.values()), default=1.0)
        return {symptom: pull / strongest for symptom, pull in pulls.items()}


def _shows_main_symptoms(one: dict[str, float], of: dict[str, float]) -> bool:
    return all(
        math.copysign(1, pull) * one.get(symptom, 0.0) >= _TRACE
        for symptom, pull in of.items()
        if abs(pull) >= _MAIN
    )
