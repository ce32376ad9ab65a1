import base64
import hmac
import time
from contextlib import ExitStack

import pytest

from tests.support.cluster import Cluster
from tests.support.receivers import RESOLVE_TIMEOUT_SECONDS, MailServer, Receiver, alertmanager
from tests.support.service import Service, eventually, free_port
from tests.support.services import fresh_database, fresh_prefix, kafka_servers
from tests.support.streams import LEAK_START, WARMUP, leaking
from wheeltap.domain.times import HOUR, parse_instant
from wheeltap_sim.files import encode

pytestmark = pytest.mark.slow

SECRET = "a-secret-for-signing"
READINGS = leaking(repaired=True)
DURING = encode(READINGS.take(READINGS.times < LEAK_START + HOUR))
AFTER = encode(READINGS.take(READINGS.times >= LEAK_START + HOUR))


def test_an_alert_fires_stays_firing_through_restarts_and_resolves(tmp_path):
    ports = [free_port(), free_port()]
    urls = ",".join(f"http://127.0.0.1:{port}" for port in ports)
    with ExitStack() as running:
        first = running.enter_context(alertmanager(tmp_path / "first", ports[0]))
        service = Service(tmp_path, warmup=WARMUP, alertmanagers=urls, alertmanager_resend="1s")
        running.enter_context(service).post("/v1/trains/T/readings", DURING)
        (alarm,) = eventually(service.alarms)

        def is_firing(alerts):
            labels = [(a["labels"]["alarm_id"], a["labels"]["severity"]) for a in alerts()]
            return labels == [(alarm["id"], alarm["severity"])]

        eventually(lambda: is_firing(first))
        assert parse_instant(first()[0]["startsAt"]) == parse_instant(alarm["started_at"])
        eventually(lambda: first()[0]["annotations"]["summary"] == alarm["summary"])
        with alertmanager(tmp_path / "second", ports[1]) as second:
            eventually(lambda: is_firing(second))

        service.kill()
        time.sleep(RESOLVE_TIMEOUT_SECONDS + 1)
        assert is_firing(first)
        service.start()
        # It comes back knowing nothing, and no change is waiting to tell it.
        second = running.enter_context(alertmanager(tmp_path / "second", ports[1]))
        eventually(lambda: is_firing(second))

        service.post("/v1/trains/T/readings", AFTER)
        eventually(lambda: first() == second() == [])


def test_webhooks_are_signed_and_retried_in_order_through_a_kill(tmp_path):
    with (
        Receiver(lambda _: 500) as receiver,
        Service(tmp_path, warmup=WARMUP, webhooks=receiver.url, webhook_secret=SECRET) as service,
    ):
        service.post("/v1/trains/T/readings", encode(READINGS))
        eventually(lambda: len(receiver.refused) >= 2)
        service.kill()
        receiver.answer = lambda _: 204
        service.start()
        eventually(lambda: [c for c in receiver.changes() if c["state"] == "resolved"])
        shown = service.output() + service.http.get("/metrics").text
    assert "private" not in shown
    assert SECRET not in shown
    numbers = [change["change"] for change in receiver.changes()]
    assert numbers == sorted(set(numbers))
    assert receiver.changes()[0]["state"] == "open"
    for headers, body in receiver.taken:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        digest = base64.b64encode(hmac.digest(SECRET.encode(), signed, "sha256")).decode()
        assert headers["webhook-signature"] == f"v1,{digest}"


def test_one_node_of_a_cluster_sends_and_another_takes_over(tmp_path):
    with Receiver() as receiver, fresh_database() as database:
        settings = {"warmup": WARMUP, "webhooks": receiver.url, "webhook_secret": SECRET}
        with Cluster(tmp_path, kafka_servers(), database, fresh_prefix(), **settings) as cluster:
            (sender,) = cluster.add(1)
            (other,) = cluster.add(1)
            other.post("/v1/trains/T/readings", DURING)
            eventually(receiver.changes)
            assert sender.stop() == 0
            eventually(lambda: other.post("/v1/trains/T/readings", AFTER))
            eventually(lambda: receiver.changes()[-1]["state"] == "resolved")
    numbers = [change["change"] for change in receiver.changes()]
    assert numbers == sorted(set(numbers))


def test_a_trains_labels_reach_alertmanager_and_webhooks(tmp_path):
    fleet = tmp_path / "fleet.toml"
    fleet.write_text('classes.emu.labels = { "home depot" = "north", severity = "mine" }')
    port = free_port()
    with alertmanager(tmp_path / "alertmanager", port) as alerts, Receiver() as receiver:
        sinks = {"alertmanagers": f"http://127.0.0.1:{port}", "webhooks": receiver.url}
        with Service(
            tmp_path, warmup=WARMUP, fleet=fleet, webhook_secret=SECRET, **sinks
        ) as service:
            service.post("/v1/trains/T/readings", DURING)
            labels = eventually(alerts)[0]["labels"]
            change = eventually(receiver.changes)[0]
    wanted = {"home_depot": "north", "train_class": "emu", "component": "compressor"}
    assert wanted.items() <= labels.items()
    assert labels["severity"] in ("warning", "critical")
    assert change["labels"]["home depot"] == "north"


@pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
def test_a_leak_is_mailed_through_an_outage_and_a_kill_and_so_is_its_end(tmp_path):
    mail = MailServer(password="s3cr,et/!")
    settings = {"notify": mail.address("a@depot.example,b@depot.example"), "log_level": "debug"}
    with Service(tmp_path, warmup=WARMUP, public_url="https://w.example/", **settings) as service:
        service.post("/v1/trains/T/readings", DURING)
        eventually(lambda: "Connection refused" in service.output())
        service.kill()
        with mail:
            service.start()
            (alarm,) = service.alarms()
            opened = eventually(lambda: mail.to("b@depot.example"))[0]
            service.post(f"/v1/alarms/{alarm['id']}/ack")
            service.post("/v1/trains/T/readings", AFTER)
            eventually(lambda: "Resolved: T" in mail.to("b@depot.example")[-1]["subject"])
        shown = service.output() + service.http.get("/metrics").text
    leads = [message["subject"].split(":")[0] for message in mail.to("b@depot.example")]
    assert leads[0] in ("Warning", "Critical")
    assert leads[1:] in (["Resolved"], ["Now critical", "Resolved"])
    assert f"https://w.example/#/alarms/{alarm['id']}" in opened.get_content()
    assert "s3cr" not in shown
    assert not any(b"s3cr" in file.read_bytes() for file in service.data_dir.glob("*.db*"))
