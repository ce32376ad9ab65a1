"""Senders facing a peer that is busy, broken or not wheeltap, which follows a script."""

import asyncio
import contextlib
import re
import ssl
import time

import pytest
import trustme

from wheeltap.domain.batches import Events
from wheeltap.domain.errors import BadInputError, UnavailableError
from wheeltap_sim.senders.base import RefusedError, SendOptions, SendResult
from wheeltap_sim.senders.http import HttpSender
from wheeltap_sim.senders.tcp import TcpSender

EVENTS = Events.of([1_700_000_000_000_000], ["0642"])
HANG_UP = b""


def http(status, body="{}", headers=""):
    head = f"HTTP/1.1 {status} X\r\n{headers}Content-Length: {len(body)}\r\nConnection: close"
    return f"{head}\r\n\r\n{body}".encode()


HTTP_OK = http(202, '{"accepted": 1, "rejected": 0}')


@contextlib.asynccontextmanager
async def peer(*answers, tls=None):
    """Takes one file a connection, and gives the next answer; the last answer is repeated."""
    requests = []

    async def answer(reader, writer):
        requests.append(await reader.readuntil(b"0642\n"))
        writer.write(answers[min(len(requests), len(answers)) - 1])
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0, ssl=tls) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", requests


async def test_http_retries_and_honours_retry_after():
    script = [HANG_UP, http(503), http(429, headers="Retry-After: 1\r\n"), HTTP_OK]
    async with peer(*script) as (address, requests):
        began = time.monotonic()
        async with HttpSender(f"http://{address}", SendOptions(token="secret")) as sender:
            assert await sender.send("a b", EVENTS) == SendResult(1, 0)

    assert time.monotonic() - began >= 1.3
    assert (sender.totals.files, sender.totals.retries) == (1, 3)
    assert requests[-1].startswith(b"POST /v1/trains/a%20b/events ")
    assert b"Bearer secret" in requests[-1]


async def test_tcp_retries_and_signs_in_on_each_connection():
    async with (
        peer(HANG_UP, b"ERR 429 slow down\n", b"OK 1", b"OK 1 0\r\n") as (address, requests),
        TcpSender(address, SendOptions(token="secret")) as sender,
    ):
        assert await sender.send("t", EVENTS) == SendResult(1, 0)

    assert len(requests) == 4
    for request in requests:
        size, file = re.fullmatch(rb"AUTH secret\nEVENTS t (\d+)\n(.*)", request, re.S).groups()
        assert int(size) == len(file)


@pytest.mark.parametrize(
    ("connect", "answer", "said"),
    [
        (lambda at: HttpSender(f"http://{at}"), http(401, '{"detail": "no token"}'), "no token"),
        (lambda at: HttpSender(f"http://{at}"), http(200, "<html>"), "not answer as wheeltap"),
        (TcpSender, b"ERR 401 no token\n", "401: no token"),
        (TcpSender, http(400), "not wheeltap's TCP port"),
    ],
)
async def test_a_refusal_is_reported_and_not_retried(connect, answer, said):
    async with peer(answer) as (address, requests), connect(address) as sender:
        with pytest.raises(RefusedError, match=said):
            await sender.send("t", EVENTS)
    assert len(requests) == 1


async def test_patience_runs_out():
    async with (
        peer(b"ERR 503 the disk is full\n") as (address, _),
        TcpSender(address, SendOptions(patience_seconds=0.5)) as sender,
    ):
        with pytest.raises(UnavailableError, match=r"gave up on .* the disk is full"):
            await sender.send("t", EVENTS)


@pytest.mark.parametrize(
    ("kind", "scheme", "answer"), [(HttpSender, "https://", HTTP_OK), (TcpSender, "", b"OK 1 0\n")]
)
async def test_tls_trusts_the_given_authority_alone(tmp_path, kind, scheme, answer):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ours.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")

    async with peer(answer, tls=tls) as (address, _):
        async with kind(scheme + address, SendOptions(ca_file=tmp_path / "ours.pem")) as sender:
            assert await sender.send("t", EVENTS) == SendResult(1, 0)
        async with kind(scheme + address, SendOptions(ca_file=tmp_path / "other.pem")) as sender:
            with pytest.raises(RefusedError, match="not trusted"):
                await sender.send("t", EVENTS)


@pytest.mark.parametrize(
    ("kind", "address"),
    [(HttpSender, "127.0.0.1:80"), (HttpSender, "http://"), (TcpSender, "127.0.0.1")],
)
def test_a_malformed_address_is_named(kind, address):
    with pytest.raises(BadInputError, match="write it like"):
        kind(address)
