"""A train's recent episodes, and what the operators' verdicts on them change."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from wheeltap.domain.alarms import Verdict
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros
from wheeltap.models.apu.baseline import FeatureComparison
from wheeltap.models.apu.features import AIR_USE, FeatureLayout, Points

_INVOLVED = 0.6  # The strength from which a feature is part of an episode.
_MARGIN = 0.25  # Of the excursion: a pattern that comes back is never quite the same.
_STRONGEST_PULL = 3.0  # So that one feature far out of range does not drown the others.
_MAIN = 0.5  # Of the strongest symptom's pull, as is the next.
_TRACE = 0.1
_LIMIT_SHARE = 0.75

_LOW, _HIGH, _PULL, _OBSERVED, _EXPECTED, _WINDOWS = range(6)

_MOST_CASES = 28
_MOST_WITH_VERDICT = 12
_LONGEST_NOTE = 200


@dataclass(slots=True, eq=False)
class Signature(Stateful):
    """What an episode looked like: each feature's range, and its pull (summed signed strength)."""

    table: Points

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.zeros((6, 0), np.float32)).widened(width)

    def widened(self, width: int) -> Self:
        table = np.zeros((6, width), np.float32)
        table[_LOW] = np.inf
        table[_HIGH] = -np.inf
        table[:, : self.table.shape[1]] = self.table
        return type(self)(table)

    def add(self, window: FeatureComparison) -> None:
        involved = (window.strengths >= _INVOLVED).nonzero()[0]
        observed = window.observed[involved]
        expected = window.expected[involved]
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

    def stretch(self, layout: FeatureLayout, point: Points) -> None:
        """Follow a pattern that is still developing, but take on no new symptom."""
        symptoms = set(self._pulls(layout))
        if AIR_USE in symptoms:
            symptoms.add("Oil_temperature")  # Hard work warms the oil, though only slowly.
        follows = np.array([symptom in symptoms for symptom in layout.symptoms])
        self.table[_LOW, follows] = np.fmin(self.table[_LOW], point)[follows]
        self.table[_HIGH, follows] = np.fmax(self.table[_HIGH], point)[follows]

    def without(self, points: Points) -> Points:
        """The points less the values that this pattern accounts for."""
        low = self.table[_LOW]
        high = self.table[_HIGH]
        margin = _MARGIN * np.maximum(high - low, 0)
        return np.where((points >= low - margin) & (points <= high + margin), np.nan, points)

    def resembles(self, other: Self, layout: FeatureLayout) -> bool:
        """Whether each shows the other's main symptoms, in the same direction."""
        mine = self._pulls(layout)
        theirs = other._pulls(layout)
        return _shows_main_symptoms(mine, theirs) and _shows_main_symptoms(theirs, mine)

    def main_symptom(self, layout: FeatureLayout) -> str:
        """The strongest. Most faults also use more air, so that counts only if it is alone."""
        pulls = {symptom: abs(pull) for symptom, pull in self._pulls(layout).items()}
        specific = [name for name, pull in pulls.items() if name != AIR_USE and pull >= _MAIN]
        return max(specific, key=pulls.__getitem__, default=AIR_USE)

    def is_shown_by(self, layout: FeatureLayout, window: FeatureComparison) -> bool:
        """Whether the main symptom is anomalous in this window, and in the same direction."""
        symptom = self.main_symptom(layout)
        pulls = np.where([each == symptom for each in layout.symptoms], self.table[_PULL], 0)
        is_alike = (window.observed - window.expected) * pulls[np.abs(pulls).argmax()] > 0
        return bool((is_alike & (pulls != 0) & (window.strengths >= 1)).any())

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

    def _pulls(self, layout: FeatureLayout) -> dict[str, float]:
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


@dataclass(slots=True, eq=False)
class AnomalyCase(Stateful):
    """An episode, with the operator's verdict if there is one."""

    started_at: Micros
    signature: Signature
    verdict: Verdict | None = None
    note: str = ""
    limit: tuple[int, float, float] | None = None
    """Set by confirmation: the monitor never accepts the leading feature at this level."""


@dataclass(slots=True)
class FeedbackMemory(Stateful):
    """Recent episodes, oldest first. Those with a verdict are kept longer than those without."""

    cases: list[AnomalyCase] = field(default_factory=list)

    def add(self, case: AnomalyCase) -> None:
        self.cases.append(case)
        if len(self.cases) > _MOST_CASES:
            decided = [case for case in self.cases if case.verdict]
            undecided = [case for case in self.cases if not case.verdict]
            self.cases.remove((decided if len(decided) > _MOST_WITH_VERDICT else undecided)[0])

    def record_verdict(
        self, layout: FeatureLayout, case: AnomalyCase, verdict: Verdict, note: str
    ) -> None:
        """Of two opposite verdicts on one pattern, the later stands."""
        case.verdict = verdict
        case.note = note[:_LONGEST_NOTE]
        for other in self.cases:
            is_opposite = other.verdict not in (None, verdict)
            if is_opposite and other.signature.resembles(case.signature, layout):
                other.verdict = None
                other.limit = None

    def dismissed_patterns(self) -> list[Signature]:
        return [case.signature for case in self.cases if case.verdict is Verdict.DISMISSED]

    def limits(self) -> list[tuple[int, float, float]]:
        return [case.limit for case in self.cases if case.limit]

    def precedent(self, layout: FeatureLayout, present: AnomalyCase) -> AnomalyCase | None:
        """The latest confirmed case that the present one resembles."""
        for case in reversed(self.cases):
            confirmed = case is not present and case.verdict is Verdict.CONFIRMED
            if confirmed and case.signature.resembles(present.signature, layout):
                return case
        return None
