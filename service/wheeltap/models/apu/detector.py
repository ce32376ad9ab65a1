"""The APU anomaly detector: readings in, scored windows and episodes out."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np

from wheeltap.domain.alarms import Verdict
from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.levels import CompressorLevels
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.models.apu import tally
from wheeltap.models.apu.episode_tracker import EpisodeChange, EpisodeTracker, Excursion
from wheeltap.models.apu.features import CYCLE, TERMS, FeatureLayout, layout_of
from wheeltap.models.apu.feedback import AnomalyCase
from wheeltap.models.apu.first_stage import BUILT_IN, checked_first_stage
from wheeltap.models.apu.guarded import GuardedScorer
from wheeltap.models.apu.paper import PaperScorer
from wheeltap.models.apu.summaries import Summaries, Summariser
from wheeltap.models.apu.working_levels import WorkingLevels

Preset: TypeAlias = Literal["default", "paper"]

_SETTLING = 4 * CYCLE  # How long a pattern that is dismissed while it lasts may still develop.


@dataclass(frozen=True, slots=True, eq=False)
class ScoredWindows:
    """Some closed windows, and what became known about episodes in them."""

    summaries: Summaries
    scores: Floats
    news: list[EpisodeChange]
    cleared: list[Excursion] = field(default_factory=list)
    """The excursions that ended by themselves, brief ones included."""

    def windows(self) -> Windows:
        """Their means, scores and shares of time under load."""
        means = self.summaries.means()
        signals = self.summaries.layout.signals
        return Windows(self.summaries.starts, signals, means[len(TERMS) :], self.scores, means[0])

    def outcomes(self) -> tuple[Flags, Flags]:
        """Which were judged, in the warm-up too, and which were excused as a parked train's."""
        has_values = self.summaries.sums[:, len(TERMS) :, tally.COUNT].any(axis=1)
        judged = (self.summaries.spans > 0) & has_values
        is_live = self.summaries.windows[:, tally.LIVE_SPAN] > 0
        return judged, is_live & (self.summaries.spans == 0)


def check_settings(window: Micros, warmup: int, preset: str, first_stage: str) -> None:
    if window <= 0:
        raise BadInputError("the window must be a positive duration")
    if warmup < 2:
        raise BadInputError(f"a warm-up needs at least 2 windows, not {warmup}")
    if preset not in ("default", "paper"):
        raise BadInputError(f"there is no preset {preset!r}; choose default or paper")
    if checked_first_stage(first_stage) != BUILT_IN and preset == "paper":
        raise BadInputError(
            f"the paper preset has its own first stage, so it cannot use {first_stage}"
        )


