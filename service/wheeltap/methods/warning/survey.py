"""Decides whether a log can support a model at all, and which of its columns to use."""

import difflib
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.times import DAY, SECOND, Micros, format_duration, parse_duration
from wheeltap.methods.base import History
from wheeltap.methods.warning.options import WarningParams
from wheeltap.models.similarity.patterns import FleetEvents, PatternLayout, SensorScale
from wheeltap.models.similarity.predecessors import (
    CodeCorrelation,
    cross_correlate,
    strength_beyond_chance,
)

_FEWEST_PER_PERIOD = 3
_FEWEST_OCCURRENCES = 12
_FEWEST_HORIZONS = 8
_LEAST_STRENGTH = 2.0


@dataclass(frozen=True, slots=True)
class LogSurvey:
    """The chosen data, cut into a period to remember, one to tune on and one to test on."""

    fleet: FleetEvents
    left_out: tuple[str, ...]
    tuning_start: Micros
    test_start: Micros
    occurrences: int
    correlations: list[CodeCorrelation]
    codes: tuple[str, ...]
    sensors: tuple[SensorScale, ...]

    @property
    def only_recurs(self) -> bool:
        """Whether the critical code's own past is all that predicts it."""
        needed = strength_beyond_chance(len(self.correlations))
        significant = [each.code for each in self.correlations if each.strength >= needed]
        return significant == [self.codes[0]] and not self.sensors


def survey(history: History, params: WarningParams) -> LogSurvey:
    fleet, left_out = _chosen_trains(history, params)
    horizon = parse_duration(params.horizon)
    steps = params.grid_steps()
    known = sorted({code for events in fleet.events.values() for code in events.codes})
    occurred = _occurrences(fleet, params.critical, known, steps[-1])
    covered = sum(end - start for start, end in fleet.covered)
    if covered < _FEWEST_HORIZONS * horizon:
        raise CannotModelError(
            f"the log covers {covered / DAY:.1f} days, and a horizon of "
            f"{params.horizon} needs {format_duration(_FEWEST_HORIZONS * horizon)}; "
            "give a longer log or a shorter horizon"
        )
    fleet.check_size(steps[0], ((spell.start, spell.end) for spell in fleet.spells))
    tuning_start, test_start = _cuts(fleet, occurred, horizon)

    prefixes = tuple(params.subsystems) or ("",)
    if unused := [each for each in prefixes if not any(code.startswith(each) for code in known)]:
        raise CannotModelError(f"no code begins with {unused[0]!r}, so that subsystem is empty")
    others = [code for code in known if code != params.critical and code.startswith(prefixes)]
    step = steps[len(steps) // 2]
    every_code = PatternLayout((params.critical, *others), (), step, 1, horizon // step)
    correlations = cross_correlate(fleet, every_code, test_start)
    sensors = tuple(_sensor(fleet, name, test_start) for name in dict.fromkeys(params.sensors))
    needed = strength_beyond_chance(len(correlations))
    if correlations[0].strength < needed and not sensors:
        raise CannotModelError(
            f"nothing in this log predicts {params.critical!r}: no code comes in the "
            f"{params.horizon} before it more often than chance allows. The strongest of "
            f"{len(correlations)}, {correlations[0].code!r}, is {correlations[0].strength:.1f} "
            f"standard deviations above chance, and a predecessor needs {needed:.1f}"
        )
    strong = [each.code for each in correlations if each.strength >= _LEAST_STRENGTH]
    predecessors = [code for code in strong if code != params.critical][: params.predecessors]
    codes = (params.critical, *predecessors)
    return LogSurvey(
        fleet, left_out, tuning_start, test_start, len(occurred), correlations, codes, sensors
    )


def _chosen_trains(history: History, params: WarningParams) -> tuple[FleetEvents, tuple[str, ...]]:
    present = sorted(train_id for train_id, events in history.events.items() if len(events))
    if not present:
        raise CannotModelError("there are no diagnostic events to fit on")
    if missing := sorted(set(params.trains) - set(present)):
        raise CannotModelError(f"train {missing[0]!r} has no events; {_hint(missing[0], present)}")
    chosen = set(params.trains or present)
    events = {train_id: history.events[train_id] for train_id in sorted(chosen)}
    return FleetEvents(events, history.sensors), tuple(sorted(set(present) - chosen))


def _occurrences(fleet: FleetEvents, critical: str, known: list[str], step: Micros) -> Ints:
    """When the critical code occurred. A train's repeats within a step of each other are one."""
    each_train = [events.times_of(critical) for events in fleet.events.values()]
    occurred = np.concatenate([times[np.unique(times // step, True)[1]] for times in each_train])
    if not len(occurred):
        raise CannotModelError(f"the code {critical!r} never occurs; {_hint(critical, known)}")
    if len(occurred) < _FEWEST_OCCURRENCES:
        raise CannotModelError(
            f"the code {critical!r} has too few occurrences: {len(occurred)}, counting a train's "
            f"repeats within {format_duration(step)} once, and fitting and testing a model "
            f"need at least {_FEWEST_OCCURRENCES}"
        )
    return np.sort(occurred)


def _cuts(fleet: FleetEvents, occurred: Ints, horizon: Micros) -> tuple[Micros, Micros]:
    """At a half and three quarters of the time in service, or of occurrences that bunch up."""
    starts, ends = np.array(fleet.covered).T
    elapsed = np.cumsum(ends - starts)
    shares = elapsed[-1] // (4 * SECOND) * SECOND * np.array([2, 3])
    within = np.searchsorted(elapsed, shares)
    half, three_quarters = (ends[within] - elapsed[within] + shares).tolist()
    by_time = (half, three_quarters)
    middle, late = (occurred[len(occurred) * np.array([2, 3]) // 4] - horizon).tolist()
    for cuts in (by_time, (middle, late)):
        edges = [fleet.start, *cuts, fleet.end]
        counts = np.diff(np.searchsorted(occurred, edges, side="right"))
        if counts.min() >= _FEWEST_PER_PERIOD and np.diff(edges).min() >= 2 * horizon:
            return cuts
    return by_time


def _sensor(fleet: FleetEvents, name: str, end: Micros) -> SensorScale:
    hourly = [fleet.sensors[train_id] for train_id in fleet.events if train_id in fleet.sensors]
    columns = [each.column(name)[each.times <= end] for each in hourly if name in each.signals]
    values = np.concatenate([np.empty(0), *columns])
    values = values[np.isfinite(values)]
    if not len(values) or np.ptp(values) == 0:
        raise CannotModelError(
            f"the sensor {name!r} has no varying readings before the test period; "
            "sensors come from the readings that the service has stored"
        )
    return SensorScale(name, float(values.mean()), float(values.std()))


def _hint(name: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(name, known, n=5) or known[:10]
    more = f" and {len(known) - len(nearest)} more" if len(known) > len(nearest) else ""
    return f"the log has {', '.join(map(repr, nearest))}{more}"
