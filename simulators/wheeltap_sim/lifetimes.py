"""Traction motors that wear until they fail, measured once a duty cycle.

Each motor fails in its bearing or in its winding, after wear that grows exponentially. Every
measurement is taken under one of three duties, which moves the signals more than wear does.
"""

import numpy as np

from wheeltap.domain.batches import Series

_SIGNALS = {
    # name: (level, change with load, noise, change at a bearing failure, at a winding failure)
    "bearing_temperature": (55.0, 25.0, 1.0, 12.0, 2.0),
    "vibration": (1.8, 1.5, 0.12, 1.6, 0.2),
    "winding_temperature": (70.0, 60.0, 1.5, 2.0, 18.0),
    "current": (60.0, 240.0, 2.0, 6.0, 12.0),
    "insulation_resistance": (480.0, -60.0, 10.0, 0.0, -120.0),
    "line_voltage": (750.0, 0.0, 8.0, 0.0, 0.0),
    "speed": (900.0, 1500.0, 10.0, 0.0, 0.0),
}
_LOADS = (0.2, 0.6, 1.0)


def run_to_failure(units: int, *, seed: int = 0, usual_life: int = 200) -> dict[str, Series]:
    """Whole lives, each with the signal `failed` at 1 in its last step."""
    random = np.random.default_rng([seed, 0])
    return {f"failed-{number + 1:03}": _life(random, usual_life) for number in range(units)}


def still_running(
    units: int, *, seed: int = 0, usual_life: int = 200
) -> tuple[dict[str, Series], dict[str, int]]:
    """Units at 40 to 97% of their lives, and the steps that each has left."""
    random = np.random.default_rng([seed, 1])
    running = {}
    left = {}
    for number in range(units):
        unit = f"running-{number + 1:03}"
        life = _life(random, usual_life)
        age = int(len(life) * random.uniform(0.4, 0.97))
        running[unit] = life.take(slice(age))
        left[unit] = len(life) - age
    return running, left


def _life(random: np.random.Generator, usual_life: int) -> Series:
    length = max(20, round(usual_life * random.lognormal(0.0, 0.22)))
    steps = np.arange(1, length + 1)
    steepness = random.uniform(3.5, 5.0)
    wear = np.expm1(steepness * steps / length) / np.expm1(steepness)
    load = random.choice(_LOADS, length)
    in_bearing = random.random() < 0.5
    columns = {
        name: level
        + by_load * load
        + (bearing if in_bearing else winding) * wear
        + noise * (0.5 * random.normal() + random.normal(size=length))
        for name, (level, by_load, noise, bearing, winding) in _SIGNALS.items()
    }
    return Series.of(steps, columns | {"failed": (steps == length).astype(float)})
