"""Follows the compressor's load cycle through whichever signals a logger has."""

from typing import NamedTuple

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.models.apu.air_delivery import AirDelivery
from wheeltap.models.apu.features import SHOWS_CYCLES, FeatureLayout
from wheeltap.models.apu.level_tally import RUNNING_AMPS

LOAD_SIGNALS = ("TP2", "DV_eletric", "COMP", "MPG", "H1", "Motor_current")
"""Those that show the load, best first. Without them it is read from the reservoirs' pressure."""
RESERVOIR_SIGNALS = ("TP3", "Reservoirs")

_ROLES = (
    "TP2", "TP3", "Reservoirs", "H1", "Motor_current", "DV_pressure", "DV_eletric", "COMP", "MPG",
)  # fmt: skip
_TP2, _TP3, _RESERVOIRS, _H1, _MOTOR, _DRYER, _OUTLET_VALVE, _COMP, _MPG = range(len(_ROLES))
_LOAD, _RUN, _STARTS, _IDLE_LOSS, _LOADED_CURRENT, _DRYER_DROP, _PIPE, _SEPARATOR = range(8)

_UNKNOWN = np.empty(0)
_STANDS_BY_AFTER = HOUR
_PARKED_AFTER = 2 * MINUTE
_LONGEST_PAUSE = 15 * MINUTE  # Of a compressor that is still cycling.
_WAKING_UP = 10 * MINUTE  # A train that has just been switched on may still empty its reservoirs.
_LONGEST_FILL = 45 * MINUTE
LONGEST_RUN = 30 * MINUTE
"""A run under load is counted up to here; beyond, it tells nothing new."""

_INSTANT = 30 * SECOND  # A reading of up to this span is no mean.
COARSE = 10 * MINUTE
"""A reading of this span is a mean, and beside a gap it may stand for a few seconds only."""

(
    _RUN_SO_FAR, _PARKED_FOR, _FILL_LEFT, _WAKING_LEFT, _IDLE_BAR, _GOVERNED, _PAUSE_LEFT,
    _ON_DUTY_LEFT, _RECENT_BAR,
) = range(9)  # fmt: skip
_MEMORY_FIELDS = 9


class Thresholds(NamedTuple):
    """In the unit's own bar and amperes."""

    ungoverned: float
    """A powered compressor would have started well above this pressure."""
    working: float
    pressurised: float
    """A gauge below this is not on the charged side of the system."""
    venting: float
    """Neither parking nor filling up makes the dryer vent, so that is never excused."""
    rising: float
    running: float
    turning: float
    """A motor whose mean current is this has turned all the time."""
    unloaded: float
    loaded: float
    unproven_span: float
    """Readings up to this span could show a compressor's cycle in the current, and have not."""

    @classmethod
    def of(cls, layout: FeatureLayout) -> "Thresholds":
        levels = layout.levels
        band = levels.cut_out - levels.cut_in
        step = levels.loaded_current - levels.idle_current
        return cls(
            ungoverned=0.92 * levels.cut_in,
            working=levels.cut_in + 0.17 * band,
            pressurised=0.3 * levels.cut_out,
            venting=0.05 * levels.cut_out,
            rising=0.05 * band,
            running=max(0.17 * levels.loaded_current, RUNNING_AMPS),
            turning=0.68 * levels.loaded_current,
            unloaded=levels.idle_current + 0.12 * step,
            loaded=levels.idle_current + 0.67 * step,
            unproven_span=0.0 if layout.is_compressor else float(SHOWS_CYCLES),
        )


