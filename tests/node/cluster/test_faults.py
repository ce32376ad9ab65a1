"""Two real nodes give the alarms of `replay`, whatever breaks while kcat is sending.

Each test has trains of its own. Their first alarms are open when the fault strikes; those resolve
and others open while it lasts.
"""

import asyncio
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

import httpx
import pytest

from tests.support.cluster import Cluster, own_servers
from tests.support.leaking_fleet import WARMUP, LeakingFleet
from tests.support.nodes import TRAINS, assert_counted, crash, entries_lost, node_on, send
from tests.support.service import eventually
from tests.support.services import fresh_database

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster"), pytest.mark.timeout(600)]

ROW = "timestamp,TP2\n2025-01-06T06:00:00Z,8.5\n"


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    with own_servers(tmp_path_factory.mktemp("servers")) as servers:
        yield servers


@pytest.fixture(scope="module")
def cluster(servers, tmp_path_factory):
    # Checkpoints come often, so that a successor needs both a checkpoint and a replay.
    settings = {"warmup": WARMUP, "checkpoint_interval": "5s"}
    folder = tmp_path_factory.mktemp("nodes")
    with Cluster(folder, servers.kafka, servers.database_url, "wheeltap", **settings) as cluster:
        cluster.add(2)
        yield cluster


@pytest.fixture
def while_sending(cluster, request, tmp_path):
    """The body is the fault. It is given the node that reads the public topic, then the other."""

    @contextmanager
    def while_sending(*, keyed=False):
        fleet = LeakingFleet(request.node.name[5:40])
        nodes = cluster.nodes[:2]
        options = ["-K|"] if keyed else []
        cluster.wait_until_shared_by(*nodes)
        with polling(nodes) as polled, ThreadPoolExecutor(1) as sender:
            before = {node: accepted_by(node) for node in nodes}
            cluster.produce(fleet.messages(0, 170, keyed=keyed), *options)
            fleet.wait_until_counted(nodes[0], 170)
            reader, other = sorted(nodes, key=lambda node: before[node] - accepted_by(node))

            so_far = accepted_by(reader)
            middle = fleet.messages(170, 270, keyed=keyed)
            sending = sender.submit(cluster.produce, middle, *options, seconds=8)
            eventually(lambda: accepted_by(reader) > so_far)
            yield reader, other
            sending.result()

            cluster.produce(fleet.messages(270, keyed=keyed), *options)
            expected = fleet.replayed_alarms(tmp_path)
            for node in nodes:
                fleet.wait_until_counted(node)
                assert fleet.own(node.alarms()) == expected

            def every_follower_agrees():
                assert fleet.own(list(polled.values())) == expected
                assert fleet.own(latest(cluster.consume("alarms"))) == expected
                return True

            eventually(every_follower_agrees, pause=1)

    return while_sending


def accepted_by(node):
    return node.metric("wheeltap_rows_accepted_total", door="kafka")


def latest(changes):
    return {alarm["id"]: alarm for alarm in changes}.values()


@contextmanager
def polling(nodes):
    """A client that follows the cursor, asking each node in turn."""
    seen = {}
    done = threading.Event()

    def poll():
        cursor = "0"
        with httpx.Client(timeout=1) as client:
            while not done.wait(0.05):
                for node in nodes:
                    with suppress(httpx.HTTPError):
                        answer = client.get(f"{node.url}/v1/alarms", params={"after": cursor})
                        page = answer.raise_for_status().json()
                        seen.update({alarm["id"]: alarm for alarm in page["items"]})
                        cursor = page["cursor"]

    with ThreadPoolExecutor(1) as pool:
        poller = pool.submit(poll)
        try:
            yield seen
        finally:
            done.set()
        poller.result()


def unready_because(node, cause):
    answer = node.http.get("/readyz")
    return answer.status_code == 503 and cause in answer.text


