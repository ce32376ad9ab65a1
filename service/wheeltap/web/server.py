"""Runs a node behind its HTTP and TCP listeners."""

import asyncio
import logging
import math
import resource
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import ClassVar

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from wheeltap.domain.errors import BadInputError, ConflictError, UnavailableError
from wheeltap.domain.times import SECOND
from wheeltap.intake.tcp import TcpPolicy, TcpTransport
from wheeltap.node import Node
from wheeltap.settings import Settings
from wheeltap.web.access import is_loopback
from wheeltap.web.app import create_app
from wheeltap.web.problems import problem_of

_logger = logging.getLogger(__name__)
_LAST_REQUESTS_SECONDS = 5
_LARGEST_HEAD = 64 << 10


class LimitedHttp(HttpToolsProtocol):
    """uvicorn's protocol, with the limits that it lacks before a request's head is complete."""

    max_connections: ClassVar[int]

    _head_timer: asyncio.TimerHandle | None = None
    _head_bytes = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_head()
        if len(self.connections) > self.max_connections:
            error = UnavailableError("there are too many connections (max_connections)")
            refusal = problem_of(error)
            headers = b"".join(b"%s: %s\r\n" % header for header in refusal.raw_headers)
            head = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\n%s\r\n" % headers
            transport.write(head + refusal.body)
            transport.close()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._head_timer is not None:
            self._head_bytes += len(data)
            if self._head_bytes > _LARGEST_HEAD + len(data):
                self.send_400_response("The request's headers are too large.")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._await_head()

    def on_headers_complete(self) -> None:
        self._stop_waiting()
        super().on_headers_complete()

    def _await_head(self) -> None:
        if self._head_timer is None:
            self._head_bytes = 0
            self._head_timer = self.loop.call_later(self.timeout_keep_alive, self.transport.close)

    def _stop_waiting(self) -> None:
        if self._head_timer is not None:
            self._head_timer.cancel()
            self._head_timer = None


@dataclass(frozen=True, slots=True)
class Service:
    node: Node
    url: str


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the caller, which must stop the node too."""
        yield


@asynccontextmanager
async def serving(
    settings: Settings, *, forget_log: bool = False, repartition: bool = False
) -> AsyncIterator[Service]:
    tls = _tls_context(settings)
    _allow_many_files()
    async with Node.running(settings, forget_log=forget_log, repartition=repartition) as node:
        await _check_exposure(node)
        async with AsyncExitStack() as stack:
            http = stack.enter_context(_listen(settings.host, settings.port, "--port"))
            url = f"{'https' if tls else 'http'}://{_address(http)}"
            if settings.has_role("intake"):
                tcp = stack.enter_context(_listen(settings.host, settings.tcp_port, "--tcp-port"))
                _logger.info("TCP listener at %s", _address(tcp))
                await stack.enter_async_context(_tcp_transport(node).open(tcp, tls))
            server = _http_server(node, tls)
            running = asyncio.create_task(server.serve([http]))
            _logger.info("dashboard and API at %s", url)
            try:
                yield Service(node, url)
            finally:
                server.should_exit = True
                await running


async def _check_exposure(node: Node) -> None:
    settings = node.settings
    if is_loopback(settings.host) or await node.authorizer.tokens_in_use():
        return
    if not settings.allow_open:
        raise BadInputError(
            f"no token exists, so anyone who reaches {settings.host!r} could use this service. "
            "Run `wheeltap tokens create` first, or pass --allow-open"
        )
    _logger.warning("no token exists: anyone who reaches this address can use the service")


def _tcp_transport(node: Node) -> TcpTransport:
    limits = (node.settings.idle_timeout / SECOND, node.settings.max_connections)
    return TcpTransport(node.intake, TcpPolicy(node.authorizer, node.rate_limit, *limits))


def _http_server(node: Node, tls: ssl.SSLContext | None) -> uvicorn.Server:
    settings = node.settings
    config = uvicorn.Config(
        create_app(node),
        http=type("Http", (LimitedHttp,), {"max_connections": settings.max_connections}),
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=math.ceil(settings.request_timeout / SECOND),
        timeout_graceful_shutdown=_LAST_REQUESTS_SECONDS,
    )
    config.load()
    config.ssl = tls
    return _Server(config)


def _tls_context(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        raise BadInputError(f"tls_cert and tls_key cannot be loaded: {error}") from error
    return context


def _listen(host: str, port: int, flag: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise ConflictError(f"cannot listen on {host}:{port} ({flag}): {cause}") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _allow_many_files() -> None:
    """Each logger's connection is a file, and the usual soft limit is 1,024."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
