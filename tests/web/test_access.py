import re
import resource
import ssl
import subprocess
import sys
from contextlib import closing

import httpx
import pytest
import trustme

from tests.support.service import Service, eventually, wheeltap, wheeltap_json
from tests.support.streams import WARMUP, leaking
from tests.support.tcp import TcpClient
from wheeltap.store import Store
from wheeltap.store.database import sqlite_url
from wheeltap.store.tokens import Scope, new_secret
from wheeltap_sim.files import encode

ROW = b"timestamp,TP3\n2025-03-03 07:00:00,9.1\n"
OPEN = {"/healthz", "/readyz", "/readyz/intake"}

pytestmark = pytest.mark.xdist_group("access")


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """With TLS, and a token of each scope."""
    folder = tmp_path_factory.mktemp("guarded")
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "tls")
    service = Service(folder, tls_cert=folder / "tls", log_level="debug")
    service.tls = ssl.create_default_context()
    authority.configure_trust(service.tls)
    service.client_options = {"verify": service.tls}
    with service:
        assert service.http.get("/v1/alarms").status_code == 200
        service.secrets = {scope.value: issue(service, scope)[1] for scope in Scope}
        yield service


def issue(service, scope, train_id=None):
    secret = new_secret()
    with closing(Store(sqlite_url(service.data_dir / "store.db"))) as store:
        return store.tokens.create(secret, scope, "test", None, train_id)["id"], secret


def bearing(secret):
    return {"authorization": f"Bearer {secret}"} if secret else {}


def test_every_route_needs_the_scope_that_its_purpose_calls_for(guarded):
    document = guarded.http.get("/openapi.json", headers=bearing(guarded.secrets["read"])).json()
    operations = [
        (m, p, o) for p, by_method in document["paths"].items() for m, o in by_method.items()
    ]
    assert len(operations) > 30
    for method, path, operation in [*operations, ("get", "/openapi.json", {}), ("get", "/x", {})]:
        ingests = "ingest" in operation.get("tags", [])
        needed = "read" if method == "get" else "ingest" if ingests else "operate"
        for scope, secret in [*guarded.secrets.items(), (None, None), (None, "wt_guess")]:
            url = re.sub(r"{\w+}", "walked", path)
            status = guarded.http.request(method, url, headers=bearing(secret)).status_code
            if path in OPEN or scope in (needed, "operate"):
                assert status not in (401, 403, 500), (method, path, scope)
            else:
                assert status == (403 if scope else 401), (method, path, scope)


def test_a_token_for_one_train_writes_to_no_other(guarded):
    created = wheeltap_json(
        "tokens", "create", "--data-dir", guarded.data_dir, "--scope", "ingest", "--train", "own"
    )
    foreign = b"train_id,timestamp,TP3\nown,2025-03-03,9\nother,2025-03-03,9\n"
    sent = [("/v1/trains/own", ROW), ("/v1/trains/other", ROW), ("/v1", foreign)]
    answers = [
        guarded.http.post(f"{path}/readings", content=file, headers=bearing(created["token"]))
        for path, file in sent
    ]
    assert [answer.status_code for answer in answers] == [202, 403, 403]
    with TcpClient(guarded, guarded.tls) as logger:
        logger.socket.sendall(f"AUTH {created['token']}\n".encode())
        assert logger.send_file("own", ROW) == "OK 1 0"
        assert logger.send_file("other", ROW).startswith("ERR 403")
        record = b'{"train_id": "%s", "timestamp": "2025-03-04", "TP3": 9}\n'
        assert logger.say(record % b"other" + record % b"own").startswith("ERR 403")
        assert logger.answer() == "OK 1 0"


@pytest.mark.parametrize(("scope", "status"), [(None, 401), ("read", 403)])
def test_tcp_needs_an_ingest_token(guarded, scope, status):
    with TcpClient(guarded, guarded.tls) as logger:
        logger.socket.sendall(f"AUTH {guarded.secrets[scope]}\n".encode() if scope else b"")
        assert logger.send_file("T", ROW).startswith(f"ERR {status}")


