"""Follows the compressor's load cycle through whichever signals a logger has."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.models.apu.features import FeatureLayout

_ROLES = (
    "TP2", "TP3", "Reservoirs", "H1", "Motor_current", "DV_pressure", "DV_eletric", "COMP", "MPG",
)  # fmt: skip
_TP2, _TP3, _RESERVOIRS, _H1, _MOTOR, _DRYER, _OUTLET_VALVE, _COMP, _MPG = range(len(_ROLES))
_LOAD, _RUN, _STARTS, _IDLE_LOSS, _LOADED_CURRENT, _DRYER_DROP, _PIPE, _SEPARATOR = range(8)

_NEEDS_AIR_BELOW = 0.92  # Of the cut-in pressure: a powered compressor would have started.
_WORKING_FROM = 0.17  # Of the way from cut-in to cut-out.
_PRESSURISED_FROM = 0.3  # Of the cut-out pressure: a gauge below is not on the charged side.
_VENTING_FROM = 0.05  # Likewise. Neither parking nor filling up makes the dryer vent.
_RUNNING_FROM = 0.17  # Of the loaded current.
_LEAST_RUNNING_AMPS = 0.5
_TURNING_FROM = 0.68  # Likewise: a motor that draws this much has turned all the time.
_UNLOADED_UP_TO = 0.12  # Of the way from the idle to the loaded current, as is the next.
_LOADED_FROM = 0.67

# The pressure alone. These are shares of the way from cut-in to cut-out.
_SMOOTHED_OVER = 15 * SECOND
_GOVERNOR_STARTS_BELOW = 0.3
_GOVERNOR_STOPS_ABOVE = 0.9
_SMALL_TURN = 0.015
_LARGE_TURN = 0.12
_WARMING_AN_HOUR = 0.09  # The air in a parked train's reservoirs may warm, and so rise.
_LEVEL_OVER = 5 * MINUTE
_SINKS_FOR_AT_MOST = 10 * MINUTE

_STANDS_BY_AFTER = HOUR
_PARKED_AFTER = 2 * MINUTE
_LONGEST_PAUSE = 15 * MINUTE  # Of a compressor that is still cycling.
_WAKING_UP = 10 * MINUTE  # A train that has just been switched on may still empty its reservoirs.
_LONGEST_FILL = 45 * MINUTE
LONGEST_RUN = 30 * MINUTE
"""A run under load is counted up to here; beyond, it tells nothing new."""

# A reading up to the first span is an instant. Up to the second, single cycles can be seen.
_INSTANT = 30 * SECOND
_SHOWS_CYCLES = 2 * MINUTE
COARSE = 10 * MINUTE
"""A reading of this span is a mean, and beside a gap it may stand for a few seconds only."""

(
    _RUN_SO_FAR, _PARKED_FOR, _FILL_LEFT, _WAKING_LEFT, _IDLE_BAR, _GOVERNED, _PAUSE_LEFT,
    _ON_DUTY_LEFT, _SMOOTHED, _TURNED_AT, _LEVEL, _DELIVERING, _SINKING_FOR, _OWN_DELIVERY,
) = range(14)  # fmt: skip
_MEMORY_FIELDS = 14


_UNGOVERNED, _WORKING, _PRESSURISED, _VENTING, _CUT_IN, _BAND = range(6)
_RUNNING, _TURNING, _UNLOADED, _LOADED = range(6, 10)


class LoadCycle(Stateful):
    """Writes the compressor's terms, and excuses a train that is parked or filling up after it."""

    _memory: Floats

    def __init__(self) -> None:
        self._memory = np.zeros(_MEMORY_FIELDS)

    def widen(self, layout: FeatureLayout) -> None:
        series = layout.series
        self._roles = np.array([series.index(r) if r in series else -1 for r in _ROLES], np.int64)
        self._thresholds = _thresholds(layout)

    @property
    def venting(self) -> float:
        """The dryer's pressure from which nothing is excused."""
        return float(self._thresholds[_VENTING])

    @property
    def stands_by(self) -> bool:
        """Whether the unit has been at rest for an hour, or ever since it was first heard."""
        return bool(self._memory[_ON_DUTY_LEFT] < 0)

    def follow(self, series: Floats, spans: Floats, restarts: Flags) -> tuple[Flags, Flags]:
        """Fill the first rows of `series` from its signals.

        Returns which readings are excused, and `stands_by` before the first and after each.
        """
        excused = np.empty(len(spans), bool)
        stands_by = np.empty(len(spans) + 1, bool)
        _follow(
            series, spans, restarts, self._roles, self._thresholds, self._memory, excused, stands_by
        )
        return excused, stands_by

    def _restore(self, state: State) -> None:
        stored = state["memory"]
        self._memory[: len(stored)] = stored
        if len(stored) < _MEMORY_FIELDS:  # Release 0.1.0 took every unit to be on duty.
            self._memory[_ON_DUTY_LEFT] = _STANDS_BY_AFTER


