"""A train's air production unit: its working day and night, its compressor and its sensors."""

from collections.abc import Sequence

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.compiled import compiled
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import DAY, HOUR, SECOND, Micros
from wheeltap_sim.faults import Damage, Fault

# Time is always simulated in blocks of this length, so the data does not depend on how it is cut.
_BLOCK = HOUR
_TRAITS, _DAYS, _BLOCKS = range(3)  # Separate random streams under one seed.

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


class ApuSimulator:
    """Gives one train's readings a part at a time, holding at most an hour of them.

    The seed decides the train: its compressor's output, its leakage and its timetable.
    A train that is switched off for the night gives no readings.
    """

    def __init__(
        self,
        start: Micros,
        *,
        seed: int,
        faults: Sequence[Fault] = (),
        period: Micros = SECOND,
        night_stops: bool = True,
    ) -> None:
        if period < SECOND or period % SECOND:
            raise BadInputError("the period of simulated readings is a whole number of seconds")
        self._start = start
        self._seed = seed
        self._faults = tuple(faults)
        self._period = period
        self._night_stops = night_stops
        traits = self._random(_TRAITS, 0)
        self._output, self._motor = traits.uniform(0.97, 1.03, 2)
        self._tightness = traits.uniform(0.9, 1.1)
        self._warmth = traits.uniform(-1.5, 1.5)
        self._state = initial_state(traits.uniform(CUT_IN_BAR, CUT_OUT_BAR))
        self._blocks_done = 0
        self._unread = Readings.empty()
        self._last_row: Floats | None = None

    def read_until(self, end: Micros) -> Readings:
        """The readings stamped before `end` that have not been given yet."""
        parts = [self._unread]
        while self._start + self._blocks_done * _BLOCK < end:
            parts.append(self._next_block())
        readings = Readings.join(parts)
        due = int(np.searchsorted(readings.times, end))
        self._unread = readings.take(np.arange(due, len(readings)))
        return readings.take(slice(due))

    def _next_block(self) -> Readings:
        rng = self._random(_BLOCKS, self._blocks_done)
        times = self._start + self._blocks_done * _BLOCK + np.arange(0, _BLOCK, SECOND)
        self._blocks_done += 1
        damage = Damage.none(len(times))
        for fault in self._faults:
            fault.inflict(damage, times)
        powered, logging = self._switched_on(times)
        course = self._run(times, powered, damage, rng)
        values = read_sensors(course, damage, self._motor, rng)
        self._freeze(values, damage.frozen)
        block = Readings(times, SIGNALS, values, np.zeros(len(times), bool))
        kept = logging & ((times - self._start) % self._period == 0)
        return block if kept.all() else block.take(kept)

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
        course: Floats = run_compressor(self._state, powered, delivery, draws, leakage, heat)
        return course

    def _switched_on(self, times: Ints) -> tuple[Flags, Flags]:
        """When the train has power, and when its logger, which is slower to start, records."""
        powered, logging = np.ones((2, len(times)), bool)
        if self._night_stops:
            for day in {int(times[0] // DAY), int(times[-1] // DAY)}:
                rng = self._random(_DAYS, day)
                off = day * DAY + rng.uniform(0.4, 1.2) * HOUR
                on = off + rng.triangular(1.2, 3.8, 4.2) * HOUR
                powered &= (times < off) | (times >= on)
                logging &= (times < off) | (times >= on + rng.uniform(15, 90) * SECOND)
        return powered, logging

    def _freeze(self, values: Floats, frozen: Flags) -> None:
        if frozen.any():
            before = values[:, 0] if self._last_row is None else self._last_row
            last_sound = np.maximum.accumulate(np.where(frozen, 0, np.arange(1, len(frozen) + 1)))
            values[:] = np.column_stack([before, values])[:, last_sound]
        self._last_row = values[:, -1].copy()

    def _random(self, stream: int, index: int) -> np.random.Generator:
        return np.random.default_rng([self._seed % 2**64, stream, index % 2**32])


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
        noisy = columns[name] + noise * rng.standard_normal(len(age))
        columns[name] = np.rint(noisy * steps) / steps
    return np.array([columns[name] for name in SIGNALS], np.float64)
