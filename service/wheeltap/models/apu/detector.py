"""The APU anomaly detector: readings in, scored windows and episodes out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from wheeltap.domain.alarms import Verdict
from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.packing import State
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.models.apu.casebook import Case
from wheeltap.models.apu.first_stage import BUILT_IN, checked_first_stage
from wheeltap.models.apu.guarded import GuardedJudge
from wheeltap.models.apu.layout import CYCLE, TERMS, Layout, layout_of
from wheeltap.models.apu.paper import PaperJudge
from wheeltap.models.apu.summaries import Summaries, Summariser
from wheeltap.models.apu.watch import AllClear, Anomaly, Watch

Preset: TypeAlias = Literal["default", "paper"]

_SETTLING = 4 * CYCLE  # How long a pattern that is dismissed while it lasts may still develop.


@dataclass(frozen=True, slots=True, eq=False)
class Judged:
    """Some closed windows, and what became known about episodes in them."""

    summaries: Summaries
    scores: Floats
    news: list[Anomaly | AllClear]

    def windows(self) -> Windows:
        means, summaries = self.summaries.means(), self.summaries
        signals, load_shares = summaries.layout.signals, means[0]
        return Windows(summaries.starts, signals, means[len(TERMS) :], self.scores, load_shares)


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


class ApuDetector:
    """Learns what is normal for one air production unit, and scores each window against it.

    Half-Space Trees flag a window and a one-class nearest neighbour confirms it (Meira et al.,
    Intelligent Data Analysis 27(4), 2023). `preset="paper"` is the method as published. The
    default also follows the load cycle, excuses a parked train, and learns nothing while a window
    is suspect. Readings without any APU signal are judged on all of their columns.

    A fault that grows over weeks is learned as drift until it reaches a fixed physical limit, and
    a lasting change stays anomalous until `rebaseline` is called.

    >>> seconds = np.arange(7200)
    >>> level = np.sin(seconds / 50) + 10 * (seconds >= 6000)
    >>> readings = Readings.of(seconds * 1_000_000, {"level": level})
    >>> scores = ApuDetector(warmup=60).score(readings).scores
    >>> bool(scores[60:100].max() < 1 < scores[100:].min())
    True
    """

    def __init__(
        self,
        window: Micros = MINUTE,
        warmup: int = 1400,
        preset: Preset = "default",
        first_stage: str = BUILT_IN,
    ) -> None:
        check_settings(window, warmup, preset, first_stage)
        self._window, self._warmup, self._preset = window, warmup, preset
        self._first_stage = checked_first_stage(first_stage)
        self._summariser = Summariser(window, as_published=preset == "paper")
        self.layout = self._summariser.layout
        """That of the last closed window."""
        self._watch = Watch(window)
        self.judge = self._new_judge()
        self._settling: tuple[Micros, float] | None = None  # A case's start, and the time left.

    def score(self, readings: Readings) -> Windows:
        """The windows that these readings close. Times must increase, also from call to call."""
        return Windows.join([judged.windows() for judged in self.observe(readings)])

    def observe(self, readings: Readings) -> Iterator[Judged]:
        """Like `score`, with the episodes. Nothing happens until the result is iterated."""
        return map(self._judged, self._summariser.summarise(readings))

    def finish(self) -> Iterator[Judged]:
        """Judge the last window, though it may be partial."""
        return map(self._judged, self._summariser.finish())

    @property
    def signals(self) -> tuple[str, ...]:
        return self._summariser.layout.signals

    @property
    def cases(self) -> list[Case]:
        """The recent episodes, oldest first."""
        return self._watch.casebook.cases

    def rebaseline(self) -> list[Anomaly | AllClear]:
        """Forget what is normal and warm up again. Verdicts are kept."""
        self._watch.stand_down()
        self._summariser.forget_the_past()
        self.judge = self._new_judge()
        return self._watch.take_news()

    def teach(self, case: Case, verdict: Verdict, note: str = "") -> list[Anomaly | AllClear]:
        """Take an operator's verdict on one of `cases`. Dismissing an open episode ends it."""
        unknown = np.full(len(self.layout.features), np.nan, np.float32)
        normal = self.judge.normal_range() or (unknown, unknown)
        self._watch.casebook.judge(self.layout, case, verdict, note, normal)
        if (
            verdict is Verdict.DISMISSED
            and self._watch.persistence.alarmed
            and case is self.cases[-1]
        ):
            self._watch.stand_down()
            self._settling = (case.started_at, float(_SETTLING))
        return self._watch.take_news()

    def to_state(self) -> State:
        return {
            "summariser": self._summariser.to_state(),
            "judged_signals": list(self.layout.signals),
            "watch": self._watch.to_state(),
            "judge": self.judge.to_state(),
            "settling": self._settling and list(self._settling),
        }

    def restore(self, state: State) -> Self:
        """Go on from the state of a detector with the same window, preset and first stage."""
        self._summariser = Summariser.from_state(self._window, state["summariser"])
        self.layout = layout_of(tuple(state["judged_signals"]), self._window)
        self._watch = Watch(self._window, state["watch"])
        self.judge = self._new_judge().restore(state["judge"])
        self._settling = state["settling"] and tuple(state["settling"])
        return self

    def _new_judge(self) -> GuardedJudge | PaperJudge:
        if self._preset == "paper":
            return PaperJudge(self.layout, self._warmup, self._watch)
        return GuardedJudge(self.layout, self._window, self._warmup, self._first_stage, self._watch)

    def _judged(self, summaries: Summaries) -> Judged:
        news = self._adopt(summaries.layout, int(summaries.starts[0]) + self._window)
        scores = np.full(len(summaries), np.nan)
        rows = summaries.judgeable()
        while self._settling and len(rows):
            self._settle(summaries, int(rows[0]), *self._settling)
            scores[rows[:1]], rows = self.judge.judge(summaries, rows[:1]), rows[1:]
        if len(rows):
            scores[rows] = self.judge.judge(summaries, rows)
        return Judged(summaries, scores, news + self._watch.take_news())

    def _settle(self, summaries: Summaries, row: int, started_at: Micros, left: float) -> None:
        for case in self.cases:
            if case.started_at == started_at and case.verdict is Verdict.DISMISSED:
                case.signature.stretch(self.layout, summaries.points[row])
        left -= float(summaries.spans[row])
        self._settling = (started_at, left) if left > 0 else None

    def _adopt(self, layout: Layout, now: Micros) -> list[Anomaly | AllClear]:
        before, self.layout = self.layout.signals, layout
        if before == layout.signals:
            return []
        if before and layout.signals[: len(before)] == before:
            self._watch.widen(len(layout.features))
            self.judge.widen(layout)
            return []
        self._watch.stand_down(now)
        news = self._watch.take_news()
        self._watch = Watch(self._window)
        self.judge = self._new_judge()
        return news
