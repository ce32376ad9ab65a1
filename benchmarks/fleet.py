"""10,000 warmed-up trains at their natural rate with a million alarms stored, and a tenth of it."""

import asyncio
import json
import random
import tempfile
import time
from collections import defaultdict
from contextlib import closing

import numpy as np

from benchmarks import load
from benchmarks.seeding import add_resolved_alarms, clone_trains
from tests.support.service import Service
from wheeltap.domain.records import Record
from wheeltap.domain.times import DAY, HOUR, MINUTE, parse_instant
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.train import TrainMonitor
from wheeltap.store import Store
from wheeltap.store.database import STORE_FILE, sqlite_url
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak

START = parse_instant("2025-01-06T06:00:00Z")
SEEDED_UNTIL = START + DAY + 8 * HOUR
OBSERVED_SECONDS = 120
LEAKS = 200


def measure() -> dict[str, float | str]:
    return {
        f"{trains:,} trains: {figure}": value
        for trains in (1000, 10_000)
        for figure, value in measure_fleet(trains).items()
    }


def measure_fleet(trains: int) -> dict[str, float]:
    train_ids = [f"T{number}" for number in range(trains)]
    monitor, healthy, leaking, seeded = prepare_trains()
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder, confirm_after="5m")  # So that one file raises a leak.
        service.data_dir.mkdir()
        with closing(Store(sqlite_url(service.data_dir / STORE_FILE))) as store:
            clone_trains(store, monitor, train_ids)
            add_resolved_alarms(store, train_ids, 100 * trains)
        with service:
            empty = load.resident_megabytes(service)
            began = time.perf_counter()
            leaks = set(train_ids[: LEAKS * 2 : 2])
            streams = {id_: leaking if id_ in leaks else healthy for id_ in train_ids}
            load.send_all(service, ((id_, files[0]) for id_, files in streams.items()))
            load.wait_for_readings(service, train_ids[-16:], seeded + load.ROWS_PER_FILE)
            loading = time.perf_counter() - began
            due = train_ids[: trains * OBSERVED_SECONDS // 300]
            random.Random(0).shuffle(due)
            times = asyncio.run(observe(service, [(id_, streams[id_][1]) for id_ in due], leaks))
            memory = load.resident_megabytes(service)

            service.kill()
            began = time.perf_counter()
            service.start().post(f"/v1/trains/{train_ids[-1]}/readings", healthy[1])
            load.wait_for_readings(service, train_ids[-1:], seeded + 2 * load.ROWS_PER_FILE)
            recovery = time.perf_counter() - began
    return {
        "a first file from each, at full speed, seconds": loading,
        "resident MB": memory,
        "growth for each train, KB": 1000 * (memory - empty) / trains,
        **{f"{what}, p99 ms": 1000 * np.percentile(spans, 99) for what, spans in times.items()},
        "from SIGKILL to a new file judged, seconds": recovery,
    }


def prepare_trains() -> tuple[TrainMonitor, list[bytes], list[bytes], int]:
    """A warmed-up monitor, and its next files if healthy and if the second is to raise a leak."""
    healthy = simulate_apu(START, 2 * DAY, seed=0)
    seeded = int(np.searchsorted(healthy.times, SEEDED_UNTIL))
    monitor = TrainMonitor("T", MonitorConfig())
    monitor.apply(Record("T", healthy.take(slice(seeded))))
    leaking = simulate_apu(START, 2 * DAY, seed=0, faults=[SuddenAirLeak(SEEDED_UNTIL + MINUTE)])
    after = slice(seeded, seeded + 2 * load.ROWS_PER_FILE)
    return monitor, load.files_of(healthy.take(after)), load.files_of(leaking.take(after)), seeded


async def observe(service: Service, posts: list[load.Post], leaks: set[str]) -> dict[str, list]:
    """Send the files evenly, while one client polls the alarms and another browses and scrapes."""
    spans: dict[str, list[float]] = defaultdict(list)
    sent_at: dict[str, float] = {}

    async def timed(connection: load.Connection, what: str, path: str) -> bytes:
        began = time.perf_counter()
        status, body = await connection.request(f"GET {path}")
        if status != 200:
            raise RuntimeError(f"{path} answered {status}")
        spans[what].append(time.perf_counter() - began)
        return body

    async def send(delay: float, train_id: str, file: bytes) -> None:
        await asyncio.sleep(delay)
        sent_at[train_id] = time.perf_counter()
        async with load.Connection(service.port) as connection:
            await connection.post(train_id, file)

    async def poll(connection: load.Connection, cursor: str) -> None:
        while True:
            page = json.loads(await timed(connection, "alarm poll", f"/v1/alarms?after={cursor}"))
            cursor = page["cursor"]
            for train_id in leaks & {alarm["train_id"] for alarm in page["items"]}:
                leaks.remove(train_id)
                spans["file to alarm"].append(time.perf_counter() - sent_at[train_id])
            await asyncio.sleep(0.05)

    async def browse(connection: load.Connection) -> None:
        for turn in range(OBSERVED_SECONDS):
            await timed(connection, "all open alarms", "/v1/alarms?state=open")
            await timed(connection, "one train's alarms", f"/v1/alarms?train_id=T{turn}")
            if turn % 5 == 0:
                await timed(connection, "fleet page", "/v1/trains?limit=100")
                await timed(connection, "scrape", "/metrics")
            await asyncio.sleep(1)

    cursor = service.get("/v1/alarms", order="newest", limit=1)["cursor"]
    async with load.Connection(service.port) as one, load.Connection(service.port) as other:
        polling = asyncio.create_task(poll(one, cursor))
        pause = OBSERVED_SECONDS / len(posts)
        await asyncio.gather(browse(other), *(send(n * pause, *p) for n, p in enumerate(posts)))
        polling.cancel()
    if leaks:
        raise RuntimeError(f"{len(leaks)} leaks were not raised")
    return spans
