"""Follows the compressor's load cycle through whichever signals a logger has."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.models.apu.features import FeatureLayout

_ROLES = (
    "TP2", "TP3", "Reservoirs", "H1", "Motor_current", "DV_pressure", "DV_eletric", "COMP", "MPG",
)  # fmt: skip
_TP2, _TP3, _RESERVOIRS, _H1, _MOTOR, _DRYER, _OUTLET_VALVE, _COMP, _MPG = range(len(_ROLES))
_LOAD, _RUN, _STARTS, _IDLE_LOSS, _LOADED_CURRENT, _DRYER_DROP, _PIPE, _SEPARATOR = range(8)

_UNGOVERNED_BAR = 7.5  # A powered compressor would have started well above this.
_WORKING_BAR = 8.5
_PRESSURISED_BAR = 3.0  # A gauge below this is not on the charged side of the system.
_RUNNING_AMPS = 1.0
_UNLOADED_AMPS = 4.0
_LOADED_AMPS = 5.2
_PARKED_AFTER = 2 * MINUTE
_LONGEST_PAUSE = 15 * MINUTE  # Of a compressor that is still cycling.
_WAKING_UP = 10 * MINUTE  # A train that has just been switched on may still empty its reservoirs.
_LONGEST_FILL = 45 * MINUTE
VENTING_BAR = 0.5
"""Neither parking nor filling up makes the dryer vent, so that is never excused."""
LONGEST_RUN = 30 * MINUTE
"""A run under load is counted up to here; beyond, it tells nothing new."""

# A reading up to the first span is an instant. Up to the second, single cycles can be seen.
_INSTANT = 30 * SECOND
_SHOWS_CYCLES = 2 * MINUTE
COARSE = 10 * MINUTE
"""A reading of this span is a mean, and beside a gap it may stand for a few seconds only."""

_RUN_SO_FAR, _PARKED_FOR, _FILL_LEFT, _WAKING_LEFT, _IDLE_BAR, _GOVERNED, _PAUSE_LEFT = range(7)


class LoadCycle(Stateful):
    """Writes the compressor's terms, and excuses a train that is parked or filling up after it."""

    _memory: Floats

    def __init__(self) -> None:
        self._memory = np.zeros(7)
        self._roles: Ints = np.full(len(_ROLES), -1)

    def widen(self, layout: FeatureLayout) -> None:
        series = layout.series
        self._roles = np.array([series.index(r) if r in series else -1 for r in _ROLES], np.int64)

    def follow(self, series: Floats, spans: Floats, restarts: Flags) -> Flags:
        """Fill the first rows of `series` from its signals, and return the excused readings."""
        excused = np.empty(len(spans), bool)
        _follow(series, spans, restarts, self._roles, self._memory, excused)
        return excused


def _either(first: float, second: float) -> float:
    return second if np.isnan(first) else first


def _load(outlet: float, charge: float, valve: float, amps: float, span: float) -> float:
    """The share of a reading's span that the compressor spent under load."""
    if not np.isnan(outlet):
        share = outlet / charge
    elif np.isnan(valve):
        share = (amps - _UNLOADED_AMPS) / (_LOADED_AMPS - _UNLOADED_AMPS)
    else:  # The valves of an unpowered unit also call for air.
        share = amps / _UNLOADED_AMPS if amps / _UNLOADED_AMPS < valve else valve
    if np.isnan(share):
        return share
    return (1.0 if share > 0.5 else 0.0) if span <= _INSTANT else min(max(share, 0.0), 1.0)


def _is_unpowered(
    memory: Floats, reading: Floats, span: float, pressure: float, valve: float, load: float
) -> bool:
    """Whether the unit needs air and does nothing about it."""
    if pressure >= _UNGOVERNED_BAR:
        memory[_GOVERNED] = 1
    # A unit that unloads in good order short of its working pressure is faulty, not switched off.
    memory[_PAUSE_LEFT] -= span
    if load > 0.5:
        memory[_PAUSE_LEFT] = _LONGEST_PAUSE if pressure < _WORKING_BAR else 0.0
    unloaded = span <= _INSTANT and reading[_H1] > _PRESSURISED_BAR
    pausing = unloaded and memory[_PAUSE_LEFT] > 0
    drained = pressure < _UNGOVERNED_BAR and memory[_GOVERNED] == 1
    needs_air = (valve > 0.5 and not unloaded) or (drained and not pausing)
    return needs_air and load < 0.1 and not reading[_MOTOR] > _RUNNING_AMPS


