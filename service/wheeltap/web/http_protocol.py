"""uvicorn's HTTP protocol, with the limits that it lacks before a request's head is complete."""

import asyncio
from typing import ClassVar

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from wheeltap.domain.errors import UnavailableError
from wheeltap.web.problems import problem_of

_LARGEST_HEAD = 64 << 10


class LimitedHttp(HttpToolsProtocol):
    max_connections: ClassVar[int]

    _head_timer: asyncio.TimerHandle | None = None
    _head_bytes = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_head()
        if len(self.connections) > self.max_connections:
            refusal = problem_of(
                UnavailableError("there are too many connections (max_connections)")
            )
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
