"""Turns window scores into excursions, confirms those that last, and says when to report them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, TypeAlias

from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import HOUR, MINUTE, Micros
from wheeltap.models.apu.baseline import FeatureComparison
from wheeltap.models.apu.features import LOAD, RUN, FeatureLayout, Statistic
from wheeltap.models.apu.feedback import AnomalyCase, FeedbackMemory, Signature
from wheeltap.models.apu.leak_growth import HoursToFullLoad, LeakGrowth
from wheeltap.models.apu.persistence import AS_PUBLISHED, Delays, Persistence
from wheeltap.models.apu.snapshot import Snapshot

_FORGOTTEN_AFTER = 2 * HOUR  # What is no alarm yet does not outlast a gap.
_SETTLED_AFTER = 45 * MINUTE  # By then the trailing means show the whole of a sudden fault.
_SAMPLED_EVERY = 5 * MINUTE
_WORSE = 2.0
_CRITICAL_LOAD = 0.85
_CRITICAL_SCORE = 5.0
_SWITCH_ON = 0.1  # Of the last quarter of an hour.
_LOW_PRESSURE = 0.8  # Of the usual pressure, which is about where a low-pressure switch is set.
_FILLING = 0.005  # Of the usual pressure, a minute. A real fill-up is about ten times as fast.
_FILLING_WITHIN = 10 * MINUTE


@dataclass(frozen=True, slots=True, eq=False)
class Anomaly:
    """An episode as it is confirmed, or when it has changed materially."""

    started_at: Micros
    known_at: Micros
    score: float
    grave: bool
    """Whether the alarm is critical."""
    layout: FeatureLayout
    comparison: FeatureComparison
    precedent: AnomalyCase | None
    as_of: Micros
    """The end of the window that `comparison` describes."""
    time_left: HoursToFullLoad | None = None


@dataclass(frozen=True, slots=True)
class AllClear:
    """The end of an episode."""

    ended_at: Micros
    known_at: Micros


EpisodeChange: TypeAlias = Anomaly | AllClear


@dataclass(frozen=True, slots=True, eq=False)
class Excursion:
    """A departure from normal, brief or lasting, as far as it has gone."""

    started_at: Micros
    ended_at: Micros
    known_at: Micros
    lasted: Micros
    """The total length of its anomalous windows."""
    score: float
    symptom: str
    layout: FeatureLayout
    snapshot: Snapshot

    def overlaps(self, start: Micros, end: Micros) -> bool:
        return self.started_at < end and start < self.ended_at


class EpisodeTracker(Stateful):
    """An excursion is watched until it has lasted `confirm_after`, and is an episode from then on.

    Nothing is learned during either.
    """

    feedback: Annotated[FeedbackMemory, StoredAs("casebook")]
    persistence: Persistence
    is_confirmed: bool = False
    # Of suspect windows that are not yet an episode. An open episode is the last in `feedback`.
    _suspect_signature: Annotated[Signature | None, StoredAs("suspicion")] = None
    _snapshot: Snapshot | None = None
    _typical: Snapshot | None = None
    """The last snapshot that showed the main symptom. It stands for an excursion that is over."""
    _reported_score: float = 0.0
    _critical: Annotated[bool, StoredAs("grave")] = False
    _compared_at: Micros = 0
    _pressure: float | None = None  # In the reservoirs, when last compared.
    _growth: LeakGrowth

    def __init__(
        self, layout: FeatureLayout, *, as_published: bool, confirm_after: Micros | None = None
    ) -> None:
        self._layout = layout
        delays = AS_PUBLISHED if as_published else Delays.usual(layout.window, is_apu=layout.is_apu)
        self.delays = delays if confirm_after is None else replace(delays, to_confirm=confirm_after)
        self.feedback = FeedbackMemory()
        self.persistence = Persistence()
        self._growth = LeakGrowth()
        self._changes: list[EpisodeChange] = []
        self._cleared: list[Excursion] = []

    @property
    def watched(self) -> Excursion | None:
        """The excursion that is under way, unless it has been confirmed."""
        is_watched = self.persistence.alarmed and not self.is_confirmed
        return self._excursion(self.persistence.ended_at) if is_watched else None

    def step(
        self, start: Micros, span: float, score: float, compare: Callable[[], FeatureComparison]
    ) -> bool:
        """Take in one scored window, and say whether it is safe to learn from."""
        persistence = self.persistence
        end = start + self._layout.window
        gap = start - persistence.ended_at
        if not self.is_confirmed and gap > max(_FORGOTTEN_AFTER, self.delays.to_confirm):
            self._close(end, has_cleared=persistence.alarmed)
        was_open = persistence.alarmed
        if not score > 1:
            persistence.add_normal(score, span, self.delays.to_close)
            if was_open and not persistence.alarmed:
                self._close(end, has_cleared=True)
            return not (was_open or persistence.evidence)

        seen = None if self._can_skip_comparison(start, score) else compare()
        long_run = _long_run(self._layout, seen) if seen else 0
        if not persistence.evidence:
            self._close(end, has_cleared=False)
            # A run under load is known to be too long only some minutes after the fault began.
            lead = long_run // self._layout.window * self._layout.window
            persistence.started_at = max(start - lead, min(persistence.ended_at, start))
        persistence.ended_at = end
        persistence.add_anomalous(score, span, self.delays.to_open)
        persistence.lasted = max(persistence.lasted, min(long_run, end - persistence.started_at))
        if seen:
            (self._follow if self.is_confirmed else self._watch)(start, score, seen)
        return False

    def take_changes(self) -> list[EpisodeChange]:
        changes = self._changes
        self._changes = []
        return changes

    def take_cleared(self) -> list[Excursion]:
        """The excursions that have ended with no action from an operator, confirmed or not."""
        cleared = self._cleared
        self._cleared = []
        return cleared

    def end_episode(self, known_at: Micros | None = None) -> None:
        """End the excursion, if there is one, without waiting for calm."""
        self._close(self.persistence.ended_at if known_at is None else known_at, has_cleared=False)

    def widen(self, layout: FeatureLayout) -> None:
        self._layout = layout
        width = len(layout.features)
        for case in self.feedback.cases:
            case.signature = case.signature.widened(width)
        self._suspect_signature = self._suspect_signature and self._suspect_signature.widened(width)
        for snapshot in filter(None, (self._snapshot, self._typical)):
            snapshot.widen(width)

    def _close(self, known_at: Micros, *, has_cleared: bool) -> None:
        if has_cleared and (excursion := self._excursion(known_at)):
            self._cleared.append(excursion)
        if self.is_confirmed:
            # A repair may look stranger than the fault did, as when the air is let out for it.
            if self._typical and self._snapshot and self._typical.as_of < self._snapshot.as_of:
                self._report(self._typical, known_at)
            self._changes.append(AllClear(self.persistence.ended_at, known_at))
        self.persistence.clear()
        self.is_confirmed = False
        self._suspect_signature = None
        self._snapshot = None
        self._typical = None
        self._reported_score = 0.0
        self._critical = False
        self._pressure = None
        self._growth = LeakGrowth()

    def _excursion(self, known_at: Micros) -> Excursion | None:
        signature = self._signature
        if signature is None or self._snapshot is None:
            return None
        return Excursion(
            self.persistence.started_at,
            self.persistence.ended_at,
            known_at,
            round(self.persistence.lasted),
            self._reported_score,
            signature.main_symptom(self._layout),
            self._layout,
            self._typical or self._snapshot,
        )

    @property
    def _signature(self) -> Signature | None:
        return self.feedback.cases[-1].signature if self.is_confirmed else self._suspect_signature

    def _can_skip_comparison(self, start: Micros, score: float) -> bool:
        """Comparing costs several times as much as scoring, so a settled episode is sampled."""
        is_settled = start - self.persistence.started_at >= _SETTLED_AFTER
        is_recent = start - self._compared_at < _SAMPLED_EVERY
        is_steady = score < _WORSE * self._reported_score
        return self.is_confirmed and is_settled and is_recent and is_steady

    def _watch(self, start: Micros, score: float, seen: FeatureComparison) -> None:
        persistence = self.persistence
        signature = self._suspect_signature or Signature.blank(len(seen.observed))
        signature.add(seen)
        self._suspect_signature = signature
        self._reported_score = max(score, self._reported_score)
        is_running_out = self._note_pressure(seen)
        self._critical |= is_running_out or _is_severe(self._layout, score, seen)
        snapshot = self._snapshot
        if snapshot is None or is_running_out or not snapshot.is_easing(score):
            snapshot = self._take_snapshot(seen, self._reported_score)
        if persistence.alarmed and (is_running_out or persistence.lasted >= self.delays.to_confirm):
            self.feedback.add(AnomalyCase(persistence.started_at, signature))
            self._suspect_signature = None
            self.is_confirmed = True
            self._compared_at = start
            self._report(snapshot, persistence.ended_at)

    def _follow(self, start: Micros, score: float, seen: FeatureComparison) -> None:
        self._compared_at = start
        self.feedback.cases[-1].signature.add(seen)
        is_running_out = self._note_pressure(seen)
        is_critical = is_running_out or _is_severe(self._layout, score, seen)
        # The checkpoints of release 0.1.0 have none.
        self._snapshot = self._snapshot or Snapshot(self.persistence.ended_at, seen, score)
        time_left = self._growth.time_left
        # Once the air is running out no time is left, whatever the earlier hours showed.
        load = math.nan if is_running_out else _load(self._layout, seen)
        self._growth.add(start, self.persistence.ended_at, load)
        if (
            (is_critical and not self._critical)
            or score >= _WORSE * self._reported_score
            or self._snapshot.is_due_for_renewal(self._layout, start, score, seen)
        ):
            self._reported_score = max(score, self._reported_score)
            self._critical |= is_critical
            self._report(self._take_snapshot(seen, score), self.persistence.ended_at)
        elif self._growth.time_left != time_left:
            self._report(self._snapshot, self.persistence.ended_at)

    def _take_snapshot(self, seen: FeatureComparison, peak: float) -> Snapshot:
        self._snapshot = Snapshot(self.persistence.ended_at, seen, peak)
        if self._signature and self._signature.is_shown_by(self._layout, seen):
            self._typical = replace(self._snapshot)
        return self._snapshot

    def _report(self, snapshot: Snapshot, known_at: Micros) -> None:
        anomaly = Anomaly(
            self.persistence.started_at,
            known_at,
            self._reported_score,
            self._critical,
            self._layout,
            snapshot.comparison,
            self.feedback.precedent(self._layout, self.feedback.cases[-1]),
            snapshot.as_of,
            self._growth.time_left,
        )
        self._changes.append(anomaly)

    def _note_pressure(self, seen: FeatureComparison) -> bool:
        """Say whether the air is running out. A low pressure that rises is a train filling up."""
        before = self._pressure
        self._pressure, usual = _reservoir_pressure(self._layout, seen)
        switch = self._layout.index("LPS", Statistic.TRAILING)
        if switch is not None and seen.observed[switch] >= _SWITCH_ON:
            return True
        if before is None or self._pressure is None:
            return False
        rise = _FILLING * usual * min(self._layout.window, _FILLING_WITHIN) / MINUTE
        return self._pressure <= min(before + rise, _LOW_PRESSURE * usual)


def _reservoir_pressure(
    layout: FeatureLayout, seen: FeatureComparison
) -> tuple[float | None, float]:
    """Observed and expected, by the gauge that reads highest, since the other may be faulty."""
    gauges = (layout.index(name, Statistic.MEAN) for name in ("Reservoirs", "TP3"))
    readings = [
        (float(seen.observed[gauge]), float(seen.expected[gauge]))
        for gauge in gauges
        if gauge is not None and seen.observed[gauge] == seen.observed[gauge]
    ]
    return max(readings) if readings else (None, 0.0)


def _long_run(layout: FeatureLayout, seen: FeatureComparison) -> Micros:
    """How long the compressor has run under load without a break, if that is anomalous."""
    run = layout.index(RUN, Statistic.MEAN)
    return round(seen.observed[run] * MINUTE) if run is not None and seen.strengths[run] > 1 else 0


def _is_severe(layout: FeatureLayout, score: float, seen: FeatureComparison) -> bool:
    """The compressor has no reserve left, or the departure is gross."""
    return score >= _CRITICAL_SCORE or _load(layout, seen) >= _CRITICAL_LOAD


def _load(layout: FeatureLayout, seen: FeatureComparison) -> float:
    """The recent share of time under load, or NaN."""
    load = layout.index(LOAD, Statistic.TRAILING)
    return math.nan if load is None else float(seen.observed[load])
