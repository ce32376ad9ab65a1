"""One cluster node on real Kafka and PostgreSQL: its rate, its costs, and a failover."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import psycopg
from aiokafka.codec import zstd_encode

from tests.support.cluster import Cluster, OwnServers
from tests.support.service import Service, eventually
from wheeltap.domain.batches import Readings
from wheeltap.domain.records import Record
from wheeltap.domain.times import DAY, HOUR, SECOND, parse_instant
from wheeltap_sim.apu import ApuSimulator
from wheeltap_sim.files import encode

TRAINS = 400
_START = parse_instant("2025-01-06T06:00:00Z")
_ANY_TRAIN = "any-train"


class _Fleet:
    """Every train sends the same simulated readings, under its own id."""

    def __init__(self, cluster: Cluster, node: Service) -> None:
        self.cluster = cluster
        self.node = node
        self.train_ids = [f"train-{number:04}" for number in range(TRAINS)]
        self._simulator = ApuSimulator(_START, seed=1, night_stops=False)
        self.clock = _START
        self._sent = 0

    def send_files(self, seconds: int, every: int = 1) -> None:
        readings = self.next_readings(seconds)
        file = encode(readings.take(np.arange(0, len(readings), every)), "csv")
        paths = [f"/v1/trains/{train_id}/readings" for train_id in self.train_ids]
        with ThreadPoolExecutor(16) as loggers:
            list(loggers.map(lambda path: self.node.post(path, file), paths))
        self._wait_for(TRAINS * seconds // every)

    def messages(self, seconds: int) -> list[bytes]:
        lines = encode(self.next_readings(seconds), "jsonl", _ANY_TRAIN).splitlines()
        ids = [train_id.encode() for train_id in self.train_ids]
        return [line.replace(_ANY_TRAIN.encode(), id_) for line in lines for id_ in ids]

    def send_messages(self, messages: list[bytes]) -> None:
        """Without keys, the harder case."""
        self.cluster.produce(messages, "-z", "lz4")
        self._wait_for(len(messages))

    def cpu_seconds_of(self, work: Callable[[], object]) -> float:
        process = psutil.Process(self.node.process.pid)
        before = sum(process.cpu_times()[:2])
        work()
        return sum(process.cpu_times()[:2]) - before

    def next_readings(self, seconds: int) -> Readings:
        self.clock += seconds * SECOND
        return self._simulator.read_until(self.clock)

    def _wait_for(self, more: int) -> None:
        self._sent += more
        with psycopg.connect(self.cluster.database_url, autocommit=True) as store:
            counted = "SELECT sum(readings) FROM trains"
            eventually(lambda: store.execute(counted).fetchone()[0] == self._sent, 600, 0.2)


def measure() -> dict[str, float | str]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        servers = OwnServers(folder)
        try:
            with Cluster(folder, servers.kafka, servers.database_url, "wheeltap") as cluster:
                fleet = _Fleet(cluster, *cluster.add(1))
                fleet.send_files((DAY + HOUR) // SECOND, every=20)  # Past the default warm-up.
                return _rate(fleet) | _costs(fleet) | _failover(fleet) | _sizes(fleet)
        finally:
            servers.run("down")


def _rate(fleet: _Fleet) -> dict[str, float | str]:
    messages = fleet.messages(2500)
    started = time.perf_counter()
    cpu_seconds = fleet.cpu_seconds_of(lambda: fleet.send_messages(messages))
    return {
        "single-reading messages a second, from kcat's start to the last stored result": (
            len(messages) / (time.perf_counter() - started)
        ),
        "node CPU for each message, µs": cpu_seconds / len(messages) * 1e6,
    }


def _costs(fleet: _Fleet) -> dict[str, float | str]:
    rounds = [fleet.messages(15) for _ in range(8)]
    started = time.perf_counter()
    gathered = fleet.cpu_seconds_of(lambda: [fleet.send_messages(some) for some in rounds])
    took = time.perf_counter() - started
    idle = fleet.cpu_seconds_of(lambda: time.sleep(5)) / 5
    files = fleet.cpu_seconds_of(lambda: [fleet.send_files(300) for _ in range(3)])
    return {
        "node CPU when idle, cores": idle,
        "node CPU for one train's 15 messages gathered into a record, ms": (
            (gathered - idle * took) / (len(rounds) * TRAINS) * 1e3
        ),
        "node CPU for a five-minute CSV file by HTTP, ms": files / (3 * TRAINS) * 1e3,
    }


def _failover(fleet: _Fleet) -> dict[str, float | str]:
    victim = fleet.node
    (fleet.node,) = fleet.cluster.add(1)
    fleet.cluster.wait_until_shared_by(victim, fleet.node)
    fleet.send_messages(fleet.messages(60))
    messages = fleet.messages(1)
    victim.kill()
    killed_at = time.perf_counter()
    fleet.send_messages(messages)
    seconds = time.perf_counter() - killed_at
    return {"seconds from SIGKILL of one of two nodes until every train has a new result": seconds}


def _sizes(fleet: _Fleet) -> dict[str, float | str]:
    fleet.node.stop()
    with psycopg.connect(fleet.cluster.database_url, autocommit=True) as store:
        store.execute("VACUUM FULL")
        ((checkpoint,),) = store.execute("SELECT avg(octet_length(state)) FROM checkpoints")
        ((the_rest,),) = store.execute(
            "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables "
            "WHERE relname <> 'checkpoints'"
        )
    train_days = TRAINS * (fleet.clock - _START) / DAY
    # Compressed alone: on the broker these trains' equal readings would flatter the figure.
    record = Record(_ANY_TRAIN, fleet.next_readings(300)).encode()
    return {
        "one checkpoint, KB": float(checkpoint) / 1000,
        "history and all else in the store, KB for each train-day": (
            float(the_rest) / train_days / 1000
        ),
        "log bytes for each reading of a five-minute file": len(zstd_encode(record)) / 300,
    }
