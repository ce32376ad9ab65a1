"""Judges a past period from its stored window means, and fits what is found to known alarms."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from wheeltap.domain.alarms import Alarm, Severity
from wheeltap.domain.arrays import Flags
from wheeltap.domain.batches import Readings
from wheeltap.domain.history import HistoryWindows
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.methods.anomaly.live import TIME_LEFT, AnomalyAlarm
from wheeltap.models.apu.detector import ApuDetector, ScoredWindows
from wheeltap.models.apu.episode_tracker import EpisodeChange, Excursion

_SAME_EPISODE_WITHIN = 30 * MINUTE
_BLUR = 15 * MINUTE  # Means place an episode's ends less sharply than readings do.
_BLUR_IN_WINDOWS = 2
_MOST_REMEMBERED = 24


class Review:
    """Runs a detector of its own, so that live judging is neither rewound nor taught."""

    def __init__(
        self,
        detector: ApuDetector | None,
        alarm: AnomalyAlarm,
        key: str,
        repaired_at: Micros | None,
    ) -> None:
        """With no detector, as for a preset that needs more than means, nothing is judged."""
        self.detector = detector
        self.found: dict[str, Alarm] = {}
        self.cleared: list[Excursion] = []
        self.last_anomalous: Micros = 0
        """The end of the last window of the latest episode."""
        self._alarm = alarm
        self._key = key
        self._repair_ahead = repaired_at

    @property
    def is_unsettled(self) -> bool:
        """Whether an episode is under way, or may be beginning."""
        return self.detector is not None and self.detector.is_suspicious

    def judge(self, means: Readings) -> tuple[HistoryWindows, Flags, Flags]:
        """The windows' scores, without signals, and which of them were judged and excused."""
        scored = HistoryWindows.blank(means.times, (), self._key)
        judged = np.zeros(len(means), bool)
        excused = np.zeros(len(means), bool)
        if self.detector is None:
            return scored, judged, excused
        for part in self._scored(self.detector, means):
            self._note(part.news)
            self.cleared += part.cleared
            windows = part.windows()
            rows = means.times.searchsorted(windows.starts)
            scored.scores[rows] = windows.scores
            scored.load_shares[rows] = windows.load_shares
            judged[rows], excused[rows] = part.outcomes()
        self.last_anomalous = self.detector.last_anomalous
        return scored, judged, excused | means.maintenance

    def _scored(self, detector: ApuDetector, means: Readings) -> Iterator[ScoredWindows]:
        """As in live judging, nothing from before a repair weighs on the windows after it."""
        if self._repair_ahead is not None and (after := means.times > self._repair_ahead).any():
            self._repair_ahead = None
            yield from self._scored(detector, means.take(~after))
            self._note(detector.repair())
            means = means.take(after)
        yield from detector.observe(means)
        yield from detector.finish()

    def _note(self, news: list[EpisodeChange]) -> None:
        self.found |= {alarm.id: alarm for _, alarm in self._alarm.publish(news)}


