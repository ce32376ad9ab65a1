"""The simulated compressor beside the real Metro do Porto train, and the simulator's speed."""

import time

import numpy as np

from benchmarks.support import public_data
from wheeltap.domain.batches import Readings
from wheeltap.domain.times import DAY, SECOND
from wheeltap.formats import read_readings
from wheeltap_sim.apu import ApuSimulator, simulate_apu

PERIOD = 10 * SECOND


def measure() -> dict[str, float | str]:
    file = (public_data() / "apu" / "healthy.csv.gz").read_bytes()
    real = read_readings(file, default_id="real").batches["real"]
    start = int(real.times[0])
    trains = [simulate_apu(start + n * 2 * DAY, 2 * DAY, seed=n, period=PERIOD) for n in range(6)]
    ours = traits(Readings.join(trains))
    theirs = traits(real)

    train = ApuSimulator(start, seed=0)
    began = time.process_time()
    for day in range(1, 31):
        train.read_until(start + day * DAY)
    return {name: f"real {theirs[name]:.3g}, simulated {ours[name]:.3g}" for name in ours} | {
        "30 train-days at 1 Hz, CPU seconds": time.process_time() - began
    }


def traits(readings: Readings) -> dict[str, float]:
    current = readings.column("Motor_current")
    oil = readings.column("Oil_temperature")
    stopped = current < 1
    loaded = ~stopped & (readings.column("DV_eletric") == 1)
    unloaded = ~stopped & ~loaded
    return {
        "time under load, %": 100 * loaded.mean(),
        "median run under load, s": median_run(loaded),
        "median run unloaded, s": median_run(unloaded),
        "median stop, s": median_run(stopped),
        "median current under load, A": np.median(current[loaded]),
        "median current unloaded, A": np.median(current[unloaded]),
        "oil temperature, 5th percentile, °C": np.percentile(oil, 5),
        "oil temperature, 95th percentile, °C": np.percentile(oil, 95),
    }


def median_run(flags: np.ndarray) -> float:
    edges = np.diff(flags.astype(int), prepend=0, append=0)
    return np.median(np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)) * PERIOD / SECOND
