"""Other ways to put the Kafka transport to work give the alarms of `replay` too."""

import pytest

from tests.support.cluster import Cluster, consume, produce
from tests.support.leaking_fleet import WARMUP, LeakingFleet
from tests.support.service import Service, eventually
from tests.support.services import fresh_database, fresh_prefix, kafka_servers

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster"), pytest.mark.timeout(600)]


@pytest.fixture(scope="module")
def fleet():
    return LeakingFleet("train")


@pytest.fixture(scope="module")
def expected(fleet, tmp_path_factory):
    return fleet.replayed_alarms(tmp_path_factory.mktemp("replay"))


def test_in_front_of_the_embedded_log(fleet, expected, tmp_path):
    kafka = kafka_servers()
    prefix = fresh_prefix()
    with Service(tmp_path, kafka=kafka, kafka_prefix=prefix, warmup=WARMUP) as service:
        produce(kafka, f"{prefix}.readings", fleet.messages())
        fleet.wait_until_counted(service)
        assert fleet.own(service.alarms()) == expected
        ids = {alarm["id"] for alarm in service.alarms()}
        eventually(lambda: {a["id"] for a in consume(kafka, f"{prefix}.alarms")} == ids, pause=1)


def test_nodes_share_a_topic_whose_producers_use_keys(fleet, expected, tmp_path):
    settings = {"warmup": WARMUP, "kafka_keyed": True}
    with (
        fresh_database() as database,
        Cluster(tmp_path, kafka_servers(), database, fresh_prefix(), **settings) as cluster,
    ):
        nodes = cluster.add(2)
        cluster.wait_until_shared_by(*nodes)
        # kcat's default partitioner is the log's own rule, so these trains use every partition.
        cluster.produce(fleet.messages(keyed=True), "-K|", seconds=3)
        fleet.wait_until_counted(nodes[0])
        assert fleet.own(nodes[1].alarms()) == expected
        assert all(node.metric("wheeltap_rows_accepted_total", door="kafka") for node in nodes)
