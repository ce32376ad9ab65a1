"""A real Prometheus, with the shipped configuration, watches two nodes that demand a token."""

import json
import subprocess

import httpx
import pytest
import yaml

from tests.support.cluster import CHECKOUT, Cluster, required_program
from tests.support.leaking_fleet import WARMUP, LeakingFleet
from tests.support.service import eventually, free_port, wheeltap
from tests.support.services import fresh_database, fresh_prefix, kafka_servers

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster"), pytest.mark.timeout(600)]

DEPLOY = CHECKOUT / "deploy"
MINUTES_SENT = 170


@pytest.fixture(scope="module")
def token_file(tmp_path_factory):
    return tmp_path_factory.mktemp("token") / "prometheus.token"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, token_file):
    """Two nodes, and a third with the intake role only. All four trains have an open alarm."""
    folder = tmp_path_factory.mktemp("nodes")
    fleet = LeakingFleet("watched")
    with (
        fresh_database() as database,
        Cluster(folder, kafka_servers(), database, fresh_prefix(), warmup=WARMUP) as cluster,
    ):
        wheeltap(
            "tokens", "create", "--scope=read", "--secret-file", token_file, database_url=database
        )
        cluster.client_options["headers"] = {"Authorization": f"Bearer {token_file.read_text()}"}
        engines = cluster.add(2, role="engine")
        (intake_node,) = cluster.add(1, role="intake")
        cluster.wait_until_shared_by(*engines)
        cluster.produce([b"poison", *fleet.messages(0, MINUTES_SENT)])
        fleet.wait_until_counted(intake_node, MINUTES_SENT)
        yield cluster


@pytest.fixture(scope="module")
def query(cluster, token_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    address = f"127.0.0.1:{free_port()}"
    config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
    del config["alerting"]
    config["global"] = {"scrape_interval": "2s", "evaluation_interval": "2s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    job["authorization"]["credentials_file"] = str(token_file)
    job["static_configs"] = [{"targets": [f"127.0.0.1:{node.port}" for node in cluster.nodes]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))

    def query(expression):
        answer = httpx.get(f"http://{address}/api/v1/query", params={"query": expression})
        assert answer.status_code == 200, answer.text
        return [float(series["value"][1]) for series in answer.json()["data"]["result"]]

    command = [required_program("prometheus"), f"--web.listen-address={address}"]
    command += [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
    with subprocess.Popen(command) as prometheus:
        try:
            eventually(lambda: query("count_over_time(wheeltap_ready[5m]) >= 2")[2:], pause=0.5)
            yield query
        finally:
            prometheus.kill()


def panels():
    for file in (DEPLOY / "grafana" / "dashboards").glob("*.json"):
        for panel in json.loads(file.read_text())["panels"]:
            for target in panel["targets"]:
                yield panel["title"], target["expr"].replace("$__rate_interval", "5m")


def test_promtool_finds_nothing_wrong_with_the_metrics(cluster):
    for node in cluster.nodes:
        assert httpx.get(f"{node.url}/metrics").status_code == 401
        exposition = node.http.get("/metrics").raise_for_status().content
        command = [required_program("promtool"), "check", "metrics"]
        done = subprocess.run(command, input=exposition, capture_output=True)
        assert (done.returncode, done.stdout + done.stderr) == (0, b"")


def test_every_query_of_the_dashboards_returns_data(query):
    assert len(list(panels())) > 20

    def all_answered():
        assert [title for title, expression in panels() if not query(expression)] == []
        return True

    eventually(all_answered, pause=1)


def test_fleet_totals_are_not_doubled(query):
    shown = dict(panels())
    eventually(lambda: query(shown["Nodes ready"]) == [3])
    assert query(shown["Trains"]) == [4]
    assert query(shown["Partitions owned"]) == [Cluster.PARTITIONS]
    assert query(shown["Critical alarms"])[0] + query(shown["Warnings"])[0] == 4
    assert query("count(wheeltap_train_score)") == [4]
    assert query("sum(wheeltap_readings_total)") == [4 * MINUTES_SENT * 60]
    assert query("sum(wheeltap_rows_rejected_total)") == [1]
