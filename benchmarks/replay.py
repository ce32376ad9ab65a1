"""`wheeltap replay` on three million 1 Hz rows and one core, beside the obvious stack."""

import csv
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path

ROWS = 3_000_000
OBVIOUS_ROWS = 600_000
"""The obvious stack reads this many of the same rows; its warm-up takes the first 84,000."""


def measure() -> dict[str, float | str]:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # Children inherit it.
    with tempfile.TemporaryDirectory() as folder:
        whole, tenth = Path(folder, "whole.csv"), Path(folder, "tenth.csv")
        # Elsewhere, because a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as process:
            list(process.map(write_readings, [whole, tenth], [ROWS, ROWS // 10]))
        run_replay(
            tenth, ROWS // 10
        )  # Compiles and caches, as the first run after installing does.
        tenth_seconds, tenth_megabytes = run_replay(tenth, ROWS // 10)
        seconds, megabytes = run_replay(whole, ROWS)
        obvious_rate = OBVIOUS_ROWS / run_obvious_stack(whole, OBVIOUS_ROWS)
    return {
        "replay, whole process, readings a second": ROWS / seconds,
        f"obvious stack, first {OBVIOUS_ROWS:,} rows, no start-up, readings a second": obvious_rate,
        "replay over obvious stack, times": ROWS / seconds / obvious_rate,
        f"{ROWS:,} rows, seconds": seconds,
        f"{ROWS:,} rows, peak MB": megabytes,
        f"{ROWS // 10:,} rows, seconds": tenth_seconds,
        f"{ROWS // 10:,} rows, peak MB": tenth_megabytes,
    }


def write_readings(path: Path, rows: int) -> None:
    """One healthy simulated train with 15 signals, night stops included."""
    from wheeltap.domain.times import DAY, parse_instant
    from wheeltap_sim.apu import ApuSimulator
    from wheeltap_sim.files import encode

    now = parse_instant("2025-01-06T06:00:00Z")
    train = ApuSimulator(now, seed=0)
    with path.open("wb") as file:
        while rows:
            now += DAY
            day = train.read_until(now).take(slice(rows))
            text = encode(day)
            file.write(text.partition(b"\n")[2] if file.tell() else text)
            rows -= len(day)


def run_replay(path: Path, rows: int) -> tuple[float, float]:
    """Seconds from launch to exit, and peak resident megabytes."""
    command = [str(Path(sys.executable).with_name("wheeltap")), "replay", str(path), "--json"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status or json.loads(output)["readings"] != rows:
        raise RuntimeError(f"the replay of {path.name} failed or missed readings")
    return seconds, usage.ru_maxrss / 1024


def run_obvious_stack(path: Path, rows: int) -> float:
    """Seconds for pydantic by the row, numpy by the minute, river's trees and a plain neighbour."""
    import numpy as np
    import pydantic
    from river import anomaly, preprocessing

    from wheeltap.domain.signals import APU_SIGNALS

    with path.open(newline="") as file:
        table = csv.DictReader(file)
        signals = table.fieldnames[1:]
        analog = [name for name in signals if not APU_SIGNALS[name].digital]
        fields = dict.fromkeys(signals, (float, ...))
        row_model = pydantic.create_model("Row", timestamp=(datetime, ...), **fields)
        scaler = preprocessing.MinMaxScaler()
        trees = anomaly.HalfSpaceTrees(n_trees=15, height=10, window_size=400, seed=0)
        normal = np.zeros((1400, 4 * len(analog)))

        began = time.perf_counter()
        readings = map(row_model.model_validate, itertools.islice(table, rows))
        minutes = itertools.groupby(readings, lambda row: row.timestamp.timestamp() // 60)
        for count, (_, minute) in enumerate(minutes):
            values = np.array([[getattr(row, name) for name in analog] for row in minute])
            statistics = [values.mean(0), np.median(values, 0), values.std(0), values.var(0)]
            features = dict(enumerate(np.concatenate(statistics).tolist()))
            scaler.learn_one(features)
            scaled = scaler.transform_one(features)
            point = np.array(list(scaled.values()))
            trees.score_one(scaled)
            if count >= len(normal):
                np.linalg.norm(normal - point, axis=1).min()
            trees.learn_one(scaled)
            normal[count % len(normal)] = point
        return time.perf_counter() - began
