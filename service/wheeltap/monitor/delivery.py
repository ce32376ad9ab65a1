"""`data_quality` alarms for how values arrive: in conflict, with a wrong clock, or unjudged."""

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.arrays import Flags
from wheeltap.domain.batches import Readings
from wheeltap.domain.episodes import Episode
from wheeltap.domain.fleet import Component
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, Micros, rfc3339
from wheeltap.monitor.merging import Arrival, Arrivals, signals_of
from wheeltap.monitor.quality import finding
from wheeltap.monitor.reorder import GRACE, WRONG_ERA

CLOCK = "clock"
CONFLICT = "conflict"
UNJUDGED = "unjudged"

_LASTING = 10 * MINUTE
_FEWEST_CONFLICTS = 10
_CALM_TO_CLOSE = HOUR
_GPS_ERA = 1024 * 7 * DAY
_CLOCK_JITTER = 30 * SECOND
_MOST_NAMED = 8


class ConflictAlarm(Stateful):
    """One corrected value is only counted. Conflicts that last mean that values are being lost."""

    episode: Episode
    _count: int = 0
    _first: Micros = 0
    _last: Micros = 0
    _clock: Micros = 0
    """The component's clock when the last conflict came."""

    def __init__(self, train_id: str, component: Component) -> None:
        self.episode = Episode(train_id, AlarmKind.DATA_QUALITY, CONFLICT, component)

    def note(self, readings: Readings, in_conflict: Flags, clock: Micros) -> list[Alarm]:
        """`clock` is from before these readings, which may go on long after their conflicts."""
        first, last = readings.times[in_conflict.any(axis=0)][[0, -1]].tolist()
        clock = max(clock, last)
        self._first = min(self._first, first) if self._count else first
        self._last = max(self._last, last) if self._count else last
        self._count += int(in_conflict.sum())
        self._clock = clock
        is_lasting = self._count >= _FEWEST_CONFLICTS and self._last - self._first >= _LASTING
        if self.episode.is_open or not is_lasting:
            return []
        signals = _some_of(signals_of(readings, in_conflict))
        summary = (
            f"Different values are arriving for the same instants of {signals}, and "
            "only the first is judged. If they come from two like parts, tell those apart with a "
            "`component` column. Otherwise check the logger's clock and the train's id."
        )
        return self.episode.report(finding(CONFLICT, summary), self._first, clock)

    def advance(self, clock: Micros) -> list[Alarm]:
        if not self._count or clock - self._clock < _CALM_TO_CLOSE:
            return []
        self._count = 0
        return self.episode.resolve(self._last)

    def repair(self, at: Micros) -> list[Alarm]:
        self._count = 0
        return self.episode.repair(at)


class ClockAlarm(Stateful):
    """Tells a logger whose clock has gone back from one that is sending its backlog.

    Both send old values. With a wrong clock nothing new comes for the same signals, and the values
    are either implausibly old or keep pace with the wall clock. Other signals may be another
    logger's, and so say nothing about this one.
    """

    episode: Episode
    _since: Micros | None = None
    """When the first of the old values arrived, if nothing new has come after it."""
    _offset: Micros = 0
    """How old they were then."""
    _stamp: Micros = 0
    """The newest of them."""
    _signals: tuple[str, ...] = ()
    """The signals that they are of."""

    def __init__(self, train_id: str, component: Component, patience: Micros) -> None:
        self.episode = Episode(train_id, AlarmKind.DATA_QUALITY, CLOCK, component)
        self._patience = patience

    def note_new(self, first: Micros) -> list[Alarm]:
        """Every signal has come in time."""
        self._since = None
        return self.episode.resolve(first)

    def note_in_time(self, readings: Readings, arrivals: Arrivals, clock: Micros) -> list[Alarm]:
        if self._since is None:
            return []
        in_time = signals_of(readings, arrivals == Arrival.IN_TIME)
        return [] if set(in_time).isdisjoint(self._signals) else self.note_new(clock)

    def note_old(
        self, readings: Readings, lagging: list[str], clock: Micros, now: Micros
    ) -> list[Alarm]:
        """`lagging` signals are behind the others, but ahead of their own earlier values."""
        stamp = int(readings.times[-1])
        old = signals_of(readings, readings.values == readings.values)
        if clock - stamp < WRONG_ERA:
            old = [name for name in old if name not in lagging]
        if not old or self.episode.is_open:
            return []
        self._signals = tuple(old)
        moved_on = stamp > self._stamp
        self._stamp = stamp
        if self._since is None:
            self._since = now
            self._offset = now - stamp
        elif clock - stamp < WRONG_ERA:
            waited = now - self._since
            if abs(now - stamp - self._offset) > waited // 4 + _CLOCK_JITTER:
                self._since = now
                self._offset = now - stamp
            elif moved_on and waited >= max(self._patience, 2 * _CLOCK_JITTER):
                return self._report(clock)
        return self.advance(clock, now)

    def due_at(self, clock: Micros) -> Micros | None:
        if self._since is None or self.episode.is_open or clock - self._stamp < WRONG_ERA:
            return None
        return self._since + GRACE

    def advance(self, clock: Micros, now: Micros) -> list[Alarm]:
        due_at = self.due_at(clock)
        return self._report(clock) if due_at is not None and now >= due_at else []

    def repair(self, at: Micros) -> list[Alarm]:
        self._since = None
        return self.episode.repair(at)

    def _report(self, clock: Micros) -> list[Alarm]:
        rolled_over = abs(clock - self._stamp - _GPS_ERA) < 30 * DAY
        summary = (
            f"The logger's clock has gone back: after {rfc3339(clock)} it is sending "
            f"{rfc3339(self._stamp)}"
            f"{', 1,024 weeks earlier, as when a GPS receiver rolls over' if rolled_over else ''}. "
            "Its readings are filed under the wrong time, and not judged live. Correct the clock, "
            "or, if the earlier time is the right one, re-baseline the train with `rewind`."
        )
        return self.episode.report(finding(CLOCK, summary), clock, clock)


class UnjudgedAlarm(Stateful):
    """Open from when values had to be passed over until the data has gone on for a while."""

    episode: Episode
    _clock: Micros = 0

    def __init__(self, train_id: str, component: Component | None) -> None:
        self.episode = Episode(train_id, AlarmKind.DATA_QUALITY, UNJUDGED, component)

    def note(self, why: str, clock: Micros) -> list[Alarm]:
        self._clock = clock
        summary = f"Some values were accepted but not judged: {why}."
        return self.episode.report(finding(UNJUDGED, summary), clock, clock)

    def advance(self, clock: Micros) -> list[Alarm]:
        return self.episode.resolve(clock) if clock - self._clock >= _CALM_TO_CLOSE else []


def _some_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
