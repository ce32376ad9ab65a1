"""Follows the compressor's load cycle through whichever signals a logger has."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.domain.times import MINUTE, SECOND
from wheeltap.models.apu.compiled import compiled
from wheeltap.models.apu.layout import Layout

_ROLES = ("TP2", "TP3", "Reservoirs", "H1", "Motor_current", "DV_eletric", "COMP", "MPG")
_LOAD, _RUN, _STARTS, _IDLE_LOSS, _LOADED_CURRENT, _DRYER_DROP = range(6)

_UNGOVERNED_BAR = 7.5  # A powered compressor would have started well above this.
_WORKING_BAR = 8.5
_RUNNING_AMPS, _UNLOADED_AMPS, _LOADED_AMPS = 1.0, 4.0, 5.2
_PARKED_AFTER = 2 * MINUTE
_LONGEST_FILL = 30 * MINUTE
_LONGEST_RUN = 30 * MINUTE  # Beyond this a run tells nothing new.

# A reading up to the first span is an instant. Up to the second, single cycles can be seen.
_INSTANT, _SHOWS_CYCLES = 30 * SECOND, 2 * MINUTE
COARSE = 10 * MINUTE
"""A reading of this span is a mean, and beside a gap it may stand for a few seconds only."""

_RUN_SO_FAR, _PARKED_FOR, _FILL_LEFT, _IDLE_BAR, _GOVERNED = range(5)


class Cycle:
    """Writes the compressor's terms, and excuses a train that is parked or filling up after it."""

    def __init__(self, state: State | None = None) -> None:
        self._memory: Floats = state["memory"].copy() if state else np.array([0, 0, 0, np.nan, 0])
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


def _load(outlet: float, panel: float, valve: float, amps: float, span: float) -> float:
    """The share of a reading's span that the compressor spent under load."""
    if not np.isnan(outlet):
        share = outlet / (panel if panel > 2 else _WORKING_BAR)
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
    for row in range(len(spans)):
        span = spans[row]
        outlet = series[roles[0], row] if roles[0] >= 0 else np.nan
        panel = series[roles[1], row] if roles[1] >= 0 else np.nan
        reservoirs = series[roles[2], row] if roles[2] >= 0 else np.nan
        separator = series[roles[3], row] if roles[3] >= 0 else np.nan
        amps = series[roles[4], row] if roles[4] >= 0 else np.nan
        valve = series[roles[5], row] if roles[5] >= 0 else np.nan
        valve = _either(valve, 1 - series[roles[6], row] if roles[6] >= 0 else np.nan)
        valve = _either(valve, 1 - series[roles[7], row] if roles[7] >= 0 else np.nan)

        # The higher reading, so that one failed gauge cannot make a train look parked.
        pressure = reservoirs if reservoirs > panel else _either(panel, reservoirs)
        valve = _either(valve, 1 - separator / (pressure if pressure > 2 else _WORKING_BAR))
        load = _load(outlet, pressure, valve, amps, span)
        loaded, low = load > 0.5, pressure < _UNGOVERNED_BAR
        if pressure >= _UNGOVERNED_BAR:
            memory[_GOVERNED] = 1

        calls_for_air = valve > 0.5 or (low and memory[_GOVERNED] == 1)
        parked = calls_for_air and load < 0.1 and not amps > _RUNNING_AMPS
        parked_for = parked_for + span if parked else 0.0
        if parked_for >= _PARKED_AFTER or (restarts[row] and not pressure >= _UNGOVERNED_BAR):
            fill_left = _LONGEST_FILL
        elif not loaded and not low:
            fill_left = 0.0
        excused[row] = parked or fill_left > 0 or (restarts[row] and span >= COARSE)
        if not parked:
            fill_left = max(fill_left - span, 0.0)

        if restarts[row] or excused[row]:
            run, memory[_IDLE_BAR] = 0.0, np.nan
        starting = loaded and run == 0
        run = min(run + span, _LONGEST_RUN) if loaded else 0.0
        seen = span <= _SHOWS_CYCLES and not np.isnan(load)
        idle_bar = pressure if seen and load < 0.1 else np.nan
        working = span <= _INSTANT and loaded and not starting

        series[_LOAD, row] = load
        series[_RUN, row] = run / MINUTE if seen else np.nan
        series[_STARTS, row] = starting * (60 * MINUTE / span) if seen else np.nan
        series[_IDLE_LOSS, row] = (memory[_IDLE_BAR] - idle_bar) * (MINUTE / span)
        series[_LOADED_CURRENT, row] = amps if working else np.nan
        series[_DRYER_DROP, row] = outlet - panel if working else np.nan
        memory[_IDLE_BAR] = idle_bar
    memory[_RUN_SO_FAR], memory[_PARKED_FOR], memory[_FILL_LEFT] = run, parked_for, fill_left
