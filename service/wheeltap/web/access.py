"""Which scope each request needs, and whether a browser may make it. Closed unless listed."""

import re
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from wheeltap.domain.errors import ForbiddenError
from wheeltap.node import Node
from wheeltap.store.tokens import Grant, Scope

TOKEN_COOKIE = "wheeltap_token"

_OPEN = {"/healthz", "/readyz", "/readyz/intake", "/", "/docs", "/sign-in", "/sign-out"}
"""`/` and `/docs` show the sign-in page to anyone without a token."""
_INGEST = re.compile(r"/v1/(trains/[^/]+/)?(readings|events)|/v1/(units/[^/]+/)?measurements")


def scope_needed(method: str, path: str) -> Scope | None:
    if path in _OPEN:
        return None
    if method in ("GET", "HEAD"):
        return Scope.READ
    return Scope.INGEST if _INGEST.fullmatch(path) else Scope.OPERATE


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


async def authorize(node: Node, request: HTTPConnection) -> Grant | None:
    """None for a page that is open to all."""
    bearer = _bearer(request)
    tokens_in_use = await node.authorizer.tokens_in_use()
    allowed = node.settings.allowed_hosts
    if not (tokens_in_use or node.settings.allow_open):
        _check_host(request, allowed)
    if not (tokens_in_use and bearer):
        _check_origin(request, allowed)
    needed = scope_needed(request.scope["method"], request.scope["path"])
    if needed is None:
        return None
    return await node.authorizer.admit(presented_token(request), needed)


def presented_token(request: HTTPConnection) -> str | None:
    return _bearer(request) or request.cookies.get(TOKEN_COOKIE)


def _bearer(request: HTTPConnection) -> str | None:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else None


def _check_host(request: HTTPConnection, allowed: list[str]) -> None:
    """A hostile page can point its own name at 127.0.0.1, but the Host header gives it away."""
    name = _host_name(f"//{request.headers.get('host', 'localhost')}")
    if not (is_loopback(name) or name in allowed):
        raise ForbiddenError(f"the host {name!r} is not this machine, nor in allowed_hosts")


def _check_origin(request: HTTPConnection, allowed: list[str]) -> None:
    origin = request.headers.get("origin")
    if origin is None or origin.partition("://")[2] == request.headers.get("host"):
        return
    if _host_name(origin) not in allowed:
        raise ForbiddenError("pages from another origin may not use this service")


def _host_name(url: str) -> str:
    with suppress(ValueError):
        return urlsplit(url).hostname or ""
    return ""
