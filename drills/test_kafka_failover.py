"""Three brokers and two nodes: leaders of the log are killed while data arrives by HTTP and Kafka.

Run it with `make drill-failover`. It starts its own servers on loopback, and stops them.
"""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from tests.support.cluster import Cluster, OwnServers
from tests.support.leaking_fleet import WARMUP, LeakingFleet
from tests.support.service import eventually
from tests.support.topics import topic_now
from wheeltap.domain.errors import UnavailableError
from wheeltap.log.kafka_client import KafkaConfig, admin_client
from wheeltap.log.kafka_protocol import fetch_metadata
from wheeltap.log.kafka_topics import ensure_topics

pytestmark = pytest.mark.timeout(1500)

PATIENCE_SECONDS = 300
SENDERS = 4


@pytest.fixture
def servers(tmp_path):
    servers = OwnServers(tmp_path, "--brokers", "3")
    try:
        yield servers
    finally:
        servers.run("down")


class Logger:
    """Posts one reading after another, each until it is acknowledged."""

    def __init__(self, train_id, node):
        self.train_id = train_id
        self.node = node
        self.acknowledged = 0
        self.refused = 0
        self.longest_wait = 0.0

    def run(self, done):
        for second in count(1_700_000_000):
            if done.wait(0.1):
                return
            started = time.monotonic()
            while not self._post(f"timestamp,TP2\n{second},8.5\n"):
                self.refused += 1
                if done.wait(0.5) and time.monotonic() - started > PATIENCE_SECONDS:
                    raise TimeoutError(f"{self.train_id} is still refused")
            self.acknowledged += 1
            self.longest_wait = max(self.longest_wait, time.monotonic() - started)

    def _post(self, file):
        answer = self.node.http.post(f"/v1/trains/{self.train_id}/readings", content=file)
        assert answer.is_success or answer.status_code == 503, answer.text
        return answer.is_success


def log_partitions(config):
    async def ask():
        async with admin_client(config) as admin:
            return (await fetch_metadata(admin, config.topic("log")))["topics"][0]["partitions"]

    return asyncio.run(ask())


def wait_until_in_sync(config):
    eventually(lambda: asyncio.run(topic_now(config, "log")).in_sync == 3, PATIENCE_SECONDS, 1)


def wait_for_more(loggers, readings):
    goals = [(logger, logger.acknowledged + readings) for logger in loggers]
    eventually(lambda: all(each.acknowledged >= goal for each, goal in goals), PATIENCE_SECONDS)


def test_nothing_acknowledged_is_lost_or_doubled(servers, tmp_path):
    first_only = KafkaConfig(servers.kafka.split(",")[0], partitions=Cluster.PARTITIONS)
    with pytest.raises(UnavailableError, match="too few brokers up"):
        asyncio.run(ensure_topics(first_only, ["log"]))
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: servers.run("start", name), ["kafka-2", "kafka-3"]))

    fleet = LeakingFleet("leaking")
    settings = {"warmup": WARMUP, "checkpoint_interval": "5s"}
    with Cluster(tmp_path, servers.kafka, servers.database_url, "wheeltap", **settings) as cluster:
        nodes = cluster.add(2)
        cluster.wait_until_shared_by(*nodes)
        loggers = [Logger(f"logger-{number}", nodes[number % 2]) for number in range(SENDERS)]
        kill_leaders_under_load(servers, cluster, first_only, fleet, loggers)

        for logger in loggers:
            train = nodes[0].settled(logger.train_id, readings=logger.acknowledged, late=0)
            assert train["duplicates"] <= logger.refused, "only what was sent again comes twice"
            print(
                f"{logger.train_id}: {logger.acknowledged} acknowledged and counted, "
                f"{logger.refused} answers of 503, {train['duplicates']} duplicates dropped, "
                f"longest wait {logger.longest_wait:.0f} s"
            )
        fleet.wait_until_counted(nodes[0])
        assert fleet.own(nodes[1].alarms()) == fleet.replayed_alarms(tmp_path)
        for node in nodes:
            assert node.metric("wheeltap_log_entries_lost_total") == 0
            assert "has lost" not in node.output()
        assert_two_brokers_down_are_waited_for(servers, first_only, nodes[0])


def kill_leaders_under_load(servers, cluster, config, fleet, loggers):
    """The first broker is spared, because it is the only controller."""
    done = threading.Event()
    with ThreadPoolExecutor(len(loggers) + 1) as pool:
        running = [pool.submit(logger.run, done) for logger in loggers]
        try:
            for victim, minutes in [(2, (0, 170)), (3, (170, 330))]:
                wait_until_in_sync(config)
                assert victim in {partition["leader"] for partition in log_partitions(config)}
                sending = pool.submit(cluster.produce, fleet.messages(*minutes), seconds=30)
                wait_for_more(loggers, 30)
                servers.run("kill", f"kafka-{victim}")
                wait_for_more(loggers, 50)
                servers.run("start", f"kafka-{victim}")
                sending.result()
        finally:
            done.set()
    for each in running:
        each.result()


def assert_two_brokers_down_are_waited_for(servers, config, node):
    for name in ("kafka-2", "kafka-3"):
        servers.run("stop", name)
    eventually(lambda: "1 of the 3 replicas" in node.http.get("/readyz").text, PATIENCE_SECONDS)
    later = KafkaConfig(config.servers, prefix="later", partitions=1)
    (topic,) = asyncio.run(ensure_topics(later, ["log"]))
    assert topic.replicas == 3