def _thresholds(layout: FeatureLayout) -> Floats:
    """In the unit's own bar and amperes. NaN where a signal cannot show the load yet."""
    levels = layout.levels
    band = levels.cut_out - levels.cut_in
    step = levels.loaded_current - levels.idle_current
    thresholds = np.empty(10)
    thresholds[_UNGOVERNED] = _NEEDS_AIR_BELOW * levels.cut_in
    thresholds[_WORKING] = levels.cut_in + _WORKING_FROM * band
    thresholds[_PRESSURISED] = _PRESSURISED_FROM * levels.cut_out
    thresholds[_VENTING] = _VENTING_FROM * levels.cut_out
    thresholds[_CUT_IN] = levels.cut_in
    thresholds[_BAND] = band if "cut_out" in levels.known else np.nan
    thresholds[_RUNNING] = max(_RUNNING_FROM * levels.loaded_current, _LEAST_RUNNING_AMPS)
    thresholds[_TURNING] = _TURNING_FROM * levels.loaded_current
    thresholds[_UNLOADED] = levels.idle_current + _UNLOADED_UP_TO * step
    thresholds[_LOADED] = levels.idle_current + _LOADED_FROM * step
    if not layout.is_compressor:
        thresholds[_LOADED] = np.nan
    return thresholds


def _either(first: float, second: float) -> float:
    return second if np.isnan(first) else first


def _load(
    at: Floats, outlet: float, charge: float, valve: float, amps: float, span: float
) -> float:
    """The share of a reading's span that the compressor spent under load."""
    if not np.isnan(outlet):
        share = outlet / charge
    elif np.isnan(valve):
        share = (amps - at[_UNLOADED]) / (at[_LOADED] - at[_UNLOADED])
    else:  # The valves of an unpowered unit also call for air.
        share = amps / at[_TURNING] if amps / at[_TURNING] < valve else valve
    if np.isnan(share):
        return share
    return (1.0 if share > 0.5 else 0.0) if span <= _INSTANT else min(max(share, 0.0), 1.0)


def _delivery(at: Floats, memory: Floats, span: float, restarts: bool, pressure: float) -> float:
    """1 while the pressure shows that air is being delivered, 0 while not, and else NaN.

    Only a compressor makes the pressure rise, and it goes on until the pressure falls again. So a
    leak is a run that never ends, whereas the pressure of a parked train only sinks.
    """
    height = (pressure - at[_CUT_IN]) / at[_BAND]
    if np.isnan(height) or span > _SHOWS_CYCLES:
        memory[_SMOOTHED] = 0.0
        return np.nan
    if restarts or memory[_SMOOTHED] == 0:
        memory[_SMOOTHED] = memory[_TURNED_AT] = memory[_LEVEL] = pressure
        memory[_DELIVERING] = 0.0
    memory[_SMOOTHED] += (pressure - memory[_SMOOTHED]) * min(span / _SMOOTHED_OVER, 1.0)
    pressure = memory[_SMOOTHED]
    memory[_LEVEL] += (pressure - memory[_LEVEL]) * span / _LEVEL_OVER
    memory[_SINKING_FOR] = memory[_SINKING_FOR] + span if pressure < memory[_LEVEL] else 0.0

    # A turn is believed sooner where the governor is expected to act.
    if memory[_DELIVERING]:
        memory[_TURNED_AT] = max(memory[_TURNED_AT], pressure)
        is_expected = memory[_TURNED_AT] > at[_CUT_IN] + _GOVERNOR_STOPS_ABOVE * at[_BAND]
    else:
        warmed = memory[_TURNED_AT] + _WARMING_AN_HOUR * at[_BAND] * span / HOUR
        memory[_TURNED_AT] = min(warmed, pressure)
        is_expected = height < _GOVERNOR_STARTS_BELOW
    turn = abs(pressure - memory[_TURNED_AT]) / at[_BAND]
    switched_off = memory[_DELIVERING] and memory[_SINKING_FOR] > _SINKS_FOR_AT_MOST
    if turn > (_SMALL_TURN if is_expected else _LARGE_TURN) or switched_off:
        memory[_DELIVERING] = 1 - memory[_DELIVERING]
        memory[_TURNED_AT] = pressure
        memory[_SINKING_FOR] = 0.0
    return float(memory[_DELIVERING])


