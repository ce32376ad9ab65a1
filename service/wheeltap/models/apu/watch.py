"""Turns window scores into episodes, and picks the moments at which one is worth reporting."""

from collections.abc import Callable
from dataclasses import dataclass

from wheeltap.domain.packing import State, fields_of
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.models.apu.baseline import Comparison
from wheeltap.models.apu.casebook import Case, Casebook
from wheeltap.models.apu.layout import LOAD, Layout, Statistic
from wheeltap.models.apu.persistence import Persistence, Step
from wheeltap.models.apu.signatures import Signature

_SETTLED_AFTER = 45 * MINUTE  # By then the trailing means show the whole of a sudden fault.
_SAMPLED_EVERY = 5 * MINUTE
_WORSE = 2.0
_GRAVE_LOAD, _GRAVE_LOW_PRESSURE, _GRAVE_SCORE = 0.85, 0.25, 5.0


@dataclass(frozen=True, slots=True, eq=False)
class Anomaly:
    """An episode as it opens, or when it has changed materially."""

    started_at: Micros
    known_at: Micros
    score: float
    grave: bool
    layout: Layout
    comparison: Comparison
    precedent: Case | None


@dataclass(frozen=True, slots=True)
class AllClear:
    ended_at: Micros
    known_at: Micros


class Watch:
    def __init__(self, window: Micros, state: State | None = None) -> None:
        self._window = window
        self.casebook = Casebook(state and state["casebook"])
        self.persistence = Persistence(**state["persistence"]) if state else Persistence()
        suspicion = state and state["suspicion"]
        # The signature of suspect windows that are not yet an episode. An open episode's is the
        # last in the casebook.
        self._suspicion = Signature.from_state(suspicion) if suspicion else None
        self._reported_score: float = state["reported_score"] if state else 0.0
        self._grave: bool = state["grave"] if state else False
        self._settled: bool = state["settled"] if state else False
        self._compared_at: Micros = state["compared_at"] if state else 0
        self._news: list[Anomaly | AllClear] = []

    def step(
        self,
        layout: Layout,
        patience: tuple[Micros, Micros],
        start: Micros,
        span: float,
        score: float,
        compare: Callable[[], Comparison],
    ) -> Step:
        """Take in one judged window. `compare` is called for anomalous ones only."""
        persistence, end = self.persistence, start + self._window
        was_alarmed = persistence.alarmed
        step = persistence.step(score, span, start, end, patience)
        if step is Step.CLOSES:
            self._news.append(AllClear(persistence.ended_at, end))
        elif score > 1 and not (was_alarmed and self._is_more_of_the_same(start, score)):
            comparison, self._compared_at = compare(), start
            if was_alarmed:
                self.casebook.cases[-1].signature.add(comparison)
            else:
                self._suspect(step, comparison)
            if persistence.alarmed:
                self._report(layout, end, score, comparison, opening=not was_alarmed)
        return step

    def take_news(self) -> list[Anomaly | AllClear]:
        news, self._news = self._news, []
        return news

    def stand_down(self, known_at: Micros | None = None) -> None:
        """End the episode, if there is one, without waiting for calm."""
        if self.persistence.alarmed:
            ended_at = self.persistence.ended_at
            self._news.append(AllClear(ended_at, ended_at if known_at is None else known_at))
        self.persistence.clear()

    def widen(self, width: int) -> None:
        self.casebook.widen(width)
        self._suspicion = self._suspicion and self._suspicion.widened(width)

    def to_state(self) -> State:
        return {
            "casebook": self.casebook.to_state(),
            "persistence": fields_of(self.persistence),
            "suspicion": self._suspicion and self._suspicion.to_state(),
            "reported_score": self._reported_score,
            "grave": self._grave,
            "settled": self._settled,
            "compared_at": self._compared_at,
        }

    def _is_more_of_the_same(self, start: Micros, score: float) -> bool:
        """Comparing costs several times as much as scoring, so a settled episode is sampled."""
        recent = start - self._compared_at < _SAMPLED_EVERY
        return self._settled and recent and score < _WORSE * self._reported_score

    def _suspect(self, step: Step, comparison: Comparison) -> None:
        if step is Step.FIRST or self._suspicion is None:
            self._suspicion = Signature.blank(len(comparison.observed))
        self._suspicion.add(comparison)
        if self.persistence.alarmed:
            self.casebook.file(Case(self.persistence.started_at, self._suspicion))
            self._suspicion = None

    def _report(
        self, layout: Layout, end: Micros, score: float, comparison: Comparison, *, opening: bool
    ) -> None:
        started_at = self.persistence.started_at
        settled = end - started_at >= _SETTLED_AFTER
        grave = (self._grave and not opening) or _is_grave(layout, score, comparison)
        worse = score >= _WORSE * self._reported_score
        if opening or worse or (grave, settled) != (self._grave, self._settled):
            self._reported_score = score if opening else max(score, self._reported_score)
            self._grave, self._settled = grave, settled
            precedent = self.casebook.precedent(layout, self.casebook.cases[-1])
            self._news.append(
                Anomaly(started_at, end, self._reported_score, grave, layout, comparison, precedent)
            )


def _is_grave(layout: Layout, score: float, comparison: Comparison) -> bool:
    """The compressor has no reserve left, the air is running out, or the departure is gross."""
    for series, level in ((LOAD, _GRAVE_LOAD), ("LPS", _GRAVE_LOW_PRESSURE)):
        feature = layout.index(series, Statistic.TRAILING)
        if feature is not None and comparison.observed[feature] >= level:
            return True
    return score >= _GRAVE_SCORE
