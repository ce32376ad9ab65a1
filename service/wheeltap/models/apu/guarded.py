"""The default judge: trees and a nearest neighbour that stop learning together when in doubt."""

import functools
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.models.apu.baseline import Comparison
from wheeltap.models.apu.drift import Shift
from wheeltap.models.apu.layout import Layout
from wheeltap.models.apu.memory import Memory
from wheeltap.models.apu.persistence import Step
from wheeltap.models.apu.summaries import Points, Summaries
from wheeltap.models.apu.watch import Watch

_EVIDENCE_TO_OPEN, _CALM_TO_CLOSE = 5 * MINUTE, 30 * MINUTE
# Other machinery has no load cycle to wait for, so short windows shorten the wait. Nor has it
# physical floors, so one long window a little out of line is chance. These count windows.
_FEWEST_TO_OPEN, _MOST_TO_OPEN = 2, 12
_FEWEST_TO_CLOSE, _MOST_TO_CLOSE = 6, 60
_WORTH_EXCUSING = 0.5
_HIGHEST_SCORE = 1000.0


class GuardedJudge:
    def __init__(
        self, layout: Layout, window: Micros, warmup: int, first_stage: str, watch: Watch
    ) -> None:
        self._layout, self._watch = layout, watch
        self._memory = Memory(layout, window, warmup, first_stage)
        self._patience = (_EVIDENCE_TO_OPEN, _CALM_TO_CLOSE)
        if not layout.is_apu:
            self._patience = (
                min(max(_EVIDENCE_TO_OPEN, _FEWEST_TO_OPEN * window), _MOST_TO_OPEN * window),
                min(max(_CALM_TO_CLOSE, _FEWEST_TO_CLOSE * window), _MOST_TO_CLOSE * window),
            )
        self._shifts: list[Shift] | None = None

    @property
    def windows_seen(self) -> int:
        return self._memory.windows_seen

    @property
    def is_warm(self) -> bool:
        return self._memory.baseline is not None

    def judge(self, summaries: Summaries, rows: Ints) -> Floats:
        """Score these windows and learn from them. In the warm-up only a fault has a score."""
        points, starts, spans = (
            summaries.points[rows],
            summaries.starts[rows],
            summaries.spans[rows],
        )
        scores, done = np.empty(len(rows)), 0
        while done < len(rows):
            ahead = slice(done, done + self._until_refit(starts[done:]))
            scores[ahead] = self._judge_alike(points[ahead], starts[ahead], spans[ahead])
            done = ahead.stop
            if self._memory.is_ripe:
                self._refit(int(starts[done - 1]))
        return scores

    def normal_range(self) -> tuple[Points, Points] | None:
        """The lowest and highest normal value of each feature."""
        baseline = self._memory.baseline
        return (baseline.low, baseline.high) if baseline else None

    def shifts(self) -> list[Shift]:
        if self._shifts is None and self._memory.baseline:
            self._shifts = self._memory.drift.shifts(self._layout, self._memory.baseline.tolerances)
        return self._shifts or []

    def widen(self, layout: Layout) -> None:
        self._layout, self._shifts = layout, None
        self._memory.widen(layout)

    def to_state(self) -> State:
        return self._memory.to_state()

    def restore(self, state: State) -> Self:
        self._memory.restore(state)
        return self

    def _until_refit(self, starts: Ints) -> int:
        """Refit if that is due, and count the windows that are sure to meet the same baseline."""
        memory = self._memory
        if memory.baseline is None:
            return min(len(starts), memory.windows_missing)
        if starts[0] >= memory.refit_at:
            self._refit(int(starts[0]))
        return int(starts.searchsorted(memory.refit_at))

    def _refit(self, now: Micros) -> None:
        self._memory.refit(now)
        self._shifts = None

    def _judge_alike(self, points: Points, starts: Ints, spans: Floats) -> Floats:
        memory, persistence = self._memory, self._watch.persistence
        scores, points = self._scores_given_dismissals(points)
        taken: list[int] = []
        for row, (start, span, score) in enumerate(
            zip(starts.tolist(), spans.tolist(), scores.tolist(), strict=True)
        ):
            if score > 1 or persistence.evidence:
                was_alarmed = persistence.alarmed
                compare = functools.partial(self._compare, points[row])
                step = self._watch.step(self._layout, self._patience, start, span, score, compare)
                if persistence.alarmed and not was_alarmed:
                    memory.take(points[taken], starts[taken])
                    memory.distrust(persistence.started_at)
                    taken = []
                if step is not Step.NORMAL:
                    continue
            if memory.wants(start):
                taken.append(row)
        if taken:
            memory.take(points[taken], starts[taken])
        return scores if self.is_warm else np.where(scores > 1, scores, np.nan)

    def _scores_given_dismissals(self, points: Points) -> tuple[Floats, Points]:
        """A window that a dismissed pattern accounts for is judged, and learned, without it."""
        scores, best = self._scores(points), points
        for pattern in self._watch.casebook.harmless():
            rows = (scores > _WORTH_EXCUSING).nonzero()[0]
            if len(rows):
                rest = pattern.without(points[rows])
                rest_scores = self._scores(rest)
                better = rest_scores < scores[rows]
                best = best.copy()
                scores[rows[better]], best[rows[better]] = rest_scores[better], rest[better]
        return scores, best

    def _scores(self, points: Points) -> Floats:
        scores: Floats = np.fmax.reduce(self._past_limits(points), axis=1, initial=0.0)
        baseline = self._memory.baseline
        if baseline:
            scores = np.maximum(scores, baseline.score(points))
        return np.minimum(scores, _HIGHEST_SCORE)

    def _past_limits(self, points: Points) -> Floats:
        """Each feature's way from its usual value to a fixed limit, with 1 at the limit."""
        layout = self._layout
        shares: Floats = (points - layout.typical) / layout.headroom
        for feature, usual, limit in self._watch.casebook.limits():
            share = (points[:, feature].astype(float) - usual) / (limit - usual)
            shares[:, feature] = np.fmax(shares[:, feature], share)
        return shares

    def _compare(self, point: Points) -> Comparison:
        strengths = np.fmax(self._past_limits(point[None])[0], 0)
        expected = self._layout.typical.copy()
        for feature, usual, _ in self._watch.casebook.limits():
            expected[feature] = usual
        if self._memory.baseline is None:
            return Comparison(point.astype(float), expected, strengths, is_learned=False)
        learned = self._memory.baseline.compare(point)
        expected = np.where(learned.expected == learned.expected, learned.expected, expected)
        return Comparison(learned.observed, expected, np.maximum(strengths, learned.strengths))