def _is_unpowered(
    at: Floats,
    memory: Floats,
    reading: Floats,
    span: float,
    pressure: float,
    valve: float,
    load: float,
) -> bool:
    """Whether the unit needs air and does nothing about it."""
    if pressure >= at[_UNGOVERNED]:
        memory[_GOVERNED] = 1
    # A unit that unloads in good order short of its working pressure is faulty, not switched off.
    memory[_PAUSE_LEFT] -= span
    if load > 0.5:
        memory[_PAUSE_LEFT] = _LONGEST_PAUSE if pressure < at[_WORKING] else 0.0
    unloaded = span <= _INSTANT and reading[_H1] > at[_PRESSURISED]
    pausing = unloaded and memory[_PAUSE_LEFT] > 0
    drained = pressure < at[_UNGOVERNED] and memory[_GOVERNED] == 1
    needs_air = (valve > 0.5 and not unloaded) or (drained and not pausing)
    return needs_air and load < 0.1 and not reading[_MOTOR] > at[_RUNNING]


def _is_resting(
    at: Floats,
    memory: Floats,
    span: float,
    restarts: bool,
    pressure: float,
    load: float,
    unpowered: bool,
) -> bool:
    """Whether the train is parked, or filling its reservoirs after being parked or switched off."""
    low = pressure < at[_UNGOVERNED]
    memory[_PARKED_FOR] = memory[_PARKED_FOR] + span if unpowered else 0.0
    memory[_WAKING_LEFT] = _WAKING_UP if restarts else memory[_WAKING_LEFT] - span
    waking_empty = memory[_WAKING_LEFT] > 0 and not pressure >= at[_UNGOVERNED]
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
    at: Floats,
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
    seen = span <= _SHOWS_CYCLES and not np.isnan(load)
    is_fed = memory[_DELIVERING] and not memory[_OWN_DELIVERY]  # By another compressor.
    idle_bar = pressure if seen and load < 0.1 and not is_fed else np.nan
    sealed = reading[_H1] > at[_PRESSURISED]  # The separator holds air only while unloaded.
    working = span <= _INSTANT and loaded and not starting
    at_rest = span <= _INSTANT and load == 0 and sealed
    charged = reading[_RESERVOIRS] > at[_PRESSURISED]

    terms[_LOAD] = load
    terms[_RUN] = memory[_RUN_SO_FAR] / MINUTE if seen else np.nan
    terms[_STARTS] = starting * (HOUR / span) if seen else np.nan
    terms[_IDLE_LOSS] = (memory[_IDLE_BAR] - idle_bar) * (MINUTE / span)
    terms[_LOADED_CURRENT] = reading[_MOTOR] if working and not sealed else np.nan
    terms[_DRYER_DROP] = reading[_TP2] - panel if working else np.nan
    terms[_PIPE] = panel - reading[_RESERVOIRS] if charged else np.nan
    terms[_SEPARATOR] = panel - reading[_H1] if at_rest else np.nan
    memory[_IDLE_BAR] = idle_bar


@compiled(_either, _load, _delivery, _is_unpowered, _is_resting, _write_terms)
def _follow(
    series: Floats,
    spans: Floats,
    restarts: Flags,
    roles: Ints,
    at: Floats,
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
        charge = pressure if pressure > at[_PRESSURISED] else at[_WORKING]
        valve = _either(reading[_OUTLET_VALVE], 1 - _either(reading[_COMP], reading[_MPG]))
        valve = _either(valve, 1 - reading[_H1] / charge)
        outlet = reading[_TP2]
        both_charged = outlet > charge / 2 and reading[_H1] > charge / 2
        if both_charged and span <= _INSTANT and not np.isnan(amps):
            outlet = valve = np.nan  # One gauge says loaded and one idle, so the motor decides.
        own_load = _load(at, outlet, charge, valve, amps, span)
        load = _either(own_load, _delivery(at, memory, span, restarts[row], pressure))
        memory[_OWN_DELIVERY] = load > 0.5 or (memory[_OWN_DELIVERY] and memory[_DELIVERING])

        if own_load > 0.01 or amps > at[_RUNNING] or np.isnan(_either(own_load, amps)):
            memory[_ON_DUTY_LEFT] = _STANDS_BY_AFTER
        else:
            memory[_ON_DUTY_LEFT] -= span
        stands_by[row + 1] = memory[_ON_DUTY_LEFT] < 0

        unpowered = _is_unpowered(at, memory, reading, span, pressure, valve, load)
        resting = _is_resting(at, memory, span, restarts[row], pressure, load, unpowered)
        excused[row] = resting and not reading[_DRYER] > at[_VENTING]

        if restarts[row] or excused[row]:
            memory[_RUN_SO_FAR] = 0.0
            memory[_IDLE_BAR] = np.nan
        _write_terms(series[:, row], at, memory, reading, span, pressure, load)