class PastEpisodes(Stateful):
    """Keeps an episode one alarm, whether live judging or a review sees it first.

    An episode that a review finds still under way becomes the open alarm. Live judging takes it
    over if it comes to agree, and otherwise further reviews follow it to its end.
    """

    _resolved: tuple[Alarm, ...] = ()
    _late_until: Micros | None = None
    """The end of the last anomalous window of an open alarm that only reviews have seen."""
    _followed_up_at: Micros = 0
    repaired_at: Micros | None = None
    """The latest repair. No alarm reaches across it."""

    def __init__(self, episode: AnomalyAlarm, window: Micros) -> None:
        self._episode = episode
        self._blur = max(_BLUR, _BLUR_IN_WINDOWS * window)
        self._reach = max(_SAME_EPISODE_WITHIN, self._blur)

    @property
    def is_late_episode_open(self) -> bool:
        return self._late_until is not None

    def note_live(self, changes: Iterable[Alarm]) -> None:
        for alarm in changes:
            self._late_until = None
            if alarm.ended_at is not None:
                self._resolved = (*self._resolved, alarm)[-_MOST_REMEMBERED:]

    def follow_up_from(self, clock: Micros) -> Micros | None:
        return self._late_until if clock - self._followed_up_at >= self._blur else None

    def end_late_episode(self) -> list[Alarm]:
        alarm = self._episode.alarm
        if alarm is None or self._late_until is None:
            return []
        resolved = alarm.resolved(self._late_until)
        self._late_until = None
        return [self._keep(resolved)]

    def reconcile(
        self, review: Review, period: tuple[Micros, Micros], clock: Micros
    ) -> list[Alarm]:
        """The changes that the episodes found in `period` make."""
        found = [alarm for alarm in review.found.values() if self._touches(alarm, *period)]
        found = list(map(self._until_repair, found))
        changes = [c for alarm in found for c in self._take(alarm, review.last_anomalous)]
        if self._late_until is not None and period[0] <= self._late_until <= period[1]:
            self._followed_up_at = clock
            if not any(alarm.ended_at is None for alarm in found):
                changes += self.end_late_episode()
        return changes + self._shorten(review, period)

    def _restore(self, state: State) -> None:
        super()._restore({"repaired_at": None} | state)

    def _until_repair(self, found: Alarm) -> Alarm:
        is_cut_short = found.ended_at is None and self._is_before_repair(found)
        return found.resolved(self.repaired_at or 0) if is_cut_short else found

    def _is_before_repair(self, alarm: Alarm) -> bool:
        return self.repaired_at is not None and alarm.started_at <= self.repaired_at

    def _shorten(self, review: Review, period: tuple[Micros, Micros]) -> list[Alarm]:
        """An episode may have seemed to go on only because the late values were not there."""
        changes = []
        for alarm in self._resolved:
            end = alarm.ended_at or 0
            found_ends = [
                found.ended_at or end
                for found in review.found.values()
                if self._touches(found, alarm.started_at, end)
            ]
            true_end = max(found_ends, default=end)
            was_incomplete = period[0] <= end + self._reach and true_end <= period[1] + self._reach
            if was_incomplete and alarm.started_at < true_end < end - self._blur:
                changes.append(self._keep(replace(alarm, ended_at=true_end)))
        return changes

    def _take(self, found: Alarm, last_anomalous: Micros) -> list[Alarm]:
        end = found.ended_at or last_anomalous
        known = filter(None, [*self._resolved, self._episode.alarm])
        same = [alarm for alarm in known if self._touches(alarm, found.started_at, end)]
        same = [a for a in same if self._is_before_repair(a) == self._is_before_repair(found)]
        if not same:
            summary = f"{found.summary} It was found in readings that came late."
            return [self._until(_as_late(replace(found, summary=summary)), found, end)]
        changes = []
        first = min(same, key=lambda alarm: alarm.started_at)
        last = max(same, key=lambda alarm: alarm.started_at)
        is_from_means = first.details.get("late", False)
        if found.started_at < first.started_at - (0 if is_from_means else self._blur):
            earlier = _as_late(replace(first, started_at=found.started_at))
            changes.append(self._keep(earlier))
            last = earlier if last is first else last
        seen_until = last.ended_at or self._late_until
        if seen_until is not None and end > seen_until + (self._blur if last.ended_at else -1):
            is_worse = found.severity is Severity.CRITICAL
            longer = _as_late(replace(last, severity=found.severity if is_worse else last.severity))
            changes += filter(last.__ne__, [self._until(_timed_as(found, longer), found, end)])
        return changes

    def _until(self, alarm: Alarm, found: Alarm, end: Micros) -> Alarm:
        """The alarm, ended as `found` is. Only one can be open at a time."""
        is_the_open_one = self._episode.alarm is not None and self._episode.alarm.id == alarm.id
        stays_open = found.ended_at is None and (is_the_open_one or not self._episode.is_open)
        if stays_open or is_the_open_one:
            self._late_until = end if stays_open else None
        return self._keep(replace(alarm, ended_at=None if stays_open else end))

    def _keep(self, alarm: Alarm) -> Alarm:
        others = tuple(each for each in self._resolved if each.id != alarm.id)
        if alarm.ended_at is None:
            self._resolved = others
            self._episode.alarm = alarm
        else:
            self._resolved = (*others, alarm)[-_MOST_REMEMBERED:]
            if self._episode.alarm and self._episode.alarm.id == alarm.id:
                self._episode.alarm = None
        return alarm

    def _touches(self, alarm: Alarm, start: Micros, end: Micros) -> bool:
        ends_before = alarm.ended_at is not None and alarm.ended_at + self._reach < start
        return not ends_before and alarm.started_at <= end + self._reach


def _timed_as(found: Alarm, alarm: Alarm) -> Alarm:
    """The alarm with the time left that later readings show, which may be none."""
    details = {name: value for name, value in alarm.details.items() if name != TIME_LEFT}
    if TIME_LEFT in found.details:
        details[TIME_LEFT] = found.details[TIME_LEFT]
    return replace(alarm, details=details)


def _as_late(alarm: Alarm) -> Alarm:
    return replace(alarm, details=alarm.details | {"late": True})
