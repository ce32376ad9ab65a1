"""The physics of one compressor and its reservoir, stepped by the second."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.compiled import compiled

STOPPED, UNLOADED, LOADED = 0, 1, 2
CUT_IN_BAR = 8.2
CUT_OUT_BAR = 10.2
RUN_ON_SECONDS = 410
"""How long the motor keeps turning after the cut-out pressure is reached."""

_PRESSURE, _OIL, _PHASE, _AGE = range(4)
# By phase: the temperature that the oil tends to in °C, and its time constant in seconds.
_OIL_TARGETS = (25.0, 60.0, 76.0)
_OIL_LAGS = (3800.0, 850.0, 150.0)
_PARKED_OIL_LAG = 18_000.0  # No draught cools a train that stands still.


def initial_state(pressure: float) -> Floats:
    return np.array([pressure, 64.0, STOPPED, 0.0])


@compiled()
def run_compressor(
    state: Floats, powered: Flags, delivery: Floats, draws: Floats, leakage: Floats, heat: Floats
) -> Floats:
    """Advance `state` in place; return rows of pressure, oil temperature, phase and its age.

    The inputs have a value for each second: `delivery` under load and `draws` in bar,
    `leakage` as a share of the pressure, and `heat` in °C above the oil's usual temperatures.
    """
    pressure, oil, phase, age = state[_PRESSURE], state[_OIL], int(state[_PHASE]), state[_AGE]
    course = np.empty((4, len(powered)))
    for second in range(len(powered)):
        before = phase
        if not powered[second]:
            phase = STOPPED
        elif pressure < CUT_IN_BAR:
            phase = LOADED
        elif phase == LOADED and pressure >= CUT_OUT_BAR:
            phase = UNLOADED
        elif phase == UNLOADED and age >= RUN_ON_SECONDS:
            phase = STOPPED
        age = age + 1 if phase == before else 0.0

        if phase == LOADED:
            pressure += delivery[second]
        pressure = max(pressure * (1 - leakage[second]) - draws[second], 0.0)
        lag = _OIL_LAGS[phase] if powered[second] else _PARKED_OIL_LAG
        oil += (_OIL_TARGETS[phase] + heat[second] - oil) / lag

        course[_PRESSURE, second] = pressure
        course[_OIL, second] = oil
        course[_PHASE, second] = phase
        course[_AGE, second] = age
    state[:] = course[:, -1]
    return course
