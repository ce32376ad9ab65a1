"""Runs a node behind its HTTP and TCP doors."""

import asyncio
import logging
import math
import resource
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass

import uvicorn

from wheeltap.domain.errors import BadInputError, ConflictError
from wheeltap.domain.times import SECOND
from wheeltap.intake.tcp import TcpDoor, TcpPolicy
from wheeltap.node import Node
from wheeltap.settings import Settings
from wheeltap.web.access import is_loopback
from wheeltap.web.app import create_app
from wheeltap.web.http_protocol import LimitedHttp

_logger = logging.getLogger(__name__)
_LAST_REQUESTS_SECONDS = 5


@dataclass(frozen=True, slots=True)
class Service:
    node: Node
    url: str


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the caller's, who has a node to stop as well."""
        yield


@asynccontextmanager
async def serving(settings: Settings, *, forget_log: bool = False) -> AsyncIterator[Service]:
    tls = _tls_context(settings)
    _allow_many_files()
    async with Node.running(settings, forget_log=forget_log) as node:
        await _check_exposure(node)
        async with AsyncExitStack() as doors:
            http = doors.enter_context(_listen(settings.host, settings.port, "--port"))
            url = f"{'https' if tls else 'http'}://{_address(http)}"
            if settings.has_role("intake"):
                tcp = doors.enter_context(_listen(settings.host, settings.tcp_port, "--tcp-port"))
                _logger.info("TCP door at %s", _address(tcp))
                await doors.enter_async_context(_tcp_door(node).open(tcp, tls))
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
    if is_loopback(settings.host) or await node.gatekeeper.tokens_in_use():
        return
    if not settings.allow_open:
        raise BadInputError(
            f"no token exists, so anyone who reaches {settings.host!r} could use this service. "
            "Run `wheeltap tokens create` first, or pass --allow-open"
        )
    _logger.warning("no token exists: anyone who reaches this address can use the service")


def _tcp_door(node: Node) -> TcpDoor:
    limits = (node.settings.idle_timeout / SECOND, node.settings.max_connections)
    return TcpDoor(node.intake, TcpPolicy(node.gatekeeper, node.rate_limit, *limits))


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
