"""Pays for compilation at start, so that no train's first readings wait for it."""

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.times import MINUTE
from wheeltap.models.apu import ApuDetector


def prepare() -> None:
    """Compile the monitor's loops, or load them from numba's cache, by running each once."""
    minutes = np.arange(12)
    level = np.where(minutes < 8, minutes % 2, 100.0)
    ApuDetector(warmup=4).score(Readings.of(minutes * MINUTE, {"level": level}))
