"""A train's recent share of disrupted slots."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.models.esn_crbm.slots import HORIZON, MEMORY, windows_before

FOUR_WEEKS = 4 * HORIZON
HALF_LIVES = (2, 12, 56, 400)
"""In slots: half a day, three days, two weeks and a hundred days."""
USUAL = HALF_LIVES.index(56)
"""The rate that a forecast falls back on."""

_FLEET_SLOTS = 8  # Every train is lent this many slots at the fleet's rate.
_WEIGHTS = 0.5 ** (np.arange(MEMORY)[::-1, None] / np.array(HALF_LIVES))
_WEIGHT_OF_LATEST = np.vstack([np.zeros(len(HALF_LIVES)), _WEIGHTS[::-1].cumsum(axis=0)])


def weighted_rates(flags: Flags, origins: Ints, fleet_rate: float) -> Floats:
    """Exponentially weighted rates before each origin, a column for each half-life."""
    disrupted = windows_before(flags, origins, MEMORY) @ _WEIGHTS
    watched = _WEIGHT_OF_LATEST[np.minimum(origins, MEMORY)]
    rates: Floats = (disrupted + _FLEET_SLOTS * fleet_rate) / (watched + _FLEET_SLOTS)
    return rates


def four_week_rate(flags: Flags, origins: Ints) -> Floats:
    """The baseline: the share of the watched slots of the last 28 days that were disrupted."""
    disrupted = windows_before(flags, origins, FOUR_WEEKS).sum(axis=1)
    rates: Floats = disrupted / np.clip(origins, 1, FOUR_WEEKS)
    return rates


def highest_four_week_rate(flags: Flags) -> float:
    return float(windows_before(flags, np.arange(len(flags) + 1), FOUR_WEEKS).mean(axis=1).max())
