"""Notices that excursions keep coming back, and that this is new for the component."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, HOUR, Micros
from wheeltap.models.apu.episode_tracker import Excursion
from wheeltap.models.apu.features import AIR_USE

_FEWEST = 3
_WITHIN = 7 * DAY
_QUIET_SPELL = 5 * DAY
_LONGEST_GAP = DAY  # A component that is not being judged has not shown that it is quiet.
_REPRIEVE = DAY  # An excursion that is under way may turn out to be one more.
_BY_CHANCE = 0.02
_WORSE = 3  # Times the longest excursion of a fault that was dismissed.
_HARMLESS = 2 * HOUR
_MOST_REMEMBERED = 32


@dataclass(slots=True)
class Occasion(Stateful):
    """What is remembered of an excursion."""

    started_at: Micros
    ended_at: Micros
    symptom: str
    is_fault: bool = False
    """Whether it was part of a recurring fault, and so says nothing of what is usual."""


@dataclass(frozen=True, slots=True)
class RecurringFault(Stateful):
    """Some excursions with one symptom."""

    symptom: str
    count: int
    started_at: Micros
    ended_at: Micros
    longest: Micros

    def including(self, occasion: Occasion) -> "RecurringFault":
        return replace(
            self,
            count=self.count + 1,
            started_at=min(self.started_at, occasion.started_at),
            ended_at=max(self.ended_at, occasion.ended_at),
            longest=max(self.longest, occasion.ended_at - occasion.started_at),
        )


class Recurrence(Stateful):
    """Three excursions with one symptom within a week are a fault, until five quiet days pass.

    They must also be new. A symptom that no healthy compressor has, such as a dryer that vents, is
    new as it stands. Heavy use of air, and anything in a machine of unknown kind, may be the
    component's habit, so it must come on more days than the component's own past explains.
    """

    fault: RecurringFault | None = None
    _occasions: list[Occasion]
    _habits: dict[str, Micros]
    """Symptoms that an operator has dismissed, and the longest that an excursion may last."""
    _last_ended_at: Micros | None = None
    """When the last fault ended. A new one needs excursions of its own."""
    _clock: Micros | None = None
    """The start of the last judged window."""
    _known_since: Micros = 0
    _quiet_at: Micros = 0
    """These two move on with each long gap, so that they measure time in service."""

    def __init__(self, window: Micros) -> None:
        self._longest_gap = max(_LONGEST_GAP, window)
        self._occasions = []
        self._habits = {}

    @property
    def clock(self) -> Micros:
        return self._clock or 0

    def pass_time(self, starts: Ints, scores: Floats) -> Micros | None:
        """Take in some windows. If a quiet spell ends the fault among them, say when."""
        if self._clock is not None and self.fault is None and len(starts):
            last = int(starts[-1])
            if last - self._clock <= self._longest_gap and not math.isnan(scores[-1]):
                self._clock = last
                return None
        is_judged = scores == scores
        return self._pass_judged(starts[is_judged], scores[is_judged]) if is_judged.any() else None

    def add(self, excursion: Excursion) -> RecurringFault | None:
        """Count an excursion, which may have been found late. Returns the fault if it is of one."""
        new = Occasion(excursion.started_at, excursion.ended_at, excursion.symptom)
        if any(_overlap(new, known) for known in self._occasions):
            return None
        self._remember(new)
        if new.ended_at - new.started_at > self._habits.get(new.symptom, math.inf):
            del self._habits[new.symptom]
        fault = self.fault
        if fault and fault.symptom == new.symptom and new.ended_at >= fault.started_at - _WITHIN:
            new.is_fault = True
            fault = fault.including(new)
        elif fault and new.symptom == AIR_USE:
            return None  # The open fault already names a likelier cause.
        else:
            fault = self._new_fault(new, is_apu=excursion.layout.is_apu)
        if fault:
            self.fault = fault
            self._quiet_at = max(self._quiet_at, fault.ended_at + _QUIET_SPELL)
        return fault

    def extend_past(self, since: Micros) -> None:
        """Earlier history has been judged."""
        self._known_since = since if self._clock is None else min(self._known_since, since)

    def discount(self, started_at: Micros) -> None:
        """The excursion that began then was no fault."""
        self._occasions = [each for each in self._occasions if each.started_at != started_at]

    def dismiss(self) -> None:
        """Take the present fault for a habit, until it comes more often or lasts far longer."""
        if fault := self.fault:
            self._habits[fault.symptom] = max(_WORSE * fault.longest, _HARMLESS)
            for occasion in self._occasions:
                occasion.is_fault &= occasion.symptom != fault.symptom
        self._last_ended_at = self._clock
        self.fault = None

    def repair(self, at: Micros) -> None:
        """Count from nothing again. What is known of the component's habits is kept."""
        self.fault = None
        self._last_ended_at = at

    def start_over(self) -> None:
        """The component has been changed, so its past says nothing of its habits either."""
        self.fault = None
        self._occasions = []
        self._known_since = self.clock
        self._last_ended_at = self._clock

    def _pass_judged(self, starts: Ints, scores: Floats) -> Micros | None:
        if self._clock is None:
            self._clock = int(starts[0])
            self._known_since = self._known_since or self._clock
        gaps = np.maximum(np.diff(starts, prepend=self._clock) - self._longest_gap, 0).cumsum()
        self._clock = int(starts[-1])
        self._known_since += int(gaps[-1])
        if self.fault is None:
            return None
        in_service = starts - gaps
        reprieves = np.maximum.accumulate(np.where(scores > 1, in_service + _REPRIEVE, 0))
        quiet_at = np.maximum(reprieves, self._quiet_at)
        self._quiet_at = int(quiet_at[-1] + gaps[-1])
        is_over = in_service >= quiet_at
        if not is_over.any():
            return None
        self.fault = None
        self._quiet_at = 0
        self._last_ended_at = int(starts[is_over.argmax()])
        return self._last_ended_at

    def _remember(self, occasion: Occasion) -> None:
        self._occasions = sorted([*self._occasions, occasion], key=lambda each: each.started_at)
        if len(self._occasions) > _MOST_REMEMBERED:
            self._known_since = max(self._known_since, self._occasions.pop(0).ended_at)

    def _new_fault(self, new: Occasion, *, is_apu: bool) -> RecurringFault | None:
        alike = [each for each in self._occasions if each.symptom == new.symptom]
        if new not in alike or alike[-1].ended_at + _QUIET_SPELL <= self.clock:
            return None
        since = alike[-1].started_at - _WITHIN
        since = since if self._last_ended_at is None else max(since, self._last_ended_at)
        recent = [each for each in alike if each.ended_at > since]
        if len(recent) < _FEWEST or new not in recent:
            return None
        may_be_habit = not is_apu or new.symptom in (AIR_USE, *self._habits)
        earlier = [each for each in alike if each.ended_at <= since and not each.is_fault]
        if may_be_habit and not self._has_risen(_days(earlier), _days(recent)):
            return None
        fault = RecurringFault(new.symptom, 0, new.started_at, new.ended_at, 0)
        for occasion in recent:
            occasion.is_fault = True
            fault = fault.including(occasion)
        return fault

    def _has_risen(self, earlier: int, recent: int) -> bool:
        """A binomial test: would so many of these days fall into the last week by chance?"""
        share = _WITHIN / max(self.clock - self._known_since, _WITHIN)
        days = earlier + recent
        chance = sum(
            math.comb(days, count) * share**count * (1 - share) ** (days - count)
            for count in range(recent, days + 1)
        )
        return recent >= _FEWEST and chance < _BY_CHANCE


def _days(occasions: list[Occasion]) -> int:
    """Excursions come in bunches, so it is days that count as separate chances."""
    return len({each.started_at // DAY for each in occasions})


def _overlap(one: Occasion, other: Occasion) -> bool:
    return one.started_at < other.ended_at and other.started_at < one.ended_at
