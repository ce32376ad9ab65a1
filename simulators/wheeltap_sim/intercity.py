"""A second class of train: two compressors that take turns at one reservoir, and four axles.

Its names, units and levels are made up, and are unlike the metro train's on purpose.
"""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND
from wheeltap_sim.faults import Damage
from wheeltap_sim.train import TrainSimulator, digitised

DESCRIPTION = """\
[classes.intercity]
trains = ["IC-*"]
labels = { depot = "south", service = "mainline" }

[classes.intercity.components.air-a]
kind = "compressor"
signals.MR_PRESS = { role = "reservoir_pressure", unit = "kPa", low = 600 }
signals.COMP_A_RUN = { role = "loaded" }
signals.I_MOT_A = { role = "motor_current", unit = "A" }
signals.T_OIL_A = { role = "oil_temperature", unit = "°F", high = 250 }

[classes.intercity.components.air-b]
kind = "compressor"
signals.MR_PRESS = { role = "reservoir_pressure", unit = "kPa" }
signals.COMP_B_RUN = { role = "loaded" }
signals.I_MOT_B = { role = "motor_current", unit = "A" }
signals.T_OIL_B = { role = "oil_temperature", unit = "°F", high = 250 }

[classes.intercity.components.axles]
signals."Axle 1" = { unit = "°C", high = 70 }
signals."Axle 2" = { unit = "°C", high = 70 }
signals."Axle 3" = { unit = "°C", high = 70 }
signals."Axle 4" = { unit = "°C", high = 70 }
signals.SPEED = { unit = "km/h" }
signals.T_OUTSIDE = { unit = "°C" }
"""
"""The class's entry in a fleet description."""

AXLES = (1, 2, 3, 4)
CUT_IN_KPA = 750.0
CUT_OUT_KPA = 900.0

_DELIVERY = 1.1  # kPa a second, of each compressor
_LEAKAGE = 2.0e-4  # share of the pressure a second, as are the next three
_PARKED_LEAKAGE = 1.2e-5
_OPEN_DRAIN_LEAKAGE = 1.25e-3
_PIPE_LEAKAGE = 4.0e-3
_BRAKE_DRAW = 0.25  # kPa for each km/h that is lost
_ASSIST_KPA = 700.0  # Below this, the compressor whose turn it is not joins in.
_NEITHER = -1

_LOADED_AMPERES = 38.0
_OIL_LAG = 1500.0  # seconds, as is the next
_BEARING_LAG = 1200.0
_OIL_AT_REST = 72.0  # °C, as are the next three
_OIL_RISE_UNDER_LOAD = 38.0
_BEARING_RISE = 32.0
_WORN_BEARING_RISE = 70.0

_TOP_SPEED = 160.0  # km/h
_ACCELERATION = 1.5  # km/h a second
_LEG = 20 * MINUTE  # From one station to the next, with the stop there.