class LoadCycle(Stateful):
    """Writes the compressor's terms, and excuses a train that is parked or filling up after it."""

    _memory: Floats
    _delivery: AirDelivery

    def __init__(self) -> None:
        self._memory = np.zeros(_MEMORY_FIELDS)
        self._memory[_RECENT_BAR] = np.nan
        self._delivery = AirDelivery()

    def widen(self, layout: FeatureLayout) -> None:
        series = layout.series
        self._roles = np.array([series.index(r) if r in series else -1 for r in _ROLES], np.int64)
        self._thresholds = Thresholds.of(layout)
        self._levels = layout.levels
        shows_load = any(name in series for name in LOAD_SIGNALS)
        gauges = [series.index(name) for name in RESERVOIR_SIGNALS if name in series]
        self._lone_gauges = [] if shows_load else gauges

    @property
    def venting(self) -> float:
        """The dryer's pressure from which nothing is excused."""
        return self._thresholds.venting

    @property
    def stands_by(self) -> bool:
        """Whether the unit has been at rest for an hour, or ever since it was first heard."""
        return bool(self._memory[_ON_DUTY_LEFT] < 0)

    @property
    def has_stood_by(self) -> bool:
        """Whether that has lasted for longer than a working unit pauses."""
        return bool(self._memory[_ON_DUTY_LEFT] < -_STANDS_BY_AFTER)

    def follow(self, series: Floats, spans: Floats, restarts: Flags) -> tuple[Flags, Flags]:
        """Fill the first rows of `series` from its signals.

        Returns which readings are excused, and `stands_by` before the first and after each.
        """
        delivering = _UNKNOWN
        if self._lone_gauges:
            pressures = np.fmax.reduce(series[self._lone_gauges])
            delivering = self._delivery.follow(self._levels, pressures, spans, restarts)
        excused = np.empty(len(spans), bool)
        stands_by = np.empty(len(spans) + 1, bool)
        _follow(
            series, spans, restarts, delivering, self._roles, self._thresholds, self._memory,
            excused, stands_by,
        )  # fmt: skip
        return excused, stands_by

    def forget_run(self) -> None:
        """Time a run under load from now, however long it has already lasted."""
        self._memory[_RUN_SO_FAR] = min(self._memory[_RUN_SO_FAR], SECOND)

    def _restore(self, state: State) -> None:
        if "delivery" in state:
            super()._restore(state)
        else:  # Release 0.1.0 kept less, and took every unit to be on duty.
            self._memory[: len(state["memory"])] = state["memory"]
            self._memory[_ON_DUTY_LEFT] = _STANDS_BY_AFTER


def _either(first: float, second: float) -> float:
    return second if np.isnan(first) else first


def _load(
    at: Thresholds, outlet: float, charge: float, valve: float, amps: float, span: float
) -> float:
    """The share of a reading's span that the compressor spent under load."""
    if not np.isnan(outlet):
        share = outlet / charge
    elif np.isnan(valve):
        if span <= at.unproven_span:
            return np.nan
        share = (amps - at.unloaded) / (at.loaded - at.unloaded)
    else:  # The valves of an unpowered unit also call for air.
        share = amps / at.turning if amps / at.turning < valve else valve
    if np.isnan(share):
        return share
    return (1.0 if share > 0.5 else 0.0) if span <= _INSTANT else min(max(share, 0.0), 1.0)


def _is_unpowered(
    at: Thresholds,
    memory: Floats,
    reading: Floats,
    span: float,
    pressure: float,
    valve: float,
    load: float,
) -> bool:
    """Whether the unit needs air and does nothing about it."""
    if pressure >= at.ungoverned:
        memory[_GOVERNED] = 1
    # A unit that unloads in good order short of its working pressure is faulty, not switched off.
    memory[_PAUSE_LEFT] -= span
    if load > 0.5:
        memory[_PAUSE_LEFT] = _LONGEST_PAUSE if pressure < at.working else 0.0
    unloaded = span <= _INSTANT and reading[_H1] > at.pressurised
    pausing = unloaded and memory[_PAUSE_LEFT] > 0
    drained = pressure < at.ungoverned and memory[_GOVERNED] == 1
    needs_air = (valve > 0.5 and not unloaded) or (drained and not pausing)
    return needs_air and load < 0.1 and not reading[_MOTOR] > at.running


def _is_resting(
    at: Thresholds,
    memory: Floats,
    span: float,
    restarts: bool,
    pressure: float,
    load: float,
    unpowered: bool,
) -> bool:
    """Whether the train is parked, or filling its reservoirs after being parked or switched off."""
    low = pressure < at.ungoverned
    memory[_PARKED_FOR] = memory[_PARKED_FOR] + span if unpowered else 0.0
    memory[_WAKING_LEFT] = _WAKING_UP if restarts else memory[_WAKING_LEFT] - span
    waking_empty = memory[_WAKING_LEFT] > 0 and not pressure >= at.ungoverned
    if not (unpowered or low or load > 0.5):
        memory[_FILL_LEFT] = 0.0
    elif waking_empty or memory[_PARKED_FOR] >= _PARKED_AFTER:
        memory[_FILL_LEFT] = _LONGEST_FILL
    filling = memory[_FILL_LEFT] > 0
    if filling and not unpowered:
        memory[_FILL_LEFT] -= span
    return unpowered or filling or (restarts and span >= COARSE)


