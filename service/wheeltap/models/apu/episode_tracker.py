"""Turns window scores into episodes, and picks the moments at which one is worth reporting."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import HOUR, MINUTE, Micros
from wheeltap.models.apu.baseline import FeatureComparison
from wheeltap.models.apu.features import LOAD, FeatureLayout, Statistic
from wheeltap.models.apu.feedback import AnomalyCase, FeedbackMemory, Signature

_EVIDENCE_TO_OPEN = 5 * MINUTE
_CALM_TO_CLOSE = 30 * MINUTE
# Other machinery has no load cycle to wait for, so short windows shorten the wait. Nor has it
# physical floors, so one long window a little out of line is chance. Each is (fewest, most).
_WINDOWS_TO_OPEN = (2, 12)
_WINDOWS_TO_CLOSE = (6, 60)
_PUBLISHED_CALM = 10 * MINUTE  # The paper has no episodes; this only joins nearby flags into one.

_FADING = 0.1  # Evidence fades slowly, so that a fault seen only under load still adds up.
_FORGOTTEN_AFTER = 2 * HOUR  # Evidence fades across a gap too.
_CLEARLY_NORMAL = 0.8
_BORDERLINE_CALM = 1 / 6

_SETTLED_AFTER = 45 * MINUTE  # By then the trailing means show the whole of a sudden fault.
_SAMPLED_EVERY = 5 * MINUTE
_WORSE = 2.0
_CRITICAL_LOAD = 0.85
_CRITICAL_LOW_PRESSURE = 0.25
_CRITICAL_SCORE = 5.0


@dataclass(slots=True)
class Persistence(Stateful):
    """Opens an alarm on accumulated evidence, and closes it after a calm. Both are event time."""

    evidence: float = 0.0
    calm: float = 0.0
    alarmed: bool = False
    started_at: Micros = 0
    ended_at: Micros = 0
    """These two bound the anomalous windows so far."""

    def add_anomalous(self, score: float, span: float, to_open: Micros) -> None:
        self.evidence += span * min(score - 1, 1.0)
        self.alarmed = self.evidence >= to_open or self.alarmed
        self.calm = 0.0

    def add_normal(self, score: float, span: float, to_close: Micros) -> None:
        if not self.alarmed:
            self.evidence = max(self.evidence - _FADING * span, 0.0)
            return
        self.calm += span * (1.0 if score < _CLEARLY_NORMAL else _BORDERLINE_CALM)
        if self.calm >= to_close:
            self.clear()

    def clear(self) -> None:
        self.evidence = 0.0
        self.calm = 0.0
        self.alarmed = False


@dataclass(frozen=True, slots=True, eq=False)
class Anomaly:
    """An episode as it opens, or when it has changed materially."""

    started_at: Micros
    known_at: Micros
    score: float
    grave: bool
    """Whether the alarm is critical."""
    layout: FeatureLayout
    comparison: FeatureComparison
    precedent: AnomalyCase | None


@dataclass(frozen=True, slots=True)
class AllClear:
    """The end of an episode."""

    ended_at: Micros
    known_at: Micros


EpisodeChange: TypeAlias = Anomaly | AllClear


class EpisodeTracker(Stateful):
    feedback: Annotated[FeedbackMemory, StoredAs("casebook")]
    persistence: Persistence
    # Of suspect windows that are not yet an episode. An open episode is the last in `feedback`.
    _suspect_signature: Annotated[Signature | None, StoredAs("suspicion")] = None
    _reported_score: float = 0.0
    _critical: Annotated[bool, StoredAs("grave")] = False
    _settled: bool = False
    _compared_at: Micros = 0

    def __init__(self, layout: FeatureLayout, *, as_published: bool) -> None:
        self._layout = layout
        self._to_open = 0 if as_published else _delay(layout, _EVIDENCE_TO_OPEN, *_WINDOWS_TO_OPEN)
        calm = _delay(layout, _CALM_TO_CLOSE, *_WINDOWS_TO_CLOSE)
        self._to_close = _PUBLISHED_CALM if as_published else calm
        self.feedback = FeedbackMemory()
        self.persistence = Persistence()
        self._changes: list[EpisodeChange] = []

    def step(
        self, start: Micros, span: float, score: float, compare: Callable[[], FeatureComparison]
    ) -> bool:
        """Take in one scored window, and say whether it is safe to learn from."""
        persistence = self.persistence
        end = start + self._layout.window
        was_alarmed = persistence.alarmed
        if not was_alarmed and start - persistence.ended_at > _FORGOTTEN_AFTER:
            persistence.clear()
        if not score > 1:
            persistence.add_normal(score, span, self._to_close)
            if was_alarmed and not persistence.alarmed:
                self._changes.append(AllClear(persistence.ended_at, end))
            return not (was_alarmed or persistence.evidence)

        if not persistence.evidence:
            persistence.started_at = start
            self._suspect_signature = None
        persistence.ended_at = end
        persistence.add_anomalous(score, span, self._to_open)
        if not (was_alarmed and self._can_skip_comparison(start, score)):
            comparison = compare()
            self._compared_at = start
            if was_alarmed:
                self.feedback.cases[-1].signature.add(comparison)
            else:
                self._suspect(comparison)
            if persistence.alarmed:
                self._report(end, score, comparison, opens=not was_alarmed)
        return False

    def take_changes(self) -> list[EpisodeChange]:
        changes = self._changes
        self._changes = []
        return changes

    def end_episode(self, known_at: Micros | None = None) -> None:
        """End the episode, if there is one, without waiting for calm."""
        if self.persistence.alarmed:
            ended_at = self.persistence.ended_at
            self._changes.append(AllClear(ended_at, ended_at if known_at is None else known_at))
        self.persistence.clear()

    def widen(self, layout: FeatureLayout) -> None:
        self._layout = layout
        width = len(layout.features)
        for case in self.feedback.cases:
            case.signature = case.signature.widened(width)
        self._suspect_signature = self._suspect_signature and self._suspect_signature.widened(width)

    def _can_skip_comparison(self, start: Micros, score: float) -> bool:
        """Comparing costs several times as much as scoring, so a settled episode is sampled."""
        recent = start - self._compared_at < _SAMPLED_EVERY
        return self._settled and recent and score < _WORSE * self._reported_score

    def _suspect(self, comparison: FeatureComparison) -> None:
        if self._suspect_signature is None:
            self._suspect_signature = Signature.blank(len(comparison.observed))
        self._suspect_signature.add(comparison)
        if self.persistence.alarmed:
            self.feedback.add(AnomalyCase(self.persistence.started_at, self._suspect_signature))
            self._suspect_signature = None

    def _report(self, end: Micros, score: float, seen: FeatureComparison, opens: bool) -> None:
        layout = self._layout
        started_at = self.persistence.started_at
        settled = end - started_at >= _SETTLED_AFTER
        critical = (self._critical and not opens) or _is_critical(layout, score, seen)
        worse = score >= _WORSE * self._reported_score
        if opens or worse or (critical, settled) != (self._critical, self._settled):
            score = score if opens else max(score, self._reported_score)
            self._reported_score = score
            self._critical = critical
            self._settled = settled
            precedent = self.feedback.precedent(layout, self.feedback.cases[-1])
            self._changes.append(Anomaly(started_at, end, score, critical, layout, seen, precedent))


def _delay(layout: FeatureLayout, usual: Micros, fewest: int, most: int) -> Micros:
    return usual if layout.is_apu else min(max(usual, fewest * layout.window), most * layout.window)


def _is_critical(layout: FeatureLayout, score: float, comparison: FeatureComparison) -> bool:
    """The compressor has no reserve left, the air is running out, or the departure is gross."""
    for series, level in ((LOAD, _CRITICAL_LOAD), ("LPS", _CRITICAL_LOW_PRESSURE)):
        feature = layout.index(series, Statistic.TRAILING)
        if feature is not None and comparison.observed[feature] >= level:
            return True
    return score >= _CRITICAL_SCORE
