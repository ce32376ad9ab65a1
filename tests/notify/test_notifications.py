import base64
import hmac
import json
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from tests.support.cluster import Cluster, required_program
from tests.support.service import Service, eventually, free_port
from tests.support.services import fresh_database, fresh_prefix, kafka_servers
from tests.support.streams import LEAK_START, WARMUP, leaking
from wheeltap.domain.times import HOUR, parse_instant
from wheeltap_sim.files import encode

pytestmark = pytest.mark.slow

SECRET = "a-secret-for-signing"
RESOLVE_TIMEOUT_SECONDS = 2
READINGS = leaking(repaired=True)
DURING = encode(READINGS.take(READINGS.times < LEAK_START + HOUR))
AFTER = encode(READINGS.take(READINGS.times >= LEAK_START + HOUR))


@contextmanager
def alertmanager(folder, port):
    folder.mkdir(exist_ok=True)
    config = {"global": {"resolve_timeout": f"{RESOLVE_TIMEOUT_SECONDS}s"}}
    config |= {"route": {"receiver": "nobody"}, "receivers": [{"name": "nobody"}]}
    (folder / "config.yml").write_text(json.dumps(config))
    command = [required_program("prometheus-alertmanager"), f"--config.file={folder}/config.yml"]
    command += [f"--storage.path={folder}", f"--web.listen-address=127.0.0.1:{port}"]
    with subprocess.Popen([*command, "--cluster.listen-address="]) as process:
        try:
            yield lambda: httpx.get(f"http://127.0.0.1:{port}/api/v2/alerts").json()
        finally:
            process.kill()


class Receiver(ThreadingHTTPServer):
    """Answers 500 until it is `working`."""

    def __init__(self, working=True):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook?key=private"
        self.working = working
        self.refused = 0
        self.taken = []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *details):
        self.shutdown()
        super().__exit__(*details)

    def changes(self):
        return [json.loads(body) for _, body in self.taken]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            working = self.server.working
            if working:
                self.server.taken.append((self.headers, body))
            self.server.refused += not working
            self.send_response(204 if working else 500)
            self.end_headers()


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
        Receiver(working=False) as receiver,
        Service(tmp_path, warmup=WARMUP, webhooks=receiver.url, webhook_secret=SECRET) as service,
    ):
        service.post("/v1/trains/T/readings", encode(READINGS))
        eventually(lambda: receiver.refused >= 2)
        service.kill()
        receiver.working = True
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
