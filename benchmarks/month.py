"""Memory and disk over a simulated month of ten trains, with five days of history kept."""

import tempfile
import time

from benchmarks import load
from tests.support.service import Service
from wheeltap.domain.times import DAY, SECOND, parse_instant
from wheeltap_sim.apu import ApuSimulator

START = parse_instant("2025-01-06T06:00:00Z")
SECONDS_A_DAY = 5
"""With the settings below, checkpoints and pruning come every simulated day or two."""


def measure() -> dict[str, float | str]:
    trains = {f"T{n}": ApuSimulator(START, seed=n, period=10 * SECOND) for n in range(10)}
    settings = {"history_retention": "5d", "event_retention": "5d", "checkpoint_interval": "2s"}
    figures: dict[str, float | str] = {}
    with tempfile.TemporaryDirectory() as folder, Service(folder, **settings) as service:
        for day in range(1, 31):
            next_day_at = time.monotonic() + SECONDS_A_DAY
            for train_id, train in trains.items():
                files = load.files_of(train.read_until(START + day * DAY), rows=90)
                load.send_all(service, ((train_id, file) for file in files), connections=1)
            time.sleep(max(next_day_at - time.monotonic(), 0))
            if day % 10 == 0:
                disk = sum(file.stat().st_size for file in service.data_dir.iterdir())
                figures[f"day {day}, resident MB"] = load.resident_megabytes(service)
                figures[f"day {day}, disk MB"] = disk / 1e6
    return figures
