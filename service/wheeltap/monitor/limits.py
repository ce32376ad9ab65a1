"""`limit_exceeded` alarms, for values beyond the `low` and `high` of the fleet description."""

from dataclasses import dataclass, replace

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity, alarm_id
from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.fleet import Component, DescribedSignal
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import MINUTE, Micros

MODEL_VERSION = "limits-1"

_LASTING = MINUTE
"""From the first of an unbroken run of values beyond the limit to the one that raises it."""
_CALM_TO_CLOSE = 15 * MINUTE
_MOST_REMEMBERED = 24
_NEVER = -(2**62)


@dataclass(frozen=True, slots=True)
class _Position(Stateful):
    """How far a stream of values has got, and the run beyond the limit that it ended in."""

    time: Micros = 0
    run_since: Micros | None = None
    run_excess: float = 0.0


@dataclass(frozen=True, slots=True)
class _Excursion(Stateful):
    """Runs beyond the limit that follow each other closely, and so make one alarm."""

    id: str
    first: Micros
    raised_at: Micros
    last: Micros
    excess: float
    """The greatest, in the detector's unit."""
    is_late: bool


class _Limit(Stateful):
    """One side of one signal. Values in time and late ones are followed as two streams."""

    _live: _Position = _Position()
    _late: _Position = _Position()
    _calm_at: Micros = 0
    """The time of the newest value within the limit."""
    _excursions: tuple[_Excursion, ...] = ()
    _repaired_at: Micros = _NEVER
    """No run and no alarm reaches across it."""

    def __init__(
        self, train_id: str, component: Component, signal: DescribedSignal, side: str, limit: float
    ) -> None:
        self.signal = signal
        self.topic = f"{signal.name}\0{side}\0{limit!r}"
        self._train_id = train_id
        self._component = component
        self._side = side
        self._limit = limit
        self._sign = 1 if side == "high" else -1

    def observe(self, readings: Readings, late_within: Micros | None) -> list[Alarm]:
        """Late values go on from the last late ones if they follow within `late_within`."""
        values = readings.column(self.signal.inner_name)
        present = values == values
        times = readings.times[present]
        if not len(times):
            return []
        inward = self.signal.inward
        excess = (values[present] - inward.of(self._limit)) * self._sign * np.sign(inward.scale)
        excess[readings.maintenance[present]] = 0
        before = {self._state_of(each) for each in self._excursions}
        if late_within is None:
            self._live = self._follow(self._live, times, excess, is_late=False)
        else:
            goes_on = 0 < times[0] - self._late.time <= late_within
            position = self._late if goes_on else _Position()
            self._late = self._follow(position, times, excess, is_late=True)
        changed = [each for each in self._excursions if self._state_of(each) not in before]
        changes = [self._alarm(each) for each in changed]
        self._excursions = self._excursions[-_MOST_REMEMBERED:]
        return changes

    def open_alarms(self) -> list[Alarm]:
        return [self._alarm(each) for each in self._excursions if self._is_open(each)]

    def repair(self, alarm: Alarm, at: Micros) -> None:
        if (alarm.details["signal"], alarm.details["side"]) == (self.signal.name, self._side):
            self._repaired_at = at

    def _restore(self, state: State) -> None:
        super()._restore({"repaired_at": _NEVER} | state)

    def _follow(self, before: _Position, times: Ints, excess: Floats, is_late: bool) -> _Position:
        if before.time <= self._repaired_at < times[-1]:
            if old := int(times.searchsorted(self._repaired_at, "right")):
                self._follow(before, times[:old], excess[:old], is_late)
            before = _Position()
            times = times[old:]
            excess = excess[old:]
        is_beyond = excess > 0
        after = _Position(int(times[-1]))
        edges = np.flatnonzero(np.diff(is_beyond, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2).tolist():
            since = int(times[start])
            worst = float(excess[start:end].max())
            if start:
                self._calm_at = max(self._calm_at, int(times[start - 1]))
            elif before.run_since is not None:
                since = before.run_since
                worst = max(worst, before.run_excess)
            if times[end - 1] - since >= _LASTING:
                raised_at = int(times[times.searchsorted(since + _LASTING)])
                topic = f"{self.topic}\0{self._component.key}"
                id_ = alarm_id(self._train_id, AlarmKind.LIMIT_EXCEEDED, topic, since)
                self._add(_Excursion(id_, since, raised_at, int(times[end - 1]), worst, is_late))
            if end == len(times):
                after = replace(after, run_since=since, run_excess=worst)
        self._calm_at = int(times[~is_beyond].max(initial=self._calm_at))
        return after

    def _add(self, run: _Excursion) -> None:
        same = next((each for each in reversed(self._excursions) if self._joins(each, run)), None)
        others = [each for each in self._excursions if each is not same]
        if same:
            run = replace(
                same,
                first=min(same.first, run.first),
                last=max(same.last, run.last),
                excess=max(same.excess, run.excess),
                is_late=same.is_late or run.first < same.first,
            )
        self._excursions = tuple(sorted([*others, run], key=lambda each: each.last))

    def _joins(self, known: _Excursion, run: _Excursion) -> bool:
        if (known.first <= self._repaired_at) != (run.first <= self._repaired_at):
            return False
        is_near = run.first <= known.last + _CALM_TO_CLOSE or self._is_open(known)
        return is_near and run.last >= known.first - _CALM_TO_CLOSE

    def _is_open(self, excursion: _Excursion) -> bool:
        is_latest = excursion is self._excursions[-1] and excursion.first > self._repaired_at
        return is_latest and self._calm_at < excursion.last + _CALM_TO_CLOSE

    def _state_of(self, excursion: _Excursion) -> _Excursion:
        """What its alarm shows. That it goes on is no change."""
        return replace(excursion, last=0) if self._is_open(excursion) else excursion

    def _alarm(self, excursion: _Excursion) -> Alarm:
        signal = self.signal
        excess = signal.shown(excursion.excess, is_difference=True)
        worst = float(f"{self._limit + self._sign * excess:.6g}")
        limit, reached = (f"{each:g} {signal.unit}".strip() for each in (self._limit, worst))
        where = "above" if self._sign > 0 else "below"
        summary = f"{signal.name} went {where} its limit of {limit}, and reached {reached}."
        details = {"signal": signal.name, "side": self._side, "limit": self._limit}
        if excursion.is_late:
            summary += " It was found in readings that came late."
            details["late"] = True
        return Alarm(
            id=excursion.id,
            train_id=self._train_id,
            kind=AlarmKind.LIMIT_EXCEEDED,
            severity=Severity.CRITICAL,
            started_at=excursion.first,
            raised_at=excursion.raised_at,
            ended_at=None if self._is_open(excursion) else excursion.last,
            score=1.0,
            summary=summary,
            signals=(Evidence(signal.name, worst, self._limit, signal.unit),),
            model_version=MODEL_VERSION,
            details=details,
            component=self._component.part_of or self._component.name,
        )


class LimitAlarms(Stateful):
    """All of one component's limits. They need no warm-up, and maintenance is within them."""

    def __init__(self, train_id: str, component: Component) -> None:
        self._limits = [
            _Limit(train_id, component, signal, side, limit)
            for signal in component.signals
            for side, limit in (("low", signal.low), ("high", signal.high))
            if limit is not None
        ]

    def __bool__(self) -> bool:
        return bool(self._limits)

    def observe(self, readings: Readings, late_within: Micros | None = None) -> list[Alarm]:
        return [
            alarm
            for limit in self._limits
            if limit.signal.inner_name in readings.signals
            for alarm in limit.observe(readings, late_within)
        ]

    def open_alarms(self) -> list[Alarm]:
        return [alarm for limit in self._limits for alarm in limit.open_alarms()]

    def repair(self, alarm: Alarm, at: Micros) -> None:
        for limit in self._limits:
            limit.repair(alarm, at)

    def to_state(self) -> State:
        return {"sides": [[limit.topic, limit.to_state()] for limit in self._limits]}

    def _restore(self, state: State) -> None:
        """A limit that has been edited begins afresh."""
        saved = dict(state["sides"])
        for limit in self._limits:
            if limit.topic in saved:
                limit._restore(saved[limit.topic])
