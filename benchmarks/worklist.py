"""The work list and the fleet's page for 10,000 trains, with a tenth of them in alarm, and all."""

import statistics
import tempfile
import time
from contextlib import closing
from dataclasses import replace

from benchmarks import load
from benchmarks.seeding import add_resolved_alarms, add_trains
from tests.support.described import FLEET, as_the_operator_logs, config_of
from tests.support.service import Service
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.monitor.train import TrainMonitor
from wheeltap.store import Store
from wheeltap.store.alarms import publish_alarms
from wheeltap.store.database import STORE_FILE, sqlite_url

TRAINS = [f"EMU-{number}" for number in range(10_000)]
RESOLVED_ALARMS = 100_000
REPEATS = 7
PATHS = {
    "the work list's first 1,000 rows": "/v1/worklist",
    "all its rows": "/v1/worklist?limit=20000",
    "its CSV": "/v1/worklist.csv",
    "a page of the fleet": "/v1/trains?limit=100",
}


def measure() -> dict[str, float | str]:
    """Every train in alarm has a leak, and every fourth also a hot axle, which raises two more."""
    monitor = TrainMonitor("EMU-0", config_of())
    monitor.apply(Record("EMU-0", as_the_operator_logs(hot_axle=True)), {})
    figures: dict[str, float | str] = {}
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder)
        service.data_dir.mkdir()
        service.settings["fleet"] = service.folder / "fleet.toml"
        service.settings["fleet"].write_text(FLEET)
        with closing(Store(sqlite_url(service.data_dir / STORE_FILE))) as store:
            add_trains(store, monitor, TRAINS)
            add_resolved_alarms(store, TRAINS, RESOLVED_ALARMS)
            with service:
                for in_alarm in (len(TRAINS) // 10, len(TRAINS)):
                    raise_alarms(store, monitor, TRAINS[:in_alarm])
                    label = f"{in_alarm:,} in alarm"
                    figures[f"{label}: rows"] = service.get("/v1/worklist")["total"]
                    for name, path in PATHS.items():
                        figures[f"{label}: {name}"] = timed(service, path)
    return figures


def raise_alarms(store: Store, monitor: TrainMonitor, train_ids: list[str]) -> None:
    everything = monitor.open_alarms()
    leak = [alarm for alarm in everything if alarm.component == "air"]
    results = {
        train_id: Results(
            [
                replace(alarm, id=f"{alarm.id}{number}", train_id=train_id)
                for alarm in (leak if number % 4 else everything)
            ]
        )
        for number, train_id in enumerate(train_ids)
    }
    with store.database.writing() as connection:
        publish_alarms(connection, results)


def timed(service: Service, path: str) -> str:
    spans = []
    cpu = load.cpu_seconds(service)
    for _ in range(REPEATS):
        began = time.perf_counter()
        service.http.get(path).raise_for_status()
        spans.append(time.perf_counter() - began)
    cpu = (load.cpu_seconds(service) - cpu) / REPEATS
    return (
        f"{1000 * statistics.median(spans):,.0f} ms, and {1000 * cpu:,.0f} ms of the service's CPU"
    )
