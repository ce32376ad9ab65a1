"""The embedded service fed five-minute 1 Hz CSV files over HTTP, with its models warmed up."""

import tempfile
import time

from benchmarks.load import ROWS_PER_FILE, cpu_seconds, files_of, send_all, wait_for_readings
from tests.support.service import Service
from wheeltap.domain.times import DAY, parse_instant
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.files import encode

TRAINS = [f"T{number}" for number in range(100)]
WARMUP_ROWS = 90_000
FILES_A_TRAIN = 240


def measure() -> dict[str, float | str]:
    readings = simulate_apu(parse_instant("2025-01-06T06:00:00Z"), 3 * DAY, seed=0)
    warmup = encode(readings.take(slice(WARMUP_ROWS)), "parquet")
    files = files_of(readings.take(slice(WARMUP_ROWS, None)))[:FILES_A_TRAIN]
    sent = len(TRAINS) * len(files)
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        send_all(service, ((train_id, warmup) for train_id in TRAINS), connections=2)
        wait_for_readings(service, TRAINS, WARMUP_ROWS)
        if service.metric("wheeltap_trains", phase="monitoring") != len(TRAINS):
            raise RuntimeError("the trains are not all past their warm-up")
        began = time.perf_counter()
        cpu_before = cpu_seconds(service)
        send_all(service, ((train_id, file) for file in files for train_id in TRAINS))
        acknowledged = time.perf_counter()
        wait_for_readings(service, TRAINS[-16:], WARMUP_ROWS + ROWS_PER_FILE * len(files))
        judged = time.perf_counter()
        cpu = cpu_seconds(service) - cpu_before
        wait_for_readings(service, TRAINS, WARMUP_ROWS + ROWS_PER_FILE * len(files))
        late = service.metric("wheeltap_late_total")
    return {
        "readings sent": float(sent * ROWS_PER_FILE),
        "readings a second, durable and judged": sent * ROWS_PER_FILE / (judged - began),
        "engine behind the last acknowledgement, seconds": judged - acknowledged,
        "service CPU for each file, ms": 1000 * cpu / sent,
        "late readings": late,
    }
