"""A train's air production unit: its working day and night, its compressor and its sensors."""

from collections.abc import Sequence

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.compiled import compiled
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import DAY, HOUR, SECOND, Micros
from wheeltap_sim.faults import Damage, Fault
from wheeltap_sim.train import TrainSimulator, digitised

_DELIVERY = 0.0168  # bar a second
_LEAKAGE = 1.65e-4  # share of the pressure a second, as are the next three
_PARKED_LEAKAGE = 1.6e-5
_OPEN_DRAIN_LEAKAGE = 1.68e-3
_PIPE_LEAKAGE = 2.7e-3
_STOPS_AN_HOUR = ((0, 1, 4, 5, 8, 11, 15, 19, 22, 24), (25, 0, 0, 15, 25, 18, 22, 42, 42, 25))
"""Hours of the day in UTC, and how often brakes and doors draw air then."""

STOPPED = 0
UNLOADED = 1
LOADED = 2
CUT_IN_BAR = 8.2
CUT_OUT_BAR = 10.2
RUN_ON_SECONDS = 410
"""How long the motor keeps turning after the cut-out pressure is reached."""

_PRESSURE, _OIL, _PHASE, _AGE = range(4)
# By phase: the temperature that the oil tends to in °C, and its time constant in seconds.
_OIL_TARGETS = (25.0, 60.0, 76.0)
_OIL_LAGS = (3800.0, 850.0, 150.0)
_PARKED_OIL_LAG = 18_000.0  # No draught cools a train that stands still.

SIGNALS = tuple(name for name in APU_SIGNALS if name != "Flowmeter")
LOW_PRESSURE_BAR = 7.0

_BUILD_UP_SECONDS = 12
_TOWER_SECONDS = 30
_PURGE_SECONDS = 2
# Each analog signal's noise, and the steps that its converter has in one unit.
_ANALOG = {
    "TP2": (0.0015, 500),
    "TP3": (0.001, 500),
    "H1": (0.0015, 500),
    "DV_pressure": (0.0015, 500),
    "Reservoirs": (0.001, 500),
    "Oil_temperature": (0.12, 40),
    "Motor_current": (0.002, 400),
}


class ApuSimulator(TrainSimulator):
    """A metro train with one compressor, under MetroPT's signal names."""

    signals = SIGNALS

    def _build(self, traits: np.random.Generator) -> None:
        self._output, self._motor = traits.uniform(0.97, 1.03, 2)
        self._tightness = traits.uniform(0.9, 1.1)
        self._warmth = traits.uniform(-1.5, 1.5)
        self._state = initial_state(traits.uniform(CUT_IN_BAR, CUT_OUT_BAR))

    def _run(self, times: Ints, powered: Flags, damage: Damage, rng: np.random.Generator) -> Floats:
        hours = times % DAY / HOUR
        stopping = rng.random(len(times)) < np.interp(hours, *_STOPS_AN_HOUR) / 3600
        draws = powered * stopping * rng.uniform(0.04, 0.2, len(times))
        health = (1 - 0.15 * damage.lost_oil) * (1 - 0.25 * damage.clogged_dryer)
        in_service = _LEAKAGE * self._tightness
        in_service += _OPEN_DRAIN_LEAKAGE * self._output * damage.open_drain
        leakage = np.where(powered, in_service, _PARKED_LEAKAGE) + _PIPE_LEAKAGE * damage.pipe_leak
        afternoon = np.cos((hours - 15) * np.pi / 12)
        heat = self._warmth + 1.5 * afternoon + 18 * damage.lost_oil + 3 * damage.clogged_dryer
        delivery = _DELIVERY * self._output * health
        course = run_compressor(self._state, powered, delivery, draws, leakage, heat)
        return read_sensors(course, damage, self._motor, rng)


def simulate_apu(
    start: Micros,
    duration: Micros,
    *,
    seed: int,
    faults: Sequence[Fault] = (),
    period: Micros = SECOND,
) -> Readings:
    """One train's readings, all at once. For long spans use `ApuSimulator`."""
    return ApuSimulator(start, seed=seed, faults=faults, period=period).read_until(start + duration)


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
    pressure = state[_PRESSURE]
    oil = state[_OIL]
    phase = int(state[_PHASE])
    age = state[_AGE]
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


def read_sensors(course: Floats, damage: Damage, motor: float, rng: np.random.Generator) -> Floats:
    """A row for each of `SIGNALS`. `motor` scales the current that this train's motor draws."""
    pressure, oil, phase, age = course
    loaded = phase == LOADED
    changing_over = loaded & (damage.clogged_dryer == 0)
    since_changeover = age % _TOWER_SECONDS
    starting = loaded & (age < _PURGE_SECONDS)
    refilling_tower = changing_over & (since_changeover < 5) & (damage.open_drain > 0)

    push = 0.4 - 0.2 * damage.open_drain + 1.0 * damage.clogged_dryer - 1.8 * refilling_tower
    outlet = np.maximum(pressure + push, 0.0) * np.minimum((age + 1) / _BUILD_UP_SECONDS, 1.0)
    current = np.where(loaded, 3.9 + 0.218 * outlet, 3.72 * (phase == UNLOADED))
    current *= motor * (1 + 0.01 * rng.standard_normal(len(age)))

    columns = {
        "TP2": loaded * outlet - 0.012,
        "TP3": pressure,
        "H1": ~loaded * pressure - 0.012,
        "DV_pressure": loaded * outlet * 0.235 * damage.open_drain + 1.5 * starting * age - 0.02,
        "Reservoirs": pressure,
        "Oil_temperature": oil,
        "Motor_current": current + 0.042,
        "COMP": ~loaded,
        "DV_eletric": loaded,
        "Towers": ~(changing_over & (age // _TOWER_SECONDS % 2 == 0)),
        "MPG": ~loaded,
        "LPS": pressure < LOW_PRESSURE_BAR,
        "Pressure_switch": ~(starting & changing_over),
        "Oil_level": damage.lost_oil < 0.7,
        "Caudal_impulses": np.ones(len(age)),
    }
    for name, (noise, steps) in _ANALOG.items():
        columns[name] = digitised(columns[name], noise, steps, rng)
    return np.array([columns[name] for name in SIGNALS], np.float64)
