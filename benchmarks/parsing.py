"""CPU time and memory of the file readers, beside bare polars and orjson on the same bytes."""

import gzip
import io
import multiprocessing
import tempfile
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import orjson
import polars as pl
import psutil

from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.formats import (
    LOCAL_LIMITS,
    ReadOptions,
    read_messages,
    read_readings,
    stream_readings,
)

LONG_FILE_ROWS = 3_000_000
MESSAGES = 5000
TRAINS = 1000
LOCAL = ReadOptions(limits=LOCAL_LIMITS)


def table(rows: int, first_second: int = 0) -> pl.DataFrame:
    """Readings at 1 Hz with all 16 signals, analog ones to three decimals."""
    random = np.random.default_rng(first_second)
    seconds = np.datetime64("2026-01-01T00:00:00", "ms") + (first_second + np.arange(rows)) * 1000
    signals = {
        name: random.integers(0, 2, rows)
        if signal.digital
        else random.uniform(0, 10, rows).round(3)
        for name, signal in APU_SIGNALS.items()
    }
    return pl.DataFrame({"timestamp": pl.Series(seconds).dt.strftime("%FT%TZ"), **signals})


def cpu_seconds(work: Callable[[], object], repeats: int, rounds: int = 5) -> float:
    """The best of some rounds, as other processes can only add to it."""

    def one_round() -> float:
        start = time.process_time()
        for _ in range(repeats):
            work()
        return (time.process_time() - start) / repeats

    return min(one_round() for _ in range(rounds))


def small_bodies() -> dict[str, float]:
    frame = table(300)
    clean = frame.write_csv().encode()
    parquet = io.BytesIO()
    frame.write_parquet(parquet)
    bodies = {
        "300-row CSV": clean,
        "300-row CSV, gzipped": gzip.compress(clean),
        "300-row CSV with a bad row": clean + b"not a row\n",
        "300-row CSV with decimal commas": clean.replace(b",", b";").replace(b".", b","),
        "300-row JSON": frame.write_json().encode(),
        "300-row JSON Lines": frame.write_ndjson().encode(),
        "300-row Parquet": parquet.getvalue(),
        "one JSON record": orjson.dumps(frame.row(0, named=True)),
    }
    figures = {
        f"{name} (ms)": 1e3 * cpu_seconds(lambda body=body: read_readings(body, owner_id="T1"), 40)
        for name, body in bodies.items()
    }
    return figures | {
        "300-row CSV, bare polars (ms)": 1e3 * cpu_seconds(lambda: pl.read_csv(clean), 40)
    }


def messages() -> dict[str, float]:
    records = table(MESSAGES).to_dicts()
    values = [orjson.dumps({"train_id": f"T{i % TRAINS}"} | row) for i, row in enumerate(records)]
    keys = [None] * MESSAGES
    ours = cpu_seconds(lambda: read_messages("readings", values, keys), 3)
    bare = cpu_seconds(lambda: deque(map(orjson.loads, values), maxlen=0), 3)
    return {"messages a second": MESSAGES / ours, "messages a second, bare orjson": MESSAGES / bare}


def write_long_file(path: Path, rows: int) -> None:
    with path.open("wb") as file:
        for start in range(0, rows, 100_000):
            table(100_000, start).write_csv(file, include_header=start == 0)


def streaming_megabytes(path: Path) -> float:
    process = psutil.Process()
    before = process.memory_info().rss
    parts = stream_readings(path, LOCAL, default_id="T1")
    return (max(process.memory_info().rss for _ in parts) - before) / 1e6


def long_files() -> dict[str, float]:
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        for rows in (LONG_FILE_ROWS // 10, LONG_FILE_ROWS):
            write_long_file(path, rows)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                growth = fresh.submit(streaming_megabytes, path).result()
            figures[f"memory to stream {rows:,} rows (MB)"] = growth
        ours = cpu_seconds(lambda: deque(stream_readings(path, LOCAL, default_id="T1"), 0), 1, 2)
        bare = cpu_seconds(
            lambda: pl.read_csv(path)["timestamp"].str.to_datetime("%FT%TZ", cache=False), 1, 2
        )
    return figures | {
        "rows streamed a second": LONG_FILE_ROWS / ours,
        "rows a second, bare polars": LONG_FILE_ROWS / bare,
        "streaming time over bare polars": ours / bare,
    }


def measure() -> dict[str, float | str]:
    return {**small_bodies(), **messages(), **long_files()}
