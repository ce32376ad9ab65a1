"""The default scorer: trees and a nearest neighbour that do not learn from suspect windows."""

import copy
import functools
import math
import zlib
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, Micros
from wheeltap.models.apu.baseline import Baseline, FeatureComparison
from wheeltap.models.apu.drift import DriftTracker, LevelShift
from wheeltap.models.apu.episode_tracker import EpisodeTracker
from wheeltap.models.apu.features import FeatureLayout, Points
from wheeltap.models.apu.limits import limit_shares
from wheeltap.models.apu.machinery import MachineBaseline, spread_over_time
from wheeltap.models.apu.summaries import Summaries
from wheeltap.models.apu.wild_values import without_wild_values

_KEPT_BYTES = 125_000
_FEWEST_KEPT = 250
_MOST_KEPT = 1400
_LONGEST_PERIOD = 12 * HOUR
_TAKEN_A_PERIOD = 75
_REFITS_TO_RENEW = 10
_ONSET_IN_WARMUP = HOUR
_WORTH_EXCUSING = 0.5
_HIGHEST_SCORE = 1000.0
_NEVER = np.iinfo(np.int64).max


class BaselineLearner(Stateful):
    """Learns in periods. A normal window waits one whole period before it joins the baseline.

    An alarm discards all that waits, so the first hours of a fault are not learned either.
    """

    _baseline: Baseline | None = None
    _drift: DriftTracker
    windows_seen: int = 0
    """The normal windows of the warm-up so far."""
    _refit_at: Micros = 0
    _next_taken_at: Micros | None = None
    _waiting: Points
    _waiting_times: Ints = np.empty(0, np.int64)

    def __init__(self, layout: FeatureLayout, warmup: int, first_stage: str) -> None:
        self._layout = layout
        self._warmup = warmup
        self._first_stage = first_stage
        self._period = max(4 * layout.window, min(_LONGEST_PERIOD, warmup * layout.window // 2))
        self._drift = DriftTracker()
        self._waiting = np.empty((0, len(layout.features)), np.float32)
        self._shifts: list[LevelShift] | None = None

    @property
    def is_warm(self) -> bool:
        return self._baseline is not None

    def normal_range(self) -> tuple[Points, Points] | None:
        """The lowest and highest normal value of each feature."""
        return (self._baseline.low, self._baseline.high) if self._baseline else None

    def standstill_levels(self) -> dict[str, float]:
        """The signals of a machine that show when it stands, and their highest level then."""
        if not isinstance(self._baseline, MachineBaseline):
            return {}
        levels = zip(self._layout.signals, self._baseline.stopped_below.tolist(), strict=True)
        return {signal: level for signal, level in levels if math.isfinite(level)}

    def shifts(self) -> list[LevelShift]:
        """The features whose normal has drifted, furthest first."""
        if self._shifts is None and self._baseline:
            self._shifts = self._drift.shifts(self._layout, self._baseline.tolerances)
        return self._shifts or []

    def widen(self, layout: FeatureLayout) -> None:
        """Take on further features, which are judged once enough windows have shown them."""
        added = len(layout.features) - len(self._layout.features)
        self._layout = layout
        self._waiting = np.pad(self._waiting, ((0, 0), (0, added)), constant_values=np.nan)
        if self._baseline:
            kept = np.pad(self._baseline.kept, ((0, added), (0, 0)), constant_values=np.nan)
            self._fit(kept, self._baseline.times, self._first_normal)

    def adopt(self, other: "BaselineLearner") -> None:
        """Go on from where another has got to. Its features must begin with this one's."""
        width = len(self._layout.features)
        self.windows_seen = other.windows_seen
        self._refit_at = other._refit_at
        self._next_taken_at = other._next_taken_at
        self._waiting = other._waiting[:, :width].copy()
        self._waiting_times = other._waiting_times
        if other._baseline:
            self._fit(other._baseline.kept[:width], other._baseline.times, other._first_normal)

    def restore(self, state: State) -> Self:
        """`from_state`, in place."""
        self._restore(state)
        return self

    def _restore(self, state: State) -> None:
        super()._restore(state | {"baseline": None})
        if stored := state["baseline"]:
            self._fit(stored["kept"], stored["times"], stored.get("first_normal"))

    def _is_sampled(self, start: Micros) -> bool:
        """Count a normal window, and say whether it is one of the sample that is kept."""
        if self._refit_at == _NEVER:
            return False
        if self._baseline is None:
            self.windows_seen += 1
            return (self.windows_seen - 1) * self._capacity % self._warmup < self._capacity
        if self._next_taken_at is not None and start < self._next_taken_at:
            return False
        # Even steps could keep pace with a regular cycle, and learn only one phase of it.
        step = self._period // _TAKEN_A_PERIOD
        self._next_taken_at = start + step // 2 + step * zlib.crc32(b"%d" % start) // 2**32
        return True

    def _take(self, points: Points, times: Ints) -> None:
        self._waiting = np.concatenate([self._waiting, points])
        self._waiting_times = np.concatenate([self._waiting_times, times])

    def _discard_onset(self, fault_start: Micros) -> None:
        """Drop the windows that may hold the beginning of a fault."""
        sound = 0
        if not self.is_warm:
            sound = int(np.searchsorted(self._waiting_times, fault_start - _ONSET_IN_WARMUP))
            self.windows_seen = self.windows_seen * sound // max(len(self._waiting), 1)
        self._keep_waiting(slice(sound))

    def _refit(self, now: Micros) -> None:
        """End the warm-up, or let the windows that have waited long enough join the baseline."""
        self._refit_at = now + self._time_between_refits
        due = len(self._waiting)
        if self._baseline:
            due = int(np.searchsorted(self._waiting_times, now - self._period))
        if due:
            kept = self._waiting[:due].T
            times = self._waiting_times[:due]
            if not (self._baseline or self._layout.is_apu):  # No score has kept them out yet.
                kept = without_wild_values(kept)
            periods = max(1, round((times[-1] - times[0]) / self._period))
            for part in np.array_split(np.arange(due), min(periods, due)):
                self._drift.record(int(times[part[0]]), self._layout, kept[:, part])
            if self._baseline:
                kept = np.concatenate([self._baseline.kept, kept], axis=1)
                times = np.concatenate([self._baseline.times, times])
            self._fit(kept, times, self._first_normal)
            self._keep_waiting(slice(due, None))

    @property
    def _time_between_refits(self) -> Micros:
        """A refit costs as much as a hundred windows. Where a period holds only a few, they
        gather until they would renew a noticeable part of the baseline."""
        if self._baseline is None or self._period <= _LONGEST_PERIOD:
            return self._period
        return max(
            self._period, len(self._baseline.times) // _REFITS_TO_RENEW * self._layout.window
        )

    @property
    def _capacity(self) -> int:
        point_bytes = 4 * len(self._layout.features) + 8
        return min(_MOST_KEPT, max(_FEWEST_KEPT, _KEPT_BYTES // point_bytes))

    def _fit(self, kept: Points, times: Ints, first_normal: Points | None) -> None:
        layout = self._layout
        if len(times) > self._capacity:
            staying = (_at_random if layout.is_apu else spread_over_time)(times, self._capacity)
            kept = kept[:, staying]
            times = times[staying]
        times = times.copy()
        if layout.is_apu:
            self._baseline = Baseline(layout, kept, times, self._first_stage)
        else:
            self._baseline = MachineBaseline(layout, kept, times, self._first_stage, first_normal)
        self._shifts = None

    @property
    def _first_normal(self) -> Points | None:
        return self._baseline.first_normal if isinstance(self._baseline, MachineBaseline) else None

    def _keep_waiting(self, rows: slice) -> None:
        self._waiting = self._waiting[rows].copy()
        self._waiting_times = self._waiting_times[rows].copy()


class GuardedScorer(BaselineLearner):
    """Scores windows against the baseline and the fixed limits, and learns the normal ones."""

    def __init__(
        self,
        layout: FeatureLayout,
        warmup: int,
        first_stage: str,
        tracker: EpisodeTracker,
        sensitivity: float,
    ) -> None:
        super().__init__(layout, warmup, first_stage)
        self._tracker = tracker
        self._sensitivity = sensitivity

    def frozen(self, tracker: EpisodeTracker) -> Self:
        """One that scores by the same baseline and never learns."""
        other = copy.copy(self)
        other._tracker = tracker
        other._refit_at = _NEVER
        other.windows_seen = 0
        return other

    def judge(self, summaries: Summaries, rows: Ints) -> Floats:
        """Score these windows and learn from them. In the warm-up only a fault has a score."""
        scores = np.empty(len(rows))
        done = 0
        starts = summaries.starts[rows]
        while done < len(rows):
            ahead = slice(done, done + self._until_refit(starts[done:]))
            scores[ahead] = self._judge_with_one_baseline(summaries, rows[ahead])
            done = ahead.stop
            if not self.is_warm and self.windows_seen >= self._warmup:
                self._refit(int(starts[done - 1]))
        return scores

    def _until_refit(self, starts: Ints) -> int:
        """Refit if that is due, and count the windows that are sure to meet the same baseline."""
        if not self.is_warm:
            # At least one, because a restored warm-up may be longer than is now asked for.
            return min(len(starts), max(self._warmup - self.windows_seen, 1))
        if starts[0] >= self._refit_at:
            self._refit(int(starts[0]))
        return int(starts.searchsorted(self._refit_at))

    def _judge_with_one_baseline(self, summaries: Summaries, rows: Ints) -> Floats:
        persistence = self._tracker.persistence
        starts = summaries.starts[rows]
        scores, points = self._scores_given_dismissals(summaries.points[rows])
        windows = zip(starts.tolist(), summaries.spans[rows].tolist(), scores.tolist(), strict=True)
        taken: list[int] = []
        for row, (start, span, score) in enumerate(windows):
            is_normal = True
            if score > 1 or persistence.evidence:
                was_alarmed = persistence.alarmed
                compare = functools.partial(self._compare, points[row])
                is_normal = self._tracker.step(start, span, score, compare)
                if persistence.alarmed and not was_alarmed:
                    self._take(points[taken], starts[taken])
                    self._discard_onset(persistence.started_at)
                    taken = []
            if is_normal and self._is_sampled(start):
                taken.append(row)
        if taken:
            self._take(points[taken], starts[taken])
        return scores if self.is_warm else np.where(scores > 1, scores, np.nan)

    def _scores_given_dismissals(self, points: Points) -> tuple[Floats, Points]:
        """A window that a dismissed pattern accounts for is judged, and learned, without it."""
        scores = self._scores(points)
        best = points
        for pattern in self._tracker.feedback.dismissed_patterns():
            rows = (scores > _WORTH_EXCUSING).nonzero()[0]
            if len(rows):
                rest = pattern.without(points[rows])
                rest_scores = self._scores(rest)
                better = rest_scores < scores[rows]
                best = best.copy()
                scores[rows[better]] = rest_scores[better]
                best[rows[better]] = rest[better]
        return scores, best

    def _scores(self, points: Points) -> Floats:
        shares = limit_shares(self._layout, self._tracker.feedback, points)
        scores: Floats = np.fmax.reduce(shares, axis=1, initial=0.0)
        if self._baseline:
            scores = np.maximum(scores, self._baseline.score(points, self._sensitivity))
        return np.minimum(scores, _HIGHEST_SCORE)

    def _compare(self, point: Points) -> FeatureComparison:
        strengths = np.fmax(limit_shares(self._layout, self._tracker.feedback, point[None])[0], 0)
        expected = self._layout.typical.copy()
        for feature, usual, _ in self._tracker.feedback.limits():
            expected[feature] = usual
        if self._baseline is None:
            return FeatureComparison(point.astype(float), expected, strengths, is_learned=False)
        learned = self._baseline.compare(point)
        expected = np.where(learned.expected == learned.expected, learned.expected, expected)
        strengths = np.maximum(strengths, self._sensitivity * learned.strengths)
        return FeatureComparison(learned.observed, expected, strengths)


def _at_random(times: Ints, count: int) -> Ints:
    """Dropping windows at random, not the oldest, leaves a long tail of rare but normal states."""
    return np.sort(np.random.RandomState(int(times[-1]) % 2**32).permutation(len(times))[:count])