def test_a_stranger_cannot_fill_the_tcp_buffer(guarded):
    with TcpClient(guarded, guarded.tls) as stranger:
        assert stranger.say(b"x" * 5000).startswith("ERR 401")


def test_only_a_reader_is_told_why_the_service_is_not_ready(guarded):
    unlimited = (resource.RLIM_INFINITY,) * 2
    resource.prlimit(guarded.process.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
    try:
        guarded.http.post(
            "/v1/trains/T/readings", content=ROW, headers=bearing(guarded.secrets["ingest"])
        )
        told = [
            guarded.http.get("/readyz", headers=bearing(secret)).json()["detail"]
            for secret in (None, guarded.secrets["read"])
        ]
    finally:
        resource.prlimit(guarded.process.pid, resource.RLIMIT_FSIZE, unlimited)
    assert ["the log cannot be written" in detail for detail in told] == [False, True]
    eventually(guarded.is_ready)


def test_a_revocation_counts_at_once_even_on_an_open_connection(guarded):
    token_id, secret = issue(guarded, Scope.INGEST)
    with TcpClient(guarded, guarded.tls) as logger:
        logger.socket.sendall(f"AUTH {secret}\n".encode())
        assert logger.send_file("T", ROW) == "OK 1 0"
        wheeltap("tokens", "revoke", token_id, "--data-dir", guarded.data_dir)
        assert logger.send_file("T", ROW).startswith("ERR 401")
    assert guarded.http.post("/v1/readings", headers=bearing(secret)).status_code == 401


def test_no_secret_reaches_a_log_a_metric_or_the_disk(guarded):
    secret = guarded.secrets["read"]
    with TcpClient(guarded, guarded.tls) as logger:
        assert secret not in logger.say(f"AUHT {secret}\n".encode())
    guarded.http.get(f"/v1/{secret}", params={"token": secret}, headers=bearing(secret))
    metrics = guarded.http.get("/metrics", headers=bearing(secret)).text
    assert "wheeltap_alarms_open" in metrics
    assert secret not in metrics + guarded.output()
    assert not any(secret.encode() in file.read_bytes() for file in guarded.data_dir.iterdir())


def test_plain_http_is_not_served_beside_tls(guarded):
    with pytest.raises(httpx.TransportError):
        httpx.get(f"http://127.0.0.1:{guarded.port}/healthz")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "rebound.example"}, 403),
        ({"host": "127.0.0.1.example"}, 403),
        ({"origin": "http://hostile.example"}, 403),
        ({"origin": "http://localhost:1"}, 403),
        ({"origin": "null"}, 403),
        ({"host": "localhost:9", "origin": "http://localhost:9"}, 202),
        ({"host": "[::1]:9"}, 202),
    ],
)
def test_without_tokens_foreign_pages_are_refused(service, train, headers, status):
    response = service.http.post(f"/v1/trains/{train}/readings", content=ROW, headers=headers)
    assert response.status_code == status


def test_without_tokens_only_loopback_is_served(tmp_path):
    done = wheeltap("serve", "--data-dir", tmp_path, "--host", "0.0.0.0", check=False)
    assert done.returncode == 2
    assert "tokens create" in done.stderr


@pytest.mark.slow
def test_schemathesis_finds_no_error_and_no_mismatch(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    with Service(tmp_path, warmup=WARMUP) as service:
        service.post("/v1/trains/0/readings", encode(leaking()))
        service.post("/v1/units/0/measurements", "step,value\n1,2\n")
        (alarm,) = eventually(service.alarms)
        service.post(f"/v1/alarms/{alarm['id']}/feedback", json={"verdict": "confirmed"})
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
        command += ["--checks", f"{checks},response_schema_conformance", "--seed", "1"]
        command += ["--max-examples", "8", "--phases", "examples,coverage,fuzzing"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "passed" in done.stdout
        assert "Traceback" not in service.output()
