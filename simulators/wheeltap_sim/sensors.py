"""What the 15 signals of the MetroPT-3 logger show for a given course of the compressor."""

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap_sim.compressor import LOADED, UNLOADED
from wheeltap_sim.faults import Damage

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
