"""How long a live train waits for its results while another's long history is being judged."""

import tempfile
import time

import numpy as np

from benchmarks.load import ROWS_PER_FILE, files_of, wait_for_readings
from tests.support.service import Service
from wheeltap.domain.batches import Readings
from wheeltap.domain.times import DAY, HOUR, Micros, parse_instant
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.files import encode

ROWS = 15_000
END = parse_instant("2025-01-06T06:00:00Z")
COMPRESSOR = {"TP2": 1.2, "TP3": 9.0, "H1": 7.8, "Oil_temperature": 60.0, "Motor_current": 2.0}
BEARINGS = {f"axle_{number}": 40.0 for number in range(1, 9)}


def measure() -> dict[str, float | str]:
    figures: dict[str, float | str] = {}
    live = iter(enumerate(files_of(simulate_apu(END, 3 * DAY, seed=0)), 1))

    def wait_of_the_live_train() -> float:
        sent, file = next(live)
        began = time.perf_counter()
        service.post("/v1/trains/live/readings", file)
        wait_for_readings(service, ["live"], sent * ROWS_PER_FILE)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        for levels in (COMPRESSOR, BEARINGS):  # So that no loop is compiled while we measure.
            service.post(f"/v1/trains/first-{len(levels)}/readings", history(levels, DAY, 200))
            wait_for_readings(service, [f"first-{len(levels)}"], 200)
        wait_of_the_live_train()
        for name, levels in (("compressor", COMPRESSOR), ("bearings", BEARINGS)):
            for pace, interval in (("daily", DAY), ("hourly", HOUR)):
                train_id = f"{name}-{pace}"
                service.post(f"/v1/trains/{train_id}/readings", history(levels, interval, ROWS))
                began = time.perf_counter()
                waits = [wait_of_the_live_train()]
                while service.http.get(f"/v1/trains/{train_id}").json().get("readings") != ROWS:
                    waits.append(wait_of_the_live_train())
                figures[f"{ROWS:,} {pace} rows, {name}"] = (
                    f"judged in {time.perf_counter() - began:.1f} s, "
                    f"and a live train waited at most {max(waits):.2f} s"
                )
    return figures


def history(levels: dict[str, float], interval: Micros, rows: int) -> bytes:
    noise = np.random.default_rng(0).normal(1, 0.01, (len(levels), rows))
    columns = {name: level * own for (name, level), own in zip(levels.items(), noise, strict=True)}
    return encode(Readings.of(END + interval * np.arange(-rows, 0), columns))
