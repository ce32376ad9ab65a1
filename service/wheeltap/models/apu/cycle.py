"""Follows the compressor's load cycle through whichever signals a logger has."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.domain.times import MINUTE, SECOND
from wheeltap.models.apu.compiled import compiled
from wheeltap.models.apu.layout import Layout

_ROLES = (
    "TP2", "TP3", "Reservoirs", "H1", "Motor_current", "DV_pressure", "DV_eletric", "COMP", "MPG",
)  # fmt: skip
_TP2, _TP3, _RESERVOIRS, _H1, _MOTOR, _DRYER, _OUTLET_VALVE, _COMP, _MPG = range(len(_ROLES))
_LOAD, _RUN, _STARTS, _IDLE_LOSS, _LOADED_CURRENT, _DRYER_DROP, _PIPE, _SEPARATOR = range(8)

_UNGOVERNED_BAR = 7.5  # A powered compressor would have started well above this.
_WORKING_BAR = 8.5
_PRESSURISED_BAR = 3.0  # A gauge below this is not on the charged side of the system.
_RUNNING_AMPS, _UNLOADED_AMPS, _LOADED_AMPS = 1.0, 4.0, 5.2
_PARKED_AFTER = 2 * MINUTE
_WAKING_UP = 10 * MINUTE  # A train that has just been switched on may still empty its reservoirs.
_LONGEST_FILL = 45 * MINUTE
VENTING_BAR = 0.5
"""Neither parking nor filling up makes the dryer vent, so that is never excused."""
LONGEST_RUN = 30 * MINUTE
"""A run under load is counted up to here; beyond, it tells nothing new."""

# A reading up to the first span is an instant. Up to the second, single cycles can be seen.
_INSTANT, _SHOWS_CYCLES = 30 * SECOND, 2 * MINUTE
COARSE = 10 * MINUTE
"""A reading of this span is a mean, and beside a gap it may stand for a few seconds only."""

_RUN_SO_FAR, _PARKED_FOR, _FILL_LEFT, _WAKING_LEFT, _IDLE_BAR, _GOVERNED = range(6)


class Cycle:
    """Writes the compressor's terms, and excuses a train that is parked or filling up after it."""

    def __init__(self, state: State | None = None) -> None:
        self._memory: Floats = state["memory"].copy() if state else np.zeros(6)
        self._roles: Ints = np.full(len(_ROLES), -1)

    def widen(self, layout: Layout) -> None:
        series = layout.series
        self._roles = np.array([series.index(r) if r in series else -1 for r in _ROLES], np.int64)

    def follow(self, series: Floats, spans: Floats, restarts: Flags) -> Flags:
        """Fill the first rows of `series` from its signals, and return the excused readings."""
        excused = np.empty(len(spans), bool)
        follow_cycle(series, spans, restarts, self._roles, self._memory, excused)
        return excused

    def to_state(self) -> State:
        return {"memory": self._memory.copy()}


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


@compiled(_either, _load)
def follow_cycle(
    series: Floats, spans: Floats, restarts: Flags, roles: Ints, memory: Floats, excused: Flags
) -> None:
    run, parked_for, fill_left = memory[_RUN_SO_FAR], memory[_PARKED_FOR], memory[_FILL_LEFT]
    reading = np.empty(len(roles))
    for row in range(len(spans)):
        for role in range(len(roles)):
            reading[role] = series[roles[role], row] if roles[role] >= 0 else np.nan
        span, amps, separator = spans[row], reading[_MOTOR], reading[_H1]
        outlet, panel, reservoirs = reading[_TP2], reading[_TP3], reading[_RESERVOIRS]

        # The higher reading, so that one failed gauge cannot make a train look parked.
        pressure = reservoirs if reservoirs > panel else _either(panel, reservoirs)
        valve = _either(reading[_OUTLET_VALVE], 1 - _either(reading[_COMP], reading[_MPG]))
        charge = pressure if pressure > _PRESSURISED_BAR else _WORKING_BAR
        valve = _either(valve, 1 - separator / charge)
        load = _load(outlet, charge, valve, amps, span)
        loaded, low = load > 0.5, pressure < _UNGOVERNED_BAR
        if pressure >= _UNGOVERNED_BAR:
            memory[_GOVERNED] = 1

        calls_for_air = valve > 0.5 or (low and memory[_GOVERNED] == 1)
        parked = calls_for_air and load < 0.1 and not amps > _RUNNING_AMPS
        parked_for = parked_for + span if parked else 0.0
        memory[_WAKING_LEFT] = _WAKING_UP if restarts[row] else memory[_WAKING_LEFT] - span
        waking_empty = memory[_WAKING_LEFT] > 0 and not pressure >= _UNGOVERNED_BAR
        if parked_for >= _PARKED_AFTER or waking_empty:
            fill_left = _LONGEST_FILL
        if not (parked or loaded or low):
            fill_left = 0.0
        resting = parked or fill_left > 0 or (restarts[row] and span >= COARSE)
        excused[row] = resting and not reading[_DRYER] > VENTING_BAR
        if not parked:
            fill_left = max(fill_left - span, 0.0)

        if restarts[row] or excused[row]:
            run, memory[_IDLE_BAR] = 0.0, np.nan
        starting = loaded and run == 0
        run = min(run + span, LONGEST_RUN) if loaded else 0.0
        seen = span <= _SHOWS_CYCLES and not np.isnan(load)
        idle_bar = pressure if seen and load < 0.1 else np.nan
        sealed = separator > _PRESSURISED_BAR  # The separator holds air only while unloaded.
        working = span <= _INSTANT and loaded and not starting

        series[_LOAD, row] = load
        series[_RUN, row] = run / MINUTE if seen else np.nan
        series[_STARTS, row] = starting * (60 * MINUTE / span) if seen else np.nan
        series[_IDLE_LOSS, row] = (memory[_IDLE_BAR] - idle_bar) * (MINUTE / span)
        series[_LOADED_CURRENT, row] = amps if working and not sealed else np.nan
        series[_DRYER_DROP, row] = outlet - panel if working else np.nan
        series[_PIPE, row] = panel - reservoirs if reservoirs > _PRESSURISED_BAR else np.nan
        at_rest = span <= _INSTANT and load == 0 and sealed
        series[_SEPARATOR, row] = panel - separator if at_rest else np.nan
        memory[_IDLE_BAR] = idle_bar
    memory[_RUN_SO_FAR], memory[_PARKED_FOR], memory[_FILL_LEFT] = run, parked_for, fill_left