class IntercitySimulator(TrainSimulator):
    """An oil leak or a dryer fault strikes compressor A. Air leaks drain the shared reservoir."""

    signals = (
        "MR_PRESS",
        *("COMP_A_RUN", "I_MOT_A", "T_OIL_A"),
        *("COMP_B_RUN", "I_MOT_B", "T_OIL_B"),
        *(f"Axle {axle}" for axle in AXLES),
        "SPEED",
        "T_OUTSIDE",
    )

    def _build(self, traits: np.random.Generator) -> None:
        self._outputs, self._motors = traits.uniform(0.97, 1.03, (2, 2, 1))
        self._tightness = traits.uniform(0.9, 1.1)
        self._frictions = traits.uniform(0.92, 1.08, (len(AXLES), 1))
        self._departure = int(traits.integers(_LEG))
        self._air = np.array([traits.uniform(CUT_IN_KPA, CUT_OUT_KPA), _NEITHER, 0.0, 0.0])
        self._oil = np.full(2, _OIL_AT_REST + 4)
        self._bearings = np.full(len(AXLES), 35.0)

    def _run(self, times: Ints, powered: Flags, damage: Damage, rng: np.random.Generator) -> Floats:
        speed = powered * self._speed(times)
        outside = 14 + 5 * np.cos((times % DAY / HOUR - 15) * np.pi / 12)
        air = self._run_air(speed, outside, powered, damage, rng)
        heat = np.repeat(_BEARING_RISE * self._frictions, len(times), axis=1)
        for axle, wear in damage.worn_bearings.items():
            heat[AXLES.index(axle)] += _WORN_BEARING_RISE * wear
        bearings = _follow(self._bearings, outside + heat * speed / _TOP_SPEED, _BEARING_LAG)
        return np.array(
            [
                *air,
                *(digitised(bearing, 0.15, 10, rng) for bearing in bearings),
                digitised(speed, 0.3, 10, rng) * (speed > 0) + 0.0,
                digitised(outside, 0.1, 10, rng),
            ]
        )

    def _speed(self, times: Ints) -> Floats:
        """Each leg has a line speed of its own, and ends in a stop of one to six minutes."""
        legs, elapsed = np.divmod(times - self._departure, _LEG)
        draws = [self._timetable(leg).random(2) for leg in range(legs[0], legs[-1] + 1)]
        pace, wait = np.array(draws)[legs - legs[0]].T
        left = _LEG - (1 + 5 * wait) * MINUTE - elapsed
        reachable = _ACCELERATION * np.minimum(elapsed, left) / SECOND
        speed: Floats = np.clip(reachable, 0.0, _TOP_SPEED * (0.65 + 0.35 * pace))
        return speed

    def _run_air(
        self,
        speed: Floats,
        outside: Floats,
        powered: Flags,
        damage: Damage,
        rng: np.random.Generator,
    ) -> list[Floats]:
        only_a = np.array([[1.0], [0.0]])
        lost_oil = only_a * damage.lost_oil
        clogged = only_a * damage.clogged_dryer
        deliveries = _DELIVERY * self._outputs * (1 - 0.15 * lost_oil) * (1 - 0.25 * clogged)
        draws = _BRAKE_DRAW * np.maximum(-np.diff(speed, prepend=speed[0]), 0.0)
        in_service = _LEAKAGE * self._tightness + _OPEN_DRAIN_LEAKAGE * damage.open_drain
        leakage = np.where(powered, in_service, _PARKED_LEAKAGE) + _PIPE_LEAKAGE * damage.pipe_leak
        course = _take_turns(self._air, powered, deliveries, draws, leakage)
        pressure = course[0]
        loaded = course[1:]

        currents = loaded * _LOADED_AMPERES * self._motors * (0.6 + pressure / 2060 + 0.1 * clogged)
        heat = _OIL_AT_REST + 0.3 * (outside - 14) + _OIL_RISE_UNDER_LOAD * loaded + 18 * lost_oil
        oils = _follow(self._oil, heat, _OIL_LAG)
        rows = [digitised(pressure, 0.3, 2, rng)]
        for flag, current, oil in zip(loaded, currents, oils, strict=True):
            amperes = np.abs(digitised(current, 0.05, 10, rng))
            rows += [flag, amperes, digitised(32 + 1.8 * oil, 0.2, 10, rng)]
        return rows


@compiled()
def _take_turns(
    state: Floats, powered: Flags, deliveries: Floats, draws: Floats, leakage: Floats
) -> Floats:
    """Advance `state` in place; return rows of the pressure, and of A and B being under load."""
    pressure = state[0]
    working = int(state[1])
    upcoming = int(state[2])
    is_assisted = state[3] > 0
    course = np.zeros((3, len(powered)))
    for second in range(len(powered)):
        if not powered[second] or pressure >= CUT_OUT_KPA:
            working = _NEITHER
            is_assisted = False
        elif working == _NEITHER and pressure < CUT_IN_KPA:
            working = upcoming
            upcoming = 1 - upcoming
        elif pressure < _ASSIST_KPA:
            is_assisted = True
        for compressor in range(2):
            if is_assisted or compressor == working:
                pressure += deliveries[compressor, second]
                course[1 + compressor, second] = 1.0
        pressure = max(pressure * (1 - leakage[second]) - draws[second], 0.0)
        course[0, second] = pressure
    state[0] = pressure
    state[1] = working
    state[2] = upcoming
    state[3] = is_assisted
    return course


@compiled()
def _follow(state: Floats, targets: Floats, lag: float) -> Floats:
    """Temperatures that each trail a row of `targets` by `lag` seconds. Advances `state`."""
    course = np.empty_like(targets)
    for row in range(len(state)):
        for second in range(targets.shape[1]):
            state[row] += (targets[row, second] - state[row]) / lag
            course[row, second] = state[row]
    return course