def _write_terms(
    terms: Floats,
    at: Thresholds,
    memory: Floats,
    reading: Floats,
    span: float,
    pressure: float,
    load: float,
) -> None:
    """A term is NaN where the reading says nothing about it."""
    loaded = load > 0.5
    panel = reading[_TP3]
    starting = loaded and memory[_RUN_SO_FAR] == 0
    memory[_RUN_SO_FAR] = min(memory[_RUN_SO_FAR] + span, LONGEST_RUN) if loaded else 0.0
    seen = span <= SHOWS_CYCLES and not np.isnan(load)
    idle_bar = pressure if seen and load < 0.1 else np.nan
    # A rise that goes on for a while is another compressor's work, and no negative loss.
    recent = _either(memory[_RECENT_BAR], idle_bar)
    memory[_RECENT_BAR] = recent + (idle_bar - recent) * (span / SHOWS_CYCLES)
    is_fed = idle_bar - recent > at.rising
    sealed = reading[_H1] > at.pressurised  # The separator holds air only while unloaded.
    working = span <= _INSTANT and loaded and not starting
    at_rest = span <= _INSTANT and load == 0 and sealed
    charged = reading[_RESERVOIRS] > at.pressurised

    terms[_LOAD] = load
    terms[_RUN] = memory[_RUN_SO_FAR] / MINUTE if seen else np.nan
    terms[_STARTS] = starting * (HOUR / span) if seen else np.nan
    terms[_IDLE_LOSS] = np.nan if is_fed else (memory[_IDLE_BAR] - idle_bar) * (MINUTE / span)
    terms[_LOADED_CURRENT] = reading[_MOTOR] if working and not sealed else np.nan
    terms[_DRYER_DROP] = reading[_TP2] - panel if working else np.nan
    terms[_PIPE] = panel - reading[_RESERVOIRS] if charged else np.nan
    terms[_SEPARATOR] = panel - reading[_H1] if at_rest else np.nan
    memory[_IDLE_BAR] = idle_bar


@compiled(_either, _load, _is_unpowered, _is_resting, _write_terms)
def _follow(
    series: Floats,
    spans: Floats,
    restarts: Flags,
    delivering: Floats,
    roles: Ints,
    at: Thresholds,
    memory: Floats,
    excused: Flags,
    stands_by: Flags,
) -> None:
    reading = np.empty(len(roles))
    stands_by[0] = memory[_ON_DUTY_LEFT] < 0
    for row in range(len(spans)):
        for role in range(len(roles)):
            reading[role] = series[roles[role], row] if roles[role] >= 0 else np.nan
        span = spans[row]
        amps = reading[_MOTOR]
        panel = reading[_TP3]
        reservoirs = reading[_RESERVOIRS]

        # The higher reading, so that one failed gauge cannot make a train look parked.
        pressure = reservoirs if reservoirs > panel else _either(panel, reservoirs)
        charge = pressure if pressure > at.pressurised else at.working
        valve = _either(reading[_OUTLET_VALVE], 1 - _either(reading[_COMP], reading[_MPG]))
        valve = _either(valve, 1 - reading[_H1] / charge)
        outlet = reading[_TP2]
        both_charged = outlet > charge / 2 and reading[_H1] > charge / 2
        if both_charged and span <= _INSTANT and not np.isnan(amps):
            outlet = valve = np.nan  # One gauge says loaded and one idle, so the motor decides.
        own_load = _load(at, outlet, charge, valve, amps, span)
        load = delivering[row] if len(delivering) else own_load

        if own_load > 0.01 or amps > at.running or np.isnan(_either(own_load, amps)):
            memory[_ON_DUTY_LEFT] = _STANDS_BY_AFTER
        else:
            memory[_ON_DUTY_LEFT] -= span
        stands_by[row + 1] = memory[_ON_DUTY_LEFT] < 0

        unpowered = _is_unpowered(at, memory, reading, span, pressure, valve, load)
        resting = _is_resting(at, memory, span, restarts[row], pressure, load, unpowered)
        excused[row] = resting and not reading[_DRYER] > at.venting

        if restarts[row] or excused[row]:
            memory[_RUN_SO_FAR] = 0.0
            memory[_IDLE_BAR] = np.nan
        _write_terms(series[:, row], at, memory, reading, span, pressure, load)
