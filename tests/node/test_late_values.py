"""Values split among loggers, delayed and sent again give replay's episodes through any kill."""

import time

import numpy as np
import pytest

from tests.support.cluster import Cluster
from tests.support.service import Service, eventually, wheeltap_json
from tests.support.services import fresh_database, fresh_prefix, kafka_servers
from tests.support.streams import (
    LEAK_START,
    START,
    WARMUP,
    between,
    count_values,
    files_of,
    leaking,
    scattered,
)
from wheeltap.domain.times import HOUR, MINUTE, parse_instant, rfc3339
from wheeltap_sim.files import encode

READINGS = leaking(repaired=True)
SETTINGS = {"warmup": WARMUP, "reorder_hold": "0.2s", "checkpoint_interval": "0.5s"}
"""With so short a hold, nearly all that is delayed comes late."""


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "readings.csv"
    path.write_bytes(encode(READINGS))
    (alarm,) = wheeltap_json("replay", path, warmup=WARMUP)["alarms"]
    return alarm


def assert_as_replayed(service, train_id, sent, replayed):
    def holds():
        counts = service.get(f"/v1/trains/{train_id}")["values"]
        assert sum(counts.values()) == count_values(*sent)
        assert counts["duplicate"] == count_values(*sent) - count_values(READINGS)
        assert counts["conflict"] == counts["unjudged"] == 0
        assert counts["pending"] <= 6 * len(READINGS.signals)
        (alarm,) = service.alarms(train_id=train_id, kind="apu_anomaly")
        assert alarm["state"] == "resolved"
        # Live judging cannot see an episode end while its data is still under way.
        for edge, blur in (("started_at", 15 * MINUTE), ("ended_at", HOUR)):
            assert abs(parse_instant(alarm[edge]) - parse_instant(replayed[edge])) <= blur
        return alarm

    return eventually(holds, pause=0.5)


def interleaved(seeds):
    sent = {f"T{seed}": scattered(READINGS, np.random.default_rng(seed)) for seed in seeds}
    posts = [(n / len(own), id_, file) for id_, own in sent.items() for n, file in enumerate(own)]
    return sent, [post[1:] for post in sorted(posts, key=lambda post: post[0])]


@pytest.mark.slow
def test_a_backlog_is_judged_and_charted(tmp_path, replayed):
    offline = (LEAK_START - HOUR, LEAK_START + 2 * HOUR)
    live = [between(READINGS, START, offline[0]), between(READINGS, offline[1], START + 9 * HOUR)]
    backlog = files_of(between(READINGS, *offline), 25 * MINUTE)[::-1]
    with Service(tmp_path, **SETTINGS) as service:
        for file in live:
            service.post("/v1/trains/T/readings", encode(file))
        service.settled("T", readings=sum(map(len, live)))
        for file in backlog:
            service.post("/v1/trains/T/readings", encode(file))
        assert assert_as_replayed(service, "T", live + backlog, replayed)["details"]["late"]
        period = {"start": rfc3339(offline[0]), "end": rfc3339(offline[1] - 1)}
        rows = service.http.get("/v1/trains/T/history", params=period).json()["items"]
        assert len(rows) == 180
        assert all(row["TP3"] and row["score"] is not None for row in rows)
        assert service.metric("wheeltap_values_total", outcome="judged") > count_values(*live)


@pytest.mark.slow
def test_through_kills(tmp_path, replayed):
    sent, posts = interleaved(range(6))
    kills = set(np.random.default_rng(0).choice(len(posts), 3, replace=False))
    with Service(tmp_path, **SETTINGS) as service:
        for number, (train_id, file) in enumerate(posts):
            service.post(f"/v1/trains/{train_id}/readings", encode(file))
            time.sleep(0.02)
            if number in kills or number == len(posts) - 1:
                service.kill()
                service.start()
        for train_id, files in sent.items():
            assert_as_replayed(service, train_id, files, replayed)


@pytest.mark.slow
def test_in_a_cluster_that_loses_a_node(tmp_path, replayed):
    sent, posts = interleaved(range(6, 12))
    with (
        fresh_database() as database,
        Cluster(tmp_path, kafka_servers(), database, fresh_prefix(), **SETTINGS) as cluster,
    ):
        nodes = cluster.add(2)
        cluster.wait_until_shared_by(*nodes)
        for number, (train_id, file) in enumerate(posts):
            nodes[number % len(nodes)].post(f"/v1/trains/{train_id}/readings", encode(file))
            time.sleep(0.02)
            if number == 2 * len(posts) // 3:
                nodes.pop().kill()
        for train_id, files in sent.items():
            assert_as_replayed(nodes[0], train_id, files, replayed)
