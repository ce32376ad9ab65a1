"""Past a limit the refusal is clear, and other trains go on."""

import gzip
import resource
import socket
import sqlite3
from contextlib import ExitStack, closing

import pytest

from tests.support.service import Service, eventually
from tests.support.streams import leaking
from tests.support.tcp import TcpClient
from wheeltap_sim.files import encode

ROW = b"timestamp,TP3\n2025-03-03 07:00:00,9.1\n"

pytestmark = pytest.mark.xdist_group("limits")


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    limits = {"max_body_bytes": 100_000, "max_decompressed_bytes": 1_000_000, "max_trains": 3}
    limits |= {"max_connections": 8, "idle_timeout": "2s", "request_timeout": "2s"}
    with Service(tmp_path_factory.mktemp("strict"), **limits) as service:
        service.http.headers["connection"] = "close"
        yield service


def send(service, train_id, content=ROW):
    return service.http.post(f"/v1/trains/{train_id}/readings", content=content)


def connect(service):
    return socket.create_connection(("127.0.0.1", service.port), timeout=60)


@pytest.mark.parametrize(
    "body",
    [ROW * 3000, iter([ROW * 1000] * 3), gzip.compress(ROW * 100_000)],
    ids=["declared", "chunked", "gzipped"],
)
def test_a_body_past_the_limit_is_413(strict, body):
    assert send(strict, "A", body).status_code == 413
    assert send(strict, "A").status_code == 202


def test_a_train_too_many_is_refused_alone(strict):
    assert [send(strict, train_id).status_code for train_id in "ABCDA"] == [202, 202, 202, 413, 202]


def test_silent_connections_are_ended(strict):
    with connect(strict) as headless, connect(strict) as bodiless, TcpClient(strict) as logger:
        headless.sendall(b"GET /healthz HT")
        bodiless.sendall(b"POST /v1/readings HTTP/1.1\r\ncontent-length: 9\r\n\r\n")
        assert headless.recv(99) == b""
        assert bodiless.recv(99).startswith(b"HTTP/1.1 408")
        assert logger.answer().startswith("ERR 408")


def test_a_connection_too_many_is_told_so(strict):
    with ExitStack() as held:
        loggers = [held.enter_context(TcpClient(strict)) for _ in range(9)]
        browsers = [held.enter_context(connect(strict)) for _ in range(9)]
        assert loggers[-1].answer().startswith("ERR 503")
        assert browsers[-1].recv(99).startswith(b"HTTP/1.1 503")
    eventually(strict.is_ready)


@pytest.mark.slow
def test_an_engine_that_is_held_up_gives_429_and_then_catches_up(tmp_path):
    files = [leaking().take(slice(start, start + 10)) for start in range(0, 3000, 10)]
    with Service(tmp_path, max_backlog=5) as service:
        with closing(sqlite3.connect(service.data_dir / "store.db", timeout=60)) as hog:
            hog.execute("BEGIN IMMEDIATE")
            while (response := send(service, "B", encode(files[0]))).status_code == 202:
                files.pop(0)
        assert (response.status_code, response.headers["retry-after"]) == (429, "1")
        service.settled("B", readings=3000 - 10 * len(files))
        assert send(service, "B", encode(files[0])).status_code == 202


def test_a_client_past_its_rate_is_429(tmp_path):
    with Service(tmp_path, max_requests_per_second=1) as service:
        assert 429 in [send(service, "A").status_code for _ in range(30)]
        assert service.is_ready()


@pytest.mark.slow
def test_a_full_disk_is_503_and_nothing_acknowledged_is_lost(tmp_path):
    files = [leaking().take(slice(start, start + 60)) for start in range(0, len(leaking()), 60)]
    with Service(tmp_path) as service:
        resource.prlimit(
            service.process.pid, resource.RLIMIT_FSIZE, (300_000, resource.RLIM_INFINITY)
        )
        acknowledged = 0
        while (response := send(service, "A", encode(files[acknowledged]))).status_code == 202:
            acknowledged += 1
        assert response.status_code == 503
        assert "retry-after" in response.headers
        eventually(lambda: not service.is_ready())
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        service.settled("A", readings=60 * acknowledged, duplicates=0)
        assert send(service, "A", encode(files[acknowledged])).status_code == 202
        eventually(service.is_ready)
