"""Turnouts whose work for each throw climbs as they wear and falls when they are serviced."""

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series

_SERVICED_WORK = 400.0
"""Joules for one throw of a turnout just serviced."""
_WEAR = 300.0
"""Joules gained over a usual cycle."""


def simulate_turnouts(
    units: int = 1,
    steps: int = 637,
    *,
    cycle: int = 187,
    irregularity: float = 0.02,
    noise: float = 8.0,
    seed: int = 0,
) -> dict[str, Series]:
    """The signal `value`, in joules, of turnouts `turnout-01` and on.

    Each is serviced every `cycle` steps, give or take the share `irregularity`, and starts at
    its own point of the cycle. Wear quickens through a cycle and differs from one to the next.
    About one throw in 200 meets ballast in the blades and takes far more work.
    """
    fleet = {}
    for unit in range(units):
        random = np.random.default_rng([seed, unit])
        work = _wear_cycles(steps, cycle, irregularity, random) + random.normal(0, noise, steps)
        work += (random.random(steps) < 0.005) * random.uniform(0.3, 0.6, steps) * _WEAR
        fleet[f"turnout-{unit + 1:02}"] = Series.of(np.arange(1, steps + 1), {"value": work})
    return fleet


def _wear_cycles(
    steps: int, cycle: int, irregularity: float, random: np.random.Generator
) -> Floats:
    start = int(random.integers(cycle))
    work = np.empty(0)
    while len(work) < start + steps:
        age = np.arange(max(2, round(cycle * random.normal(1, irregularity)))) / cycle
        wear = _WEAR * random.normal(1, 0.05) * (0.6 * age + 0.4 * age**2)
        work = np.concatenate([work, _SERVICED_WORK * random.normal(1, 0.01) + wear])
    return work[start : start + steps]
