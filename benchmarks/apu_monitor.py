"""The CPU time and memory of one train's APU monitor, on simulated 1 Hz readings."""

import gc
import time
import tracemalloc

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.times import DAY, HOUR, parse_instant
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.apu import ApuMonitor
from wheeltap.monitor.train import compile_loops
from wheeltap_sim.apu import ApuSimulator

START = parse_instant("2026-03-02T00:00")
ROWS = 3_000_000
FILE_ROWS = 300


def measure() -> dict[str, float | str]:
    began = time.process_time()
    compile_loops()
    figures = {"importing numba and preparing, CPU seconds": time.process_time() - began}

    train = ApuSimulator(START, seed=0)
    monitor = ApuMonitor("T", ApuConfig())
    now = START
    rows = 0
    spent = 0.0
    while rows < ROWS:
        now += 2 * DAY
        batch = with_flowmeter(train.read_until(now))
        began = time.process_time()
        monitor.observe(batch)
        spent = spent + time.process_time() - began
        rows = rows + len(batch)
    figures["3 million rows in large batches, CPU seconds"] = spent * ROWS / rows

    days = with_flowmeter(train.read_until(now + 3 * DAY))
    files = [days.take(slice(row, row + FILE_ROWS)) for row in range(0, len(days), FILE_ROWS)]
    began = time.process_time()
    for file in files:
        monitor.observe(file)
        monitor.status()
    spent = time.process_time() - began
    figures["a five-minute file of 16 signals, with status, CPU ms"] = 1000 * spent / len(files)

    began = time.process_time()
    for _ in range(20):
        ApuMonitor.from_state(unpack(pack(monitor.to_state())), "T", ApuConfig())
    figures["a checkpoint and its restore, CPU ms"] = 1000 * (time.process_time() - began) / 20

    month = with_flowmeter(ApuSimulator(START, seed=1).read_until(START + 30 * DAY))
    return figures | {
        "after a month, minute windows": sizes(month, ApuConfig()),
        "after a month, hour windows": sizes(month, ApuConfig(window=HOUR, warmup=600)),
        "after three days, paper preset": sizes(days, ApuConfig(preset="paper")),
    }


def with_flowmeter(readings: Readings) -> Readings:
    """The simulated logger has 15 signals; the 2022 logger has this one too."""
    columns = dict(zip(readings.signals, readings.values, strict=True))
    flow = 19 + 12 * columns["DV_eletric"] + np.sin(np.arange(len(readings))) / 10
    return Readings.of(readings.times, columns | {"Flowmeter": flow})


def sizes(readings: Readings, config: ApuConfig) -> str:
    ApuMonitor("T", config).observe(readings)  # What all trains share is built by the first.
    tracemalloc.start()
    monitor = ApuMonitor("T", config)
    monitor.observe(readings)
    gc.collect()
    resident = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return (
        f"{resident / 1000:.0f} KB resident, {len(pack(monitor.to_state())) / 1000:.0f} KB packed"
    )