def test_poison_messages(cluster, while_sending):
    poison = [b"\x00\xff\xfe", b"[" * 100_000, b'{"train_id": "x", "timestamp": "2999-01-01"}']
    with while_sending() as nodes:
        cluster.produce(poison)
        eventually(lambda: len(cluster.consume("dead-letters")) == len(poison))
        assert all(node.is_ready() for node in nodes)


def test_a_node_is_killed(cluster, while_sending):
    with while_sending() as (victim, survivor):
        so_far = accepted_by(survivor)
        victim.kill()
        cluster.wait_until_shared_by(survivor)
        eventually(lambda: accepted_by(survivor) > so_far)
        victim.start()


def test_a_node_joins_and_leaves(cluster, while_sending):
    with while_sending() as nodes:
        (third,) = cluster.add(1)
        cluster.wait_until_shared_by(*nodes, third)
        assert third.stop() == 0


def test_a_node_is_paused_until_it_loses_its_partitions(cluster, while_sending):
    with while_sending() as (sleeper, other):
        so_far = accepted_by(other)
        sleeper.process.send_signal(signal.SIGSTOP)
        try:
            cluster.wait_until_shared_by(other)
            eventually(lambda: accepted_by(other) > so_far)
        finally:
            sleeper.process.send_signal(signal.SIGCONT)


def test_the_broker_restarts(servers, while_sending):
    with while_sending(keyed=True) as nodes:
        servers.run("stop", "kafka")
        try:
            for node in nodes:
                eventually(lambda node=node: unready_because(node, "Kafka"))
                assert node.http.post("/v1/trains/a/readings", content=ROW).status_code == 503
                assert node.http.get("/healthz").status_code == 200
                assert node.alarms()
        finally:
            servers.run("start", "kafka")


def test_the_database_restarts(servers, cluster, while_sending):
    with while_sending() as nodes:
        servers.run("stop", "postgres")
        try:
            cluster.produce(LeakingFleet("meanwhile").messages(0, 1))
            for node in nodes:
                eventually(lambda node=node: unready_because(node, "engine is held up"))
                assert node.http.get("/v1/alarms").status_code == 503
                assert node.http.get("/readyz/intake").status_code == 200
                assert node.http.get("/healthz").status_code == 200
        finally:
            servers.run("start", "postgres")


async def test_the_only_replica_loses_its_tail(servers, caplog):
    """Under a running engine, and under a stopped one whose log then grows past its position."""
    with fresh_database() as one, fresh_database() as other:
        stopped = partial(node_on, servers.kafka, one, "stopped", 1)
        async with node_on(servers.kafka, other, "running", 1) as running:
            async with stopped() as node:
                await send(node, 0, 2)
                await send(running, 0, 2)
                files = [servers.segment(f"{name}.log", 0) for name in ("running", "stopped")]
                sizes = {file: file.stat().st_size for file in files}
                await send(node, 2, 4)
                await send(running, 2, 4)
                await assert_counted(node, 4)
            await assert_counted(running, 4)

            lost = entries_lost()
            await asyncio.to_thread(cut_back, servers, sizes)
            await send(running, 4, 5)
            await assert_counted(running, 5)
            crash(running)
        async with stopped(role="jobs") as node:
            await send(node, 4, 9)

        async with stopped() as node:
            await assert_counted(node, 9)
        async with node_on(servers.kafka, other, "running", 1) as running:
            await send(running, 5, 6)
            await assert_counted(running, 6)
    assert caplog.text.count(f"has lost its entries from {2 * len(TRAINS)} on") == 2
    assert entries_lost() == lost, "all that was cut off had reached a checkpoint"


def cut_back(servers, sizes):
    """As after a power cut, when the broker's latest writes were in memory only."""
    servers.run("stop", "kafka")
    try:
        for segment, size in sizes.items():
            os.truncate(segment, size)
            for pattern in ("*index", "*.snapshot"):
                for derived in segment.parent.glob(pattern):
                    derived.unlink()
    finally:
        servers.run("start", "kafka")
