"""Models change under a running service."""

from itertools import pairwise

import numpy as np
import pytest

from tests.support.cluster import Cluster
from tests.support.service import Service, eventually, wheeltap_json
from tests.support.services import fresh_database, fresh_prefix, kafka_servers
from tests.support.stored import warning_version
from wheeltap.domain.times import DAY
from wheeltap_sim.events import START, planted_events
from wheeltap_sim.files import encode

pytestmark = pytest.mark.slow

LATER = planted_events(["A", "B", "C", "D"], 120, seed=9, start=START + 400 * DAY, days_between=12)


@pytest.fixture(params=["embedded", "cluster"])
def nodes(request, tmp_path):
    if request.param == "embedded":
        with Service(tmp_path) as service:
            yield [service]
        return
    with (
        fresh_database() as url,
        Cluster(tmp_path, kafka_servers(), url, fresh_prefix()) as cluster,
    ):
        cluster.wait_until_shared_by(*cluster.add(2))
        yield cluster.nodes


def wait_until_served(nodes, version):
    eventually(
        lambda: all(node.metric("wheeltap_model_serving", version=version) for node in nodes)
    )


def test_swaps_under_load_lose_no_record_and_double_no_alarm(nodes):
    old, new = (nodes[0].post("/v1/models", warning_version(seed).packed)["id"] for seed in (0, 1))
    nodes[0].post(f"/v1/models/{old}/promote")
    wait_until_served(nodes, old)
    for step in range(60):
        if step % 6 == 5:
            nodes[-1].post(f"/v1/models/{new}/{'promote' if step % 12 == 5 else 'rollback'}")
        for number, (train_id, events) in enumerate(LATER.items()):
            part = events.take(np.array_split(np.arange(len(events)), 60)[step])
            nodes[(step + number) % len(nodes)].post(f"/v1/trains/{train_id}/events", encode(part))
    versions = set()
    for train_id, events in LATER.items():
        nodes[-1].settled(train_id, events=len(events), duplicates=0, late=0, fault=None)
        alarms = sorted(nodes[0].alarms(train_id=train_id), key=lambda alarm: alarm["started_at"])
        assert alarms
        assert all(a["ended_at"] and a["ended_at"] <= b["started_at"] for a, b in pairwise(alarms))
        versions |= {alarm["model_version"] for alarm in alarms}
    assert versions == {old, new}

    # An idle train hears of a swap too, and a withdrawn model leaves no alarm open.
    nodes[0].post(f"/v1/models/{new}/promote")
    wait_until_served(nodes, new)
    forecasts = lambda: nodes[-1].get("/v1/trains/A/forecasts")["items"]  # noqa: E731
    eventually(lambda: forecasts()[0]["model_version"] == new)
    for version in (new, old):
        nodes[0].post(f"/v1/models/{version}/rollback")
    eventually(lambda: forecasts() == nodes[0].alarms(state="open") == [])


def test_the_service_and_predict_agree(tmp_path):
    model, file = tmp_path / "model", tmp_path / "events.csv"
    model.write_bytes(warning_version().packed)
    file.write_bytes(encode(LATER["A"], owner_id="A"))
    predicted = wheeltap_json("predict", model, file)
    with Service(tmp_path) as service:
        refused = service.http.post("/v1/models", content=warning_version().packed[:-9])
        assert (refused.status_code, service.get("/v1/models")["items"]) == (422, [])
        card = wheeltap_json("models", "import", model, "--promote", "--data-dir", service.data_dir)
        wait_until_served([service], card["id"])
        service.post("/v1/events", file.read_bytes())
        service.settled("A", events=len(LATER["A"]))
        (forecast,) = service.get("/v1/trains/A/forecasts")["items"]
    assert len(forecast["rows"]) > 10
    assert forecast["rows"] == predicted[-len(forecast["rows"]) :]