class ApuDetector(Stateful):
    """Learns what is normal for one air production unit, and scores each window against it.

    Half-Space Trees flag a window and a one-class nearest neighbour confirms it. A score above 1 is
    anomalous. Readings without any APU signal are judged on all of their columns.

    Parameters
    ----------
    window
        The time that is scored at once, in microseconds.
    warmup
        The number of windows that normal is first learned from.
    preset
        "paper" is the method as published. "default" also follows the load cycle, excuses a parked
        train, and learns nothing while a window is suspect.
    first_stage
        "half-space-trees", or river's "HalfSpaceTrees", "LODA" or "OneClassSVM".
    confirm_after
        How long an excursion must last to be an episode, in microseconds, unless the air is running
        out. By default 25 minutes; for other machinery 2 to 15 windows; and 0 for "paper".
    levels
        Those of the compressor's levels that are stated. The others are learned from its cycles.
    sensitivity
        Multiplies each distance from the learned normal: at 2, half the departure is anomalous.
        The fixed limits stay where they are.

    Examples
    --------
    >>> seconds = np.arange(7200)
    >>> level = np.sin(seconds / 50) + 10 * (seconds >= 6000)
    >>> readings = Readings.of(seconds * 1_000_000, {"level": level})
    >>> scores = ApuDetector(warmup=60).score(readings).scores
    >>> bool(scores[60:100].max() < 1 < scores[100:].min())
    True

    Limitations
    -----------
    A fault that grows over weeks is learned as drift until it reaches a fixed limit, and
    a lasting change stays anomalous until `rebaseline` is called. "paper" forgets a lasting leak.

    References
    ----------
    Meira et al., "Data-driven predictive maintenance framework for railway systems", Intelligent
    Data Analysis 27(4), 2023, doi:10.3233/IDA-226811.
    """

    _summariser: Summariser
    _tracker: Annotated[EpisodeTracker, StoredAs("watch")]
    scorer: Annotated[GuardedScorer | PaperScorer, StoredAs("judge")]
    _settling: tuple[Micros, float] | None = None  # A dismissed case's start, and the time left.

    def __init__(
        self,
        window: Micros = MINUTE,
        warmup: int = 1400,
        preset: Preset = "default",
        first_stage: str = BUILT_IN,
        *,
        confirm_after: Micros | None = None,
        levels: CompressorLevels | None = None,
        sensitivity: float = 1.0,
    ) -> None:
        check_settings(window, warmup, preset, first_stage)
        if not 0 < sensitivity < np.inf:
            raise BadInputError(f"the sensitivity must be above 0, not {sensitivity:g}")
        self._sensitivity = sensitivity
        self._warmup = warmup
        self._preset = preset
        self._confirm_after = confirm_after
        self._first_stage = checked_first_stage(first_stage)
        self._summariser = Summariser(window, as_published=preset == "paper", levels=levels)
        self._start_afresh(self._summariser.layout)

    def score(self, readings: Readings) -> Windows:
        """The windows that these readings close. Times must increase, also from call to call."""
        return Windows.join([scored.windows() for scored in self.observe(readings)])

    def observe(self, readings: Readings) -> Iterator[ScoredWindows]:
        """Like `score`, with the episodes. Nothing happens until the result is iterated."""
        return map(self._score_windows, self._summariser.summarise(readings))

    def finish(self) -> Iterator[ScoredWindows]:
        """Judge the last window, though it may be partial."""
        return map(self._score_windows, self._summariser.finish())

    @property
    def judge(self) -> GuardedScorer | PaperScorer:
        """Another name for `scorer`."""
        return self.scorer

    @property
    def signals(self) -> tuple[str, ...]:
        """The signals that are monitored."""
        return self._summariser.layout.signals

    @property
    def summariser(self) -> Summariser:
        """The part that knows the compressor's levels and its load cycle."""
        return self._summariser

    @property
    def cases(self) -> list[AnomalyCase]:
        """The recent episodes, oldest first."""
        return self._tracker.feedback.cases

    @property
    def watched(self) -> Excursion | None:
        """The excursion under way, while it is too brief to be an episode."""
        return self._tracker.watched

    @property
    def confirm_after(self) -> Micros:
        return self._tracker.delays.to_confirm

    @property
    def is_suspicious(self) -> bool:
        """Whether an episode is under way, or may be beginning."""
        return self._tracker.persistence.evidence > 0

    @property
    def last_anomalous(self) -> Micros:
        """The end of the latest anomalous window."""
        return self._tracker.persistence.ended_at

    def for_means(self, *, learning: bool) -> "ApuDetector":
        """A detector for another period, to be given one mean for each window.

        It judges by what this one has learned, or, if `learning`, goes through a warm-up of its
        own. This one is not changed.
        """
        other = ApuDetector(self.layout.window, self._warmup, first_stage=self._first_stage)
        other._sensitivity = self._sensitivity
        other._confirm_after = self._confirm_after
        other.layout = self.layout
        other._summariser = self._summariser.for_means()
        other._tracker = other._new_tracker()
        other._tracker.feedback = copy.deepcopy(self._tracker.feedback)
        other.scorer = other._new_scorer()
        if isinstance(self.scorer, GuardedScorer) and not learning:
            other.scorer = self.scorer.frozen(other._tracker)
        return other

    def adopt_baseline(self, other: "ApuDetector") -> None:
        """Take over what a detector from `for_means` has learned of this one's signals."""
        signals = self.layout.signals
        is_alike = signals and other.layout.signals[: len(signals)] == signals
        ours = self.scorer
        theirs = other.scorer
        if is_alike and isinstance(ours, GuardedScorer) and isinstance(theirs, GuardedScorer):
            ours.adopt(theirs)

    def rebaseline(self) -> list[EpisodeChange]:
        """Forget what is normal and warm up again. Verdicts are kept."""
        self._tracker.end_episode()
        self._summariser.relearn()
        self.scorer = self._new_scorer()
        return self._tracker.take_changes()

    def repair(self) -> list[EpisodeChange]:
        """End the excursion, and judge later windows by themselves. What is normal is kept."""
        self._tracker.end_episode()
        self._summariser.forget_recent()
        return self._tracker.take_changes()

    def teach(self, case: AnomalyCase, verdict: Verdict, note: str = "") -> list[EpisodeChange]:
        """Take an operator's verdict on one of `cases`. Dismissing an open episode ends it."""
        self._tracker.feedback.record_verdict(self.layout, case, verdict, note)
        unknown = np.full(len(self.layout.features), np.nan, np.float32)
        normal = self.scorer.normal_range() or (unknown, unknown)
        case.limit = case.signature.limit(*normal) if verdict is Verdict.CONFIRMED else None
        is_open = self._tracker.is_confirmed and case is self.cases[-1]
        if is_open and verdict is Verdict.DISMISSED:
            self._tracker.end_episode()
            self._settling = (case.started_at, float(_SETTLING))
        return self._tracker.take_changes()

    def to_state(self) -> State:
        """All that has been learned, for `from_state` with the same settings."""
        return super().to_state() | {
            "judged_signals": list(self.layout.signals),
            "judged_levels": self.layout.levels.to_state(),
        }

    def restore(self, state: State) -> Self:
        """Go on from the state of a detector with the same window, preset and first stage."""
        self._restore(state)
        return self

    def _restore(self, state: State) -> None:
        levels = WorkingLevels.from_state(state.get("judged_levels", {}))
        self._start_afresh(layout_of(tuple(state["judged_signals"]), self.layout.window, levels))
        # Release 0.1.0 watched nothing: each open excursion was an episode.
        is_open = state["watch"]["persistence"]["alarmed"]
        tracker = self._tracker.to_state() | {"is_confirmed": is_open} | state["watch"]
        super()._restore(state | {"watch": tracker})

    def _start_afresh(self, layout: FeatureLayout) -> None:
        self.layout = layout
        """That of the last closed window."""
        self._tracker = self._new_tracker()
        self.scorer = self._new_scorer()

    def _new_tracker(self) -> EpisodeTracker:
        return EpisodeTracker(
            self.layout, as_published=self._preset == "paper", confirm_after=self._confirm_after
        )

    def _new_scorer(self) -> GuardedScorer | PaperScorer:
        if self._preset == "paper":
            return PaperScorer(self.layout, self._warmup, self._tracker, self._sensitivity)
        return GuardedScorer(
            self.layout, self._warmup, self._first_stage, self._tracker, self._sensitivity
        )

    def _score_windows(self, summaries: Summaries) -> ScoredWindows:
        news = self._change_layout(summaries.layout, int(summaries.starts[0]) + self.layout.window)
        scores = np.full(len(summaries), np.nan)
        rows = summaries.judgeable()
        while self._settling and len(rows):
            self._settle(summaries, int(rows[0]), *self._settling)
            scores[rows[:1]] = self.scorer.judge(summaries, rows[:1])
            rows = rows[1:]
        if len(rows):
            scores[rows] = self.scorer.judge(summaries, rows)
        news += self._tracker.take_changes()
        return ScoredWindows(summaries, scores, news, self._tracker.take_cleared())

    def _settle(self, summaries: Summaries, row: int, started_at: Micros, left: float) -> None:
        for case in self.cases:
            if case.started_at == started_at and case.verdict is Verdict.DISMISSED:
                case.signature.stretch(self.layout, summaries.points[row])
        left -= float(summaries.spans[row])
        self._settling = (started_at, left) if left > 0 else None

    def _change_layout(self, layout: FeatureLayout, now: Micros) -> list[EpisodeChange]:
        before = self.layout.signals
        if layout is self.layout or (before, self.layout.levels) == (layout.signals, layout.levels):
            return []
        if before and layout.signals[: len(before)] == before:
            self.layout = layout
            self._tracker.widen(layout)
            self.scorer.widen(layout)
            return []
        self._tracker.end_episode(now)
        changes = self._tracker.take_changes()
        self._start_afresh(layout)
        return changes
