"""What every request passes before any route sees it: access, rate, size and time limits."""

import asyncio
import time
from collections.abc import Callable
from urllib.parse import unquote

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wheeltap import metrics
from wheeltap.domain.errors import IdleError, TooLargeError, WheeltapError
from wheeltap.domain.times import SECOND
from wheeltap.node import Node
from wheeltap.store import tokens
from wheeltap.web.access import authorize, scope_needed
from wheeltap.web.problems import problem_of

SLASH_IN_A_NAME = "\x1f"
"""Stands for `%2F` during routing, so that an id may hold a slash."""

_LARGEST_JSON_BODY = 64 << 10
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"same-origin")]


class Guard:
    def __init__(self, app: ASGIApp, node: Node) -> None:
        self._app = app
        self._node = node

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        started = time.monotonic()
        try:
            await self._pass_on(_normalised(scope), receive, send_with_headers)
        except (WheeltapError, HTTPException) as error:
            await problem_of(error)(scope, receive, send_with_headers)
        except ClientDisconnect:
            return
        route = getattr(scope.get("route"), "path", "other")
        metrics.REQUEST_SECONDS.labels(route).observe(time.monotonic() - started)

    async def _pass_on(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        grant = request.state.grant = await authorize(self._node, request)
        if grant:
            self._node.rate_limit.spend(f"{request.client and request.client.host} {grant.name}")
        takes_file = _takes_file(scope)
        check_size = self._node.intake.check_size if takes_file else _check_json_size
        check_size(int(request.headers.get("content-length", 0)))
        with self._node.intake.receiving() as count:
            body = await self._read_body(receive, count, check_size)
            if not takes_file and scope["path"].startswith("/v1/"):
                _declare_json(scope)
            await self._app(scope, _replaying(body, receive), send)

    async def _read_body(
        self, receive: Receive, count: Callable[[int], None], check_size: Callable[[int], None]
    ) -> bytes:
        chunks = []
        size = 0
        more = True
        timeout = self._node.settings.request_timeout / SECOND
        while more:
            try:
                async with asyncio.timeout(timeout):
                    message = await receive()
            except TimeoutError:
                raise IdleError(f"the body stopped for {timeout:g} seconds") from None
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            chunks.append(message.get("body", b""))
            size += len(chunks[-1])
            check_size(size)
            count(len(chunks[-1]))
            more = message.get("more_body", False)
        return b"".join(chunks)


def _normalised(scope: Scope) -> Scope:
    raw_path = scope.get("raw_path", b"")
    if b"%2f" in raw_path.lower():
        segments = raw_path.decode("latin-1").split("/")
        scope["path"] = "/".join(unquote(part).replace("/", SLASH_IN_A_NAME) for part in segments)
    # `?state=&kind=` is how forms and Grafana's variables leave a filter out.
    given = (pair for pair in scope["query_string"].split(b"&") if pair.partition(b"=")[2])
    scope["query_string"] = b"&".join(given)
    return scope


def _takes_file(scope: Scope) -> bool:
    needed = scope_needed(scope["method"], scope["path"])
    return needed is tokens.Scope.INGEST or scope["path"] in ("/v1/models", "/v1/preview")


def _check_json_size(size: int) -> None:
    if size > _LARGEST_JSON_BODY:
        raise TooLargeError(f"this route takes at most {_LARGEST_JSON_BODY:,} bytes")


def _declare_json(scope: Scope) -> None:
    """`curl -d` calls its JSON a form. The Origin check, not the type, keeps hostile pages out."""
    others = [(name, value) for name, value in scope["headers"] if name != b"content-type"]
    scope["headers"] = [*others, (b"content-type", b"application/json")]


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