def _is_resting(
    memory: Floats, span: float, restarts: bool, pressure: float, load: float, unpowered: bool
) -> bool:
    """Whether the train is parked, or filling its reservoirs after being parked or switched off."""
    low = pressure < _UNGOVERNED_BAR
    memory[_PARKED_FOR] = memory[_PARKED_FOR] + span if unpowered else 0.0
    memory[_WAKING_LEFT] = _WAKING_UP if restarts else memory[_WAKING_LEFT] - span
    waking_empty = memory[_WAKING_LEFT] > 0 and not pressure >= _UNGOVERNED_BAR
    if not (unpowered or low or load > 0.5):
        memory[_FILL_LEFT] = 0.0
    elif waking_empty or memory[_PARKED_FOR] >= _PARKED_AFTER:
        memory[_FILL_LEFT] = _LONGEST_FILL
    filling = memory[_FILL_LEFT] > 0
    if filling and not unpowered:
        memory[_FILL_LEFT] -= span
    return unpowered or filling or (restarts and span >= COARSE)


def _write_terms(
    terms: Floats, memory: Floats, reading: Floats, span: float, pressure: float, load: float
) -> None:
    """A term is NaN where the reading says nothing about it."""
    loaded = load > 0.5
    panel = reading[_TP3]
    starting = loaded and memory[_RUN_SO_FAR] == 0
    memory[_RUN_SO_FAR] = min(memory[_RUN_SO_FAR] + span, LONGEST_RUN) if loaded else 0.0
    seen = span <= _SHOWS_CYCLES and not np.isnan(load)
    idle_bar = pressure if seen and load < 0.1 else np.nan
    sealed = reading[_H1] > _PRESSURISED_BAR  # The separator holds air only while unloaded.
    working = span <= _INSTANT and loaded and not starting
    at_rest = span <= _INSTANT and load == 0 and sealed
    charged = reading[_RESERVOIRS] > _PRESSURISED_BAR

    terms[_LOAD] = load
    terms[_RUN] = memory[_RUN_SO_FAR] / MINUTE if seen else np.nan
    terms[_STARTS] = starting * (HOUR / span) if seen else np.nan
    terms[_IDLE_LOSS] = (memory[_IDLE_BAR] - idle_bar) * (MINUTE / span)
    terms[_LOADED_CURRENT] = reading[_MOTOR] if working and not sealed else np.nan
    terms[_DRYER_DROP] = reading[_TP2] - panel if working else np.nan
    terms[_PIPE] = panel - reading[_RESERVOIRS] if charged else np.nan
    terms[_SEPARATOR] = panel - reading[_H1] if at_rest else np.nan
    memory[_IDLE_BAR] = idle_bar


@compiled(_either, _load, _is_unpowered, _is_resting, _write_terms)
def _follow(
    series: Floats, spans: Floats, restarts: Flags, roles: Ints, memory: Floats, excused: Flags
) -> None:
    reading = np.empty(len(roles))
    for row in range(len(spans)):
        for role in range(len(roles)):
            reading[role] = series[roles[role], row] if roles[role] >= 0 else np.nan
        span = spans[row]
        amps = reading[_MOTOR]
        panel = reading[_TP3]
        reservoirs = reading[_RESERVOIRS]

        # The higher reading, so that one failed gauge cannot make a train look parked.
        pressure = reservoirs if reservoirs > panel else _either(panel, reservoirs)
        charge = pressure if pressure > _PRESSURISED_BAR else _WORKING_BAR
        valve = _either(reading[_OUTLET_VALVE], 1 - _either(reading[_COMP], reading[_MPG]))
        valve = _either(valve, 1 - reading[_H1] / charge)
        outlet = reading[_TP2]
        both_charged = outlet > charge / 2 and reading[_H1] > charge / 2
        if both_charged and span <= _INSTANT and not np.isnan(amps):
            outlet = valve = np.nan  # One gauge says loaded and one idle, so the motor decides.
        load = _load(outlet, charge, valve, amps, span)

        unpowered = _is_unpowered(memory, reading, span, pressure, valve, load)
        resting = _is_resting(memory, span, restarts[row], pressure, load, unpowered)
        excused[row] = resting and not reading[_DRYER] > VENTING_BAR

        if restarts[row] or excused[row]:
            memory[_RUN_SO_FAR] = 0.0
            memory[_IDLE_BAR] = np.nan
        _write_terms(series[:, row], memory, reading, span, pressure, load)
