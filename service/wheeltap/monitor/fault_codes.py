"""`fault_code` alarms, for the occurrences of codes that matter in themselves."""

from dataclasses import dataclass, replace

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity, alarm_id
from wheeltap.domain.arrays import Ints
from wheeltap.domain.description import FleetDescription
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, MINUTE, Micros, rfc3339
from wheeltap.monitor.recent_events import RecentEvents

MODEL_VERSION = "fault-codes-1"

_SAME_BURST = 5 * MINUTE
_OPEN_FOR = DAY
_MOST_AT_ONCE = 50  # Of each code. Years of history must not flood the team.


@dataclass(frozen=True, slots=True)
class _Burst(Stateful):
    code: str
    severity: Severity
    first: Micros
    last: Micros
    count: int
    arrived_at: Micros


class FaultCodes(Stateful):
    """An alarm lasts until the code's next one, or for a day by the train's or the wall clock."""

    _open: tuple[_Burst, ...] = ()
    _repaired_at: dict[str, Micros]
    """By code. An occurrence from before then is history, however late it arrives."""

    def __init__(self, train_id: str, fleet: FleetDescription) -> None:
        self._train_id = train_id
        self._fleet = fleet
        self._repaired_at = {}

    def update(self, recent: RecentEvents, clock: Micros, now: Micros) -> list[Alarm]:
        """Raise the codes that have just arrived, and end the alarms whose day is over."""
        changes = []
        for code in recent.arrived.codes:
            if not (severity := self._fleet.code(code).alarm):
                continue
            # A stray date far ahead would end every real occurrence's alarm at once.
            both = (recent.arrived.times_of(code), recent.events.times_of(code))
            arrived, known = (times[times <= (recent.newest or 0)] for times in both)
            if len(arrived):
                changes += self._take(_Burst(code, severity, 0, 0, 0, now), arrived, known)
        changes += self._expire(clock, now) if self._open else []
        return list({alarm.id: alarm for alarm in changes}.values())  # History opens nothing.

    def repair(self, code: str, at: Micros) -> None:
        self._repaired_at[code] = at
        self._open = tuple(each for each in self._open if each.code != code)

    def _restore(self, state: State) -> None:
        super()._restore({"repaired_at": {}} | state)

    def _expire(self, clock: Micros, now: Micros) -> list[Alarm]:
        over = [b for b in self._open if max(clock - b.last, now - b.arrived_at) >= _OPEN_FOR]
        self._open = tuple(each for each in self._open if each not in over)
        return [self._alarm(each).resolved(each.last + _OPEN_FOR) for each in over]

    def wake_at(self) -> Micros | None:
        return min((each.arrived_at + _OPEN_FOR for each in self._open), default=None)

    def open_alarms(self) -> list[Alarm]:
        return list(map(self._alarm, self._open))

    def _take(self, template: _Burst, arrived: Ints, known: Ints) -> list[Alarm]:
        latest = next((each for each in self._open if each.code == template.code), None)
        others = [each for each in self._open if each is not latest]
        repaired_at = self._repaired_at.get(template.code, int(known[0]) - 1)
        follows_pause = np.diff(known, prepend=known[0] - _SAME_BURST) >= _SAME_BURST
        firsts = np.flatnonzero(follows_pause | np.diff(known > repaired_at, prepend=False))
        ends = np.append(firsts[1:], len(known))
        touched = np.unique(firsts.searchsorted(known.searchsorted(arrived), "right") - 1)
        changes = []
        for place in touched[-_MOST_AT_ONCE:].tolist():
            times = known[firsts[place] : ends[place]]
            is_new = np.isin(times, arrived)
            # A burst that is known already keeps the start, and so the id, that it was told with.
            first = int(times[is_new.argmin()])
            burst = replace(template, first=first, last=int(times[-1]), count=len(times))
            if latest and times[0] <= latest.last and burst.last >= latest.first:
                burst = replace(burst, first=latest.first, count=latest.count + int(is_new.sum()))
            elif not is_new.all():
                continue
            if latest and latest.first < burst.first:
                changes.append(self._ended(latest, burst.first))
                latest = None
            if burst.last <= repaired_at:
                changes.append(self._ended(burst, repaired_at))
            elif ends[place] < len(known) and not (latest and latest.first == burst.first):
                changes.append(self._ended(burst, int(known[ends[place]])))
            else:
                latest = burst
                changes.append(self._alarm(burst))
        self._open = (*others, latest) if latest else tuple(others)
        return changes

    def _ended(self, burst: _Burst, next_at: Micros) -> Alarm:
        return self._alarm(burst).resolved(min(next_at, burst.last + _OPEN_FOR))

    def _alarm(self, burst: _Burst) -> Alarm:
        often = f"{burst.count:,} times from" if burst.count > 1 else "at"
        return Alarm(
            id=alarm_id(self._train_id, AlarmKind.FAULT_CODE, burst.code, burst.first),
            train_id=self._train_id,
            kind=AlarmKind.FAULT_CODE,
            severity=burst.severity,
            started_at=burst.first,
            raised_at=burst.first,
            ended_at=None,
            score=1.0,
            summary=f"Code {burst.code} occurred {often} {rfc3339(burst.first)}.",
            signals=(Evidence(burst.code, float(burst.count), 0.0, "events"),),
            model_version=MODEL_VERSION,
            details={"code": burst.code, "occurrences": burst.count},
        )
