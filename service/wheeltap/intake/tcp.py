"""The TCP transport. Each file or record is answered in turn, once it is durable."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from wheeltap import metrics
from wheeltap.domain.errors import (
    IdleError,
    UnauthenticatedError,
    UnavailableError,
    WheeltapError,
)
from wheeltap.domain.plurals import counted
from wheeltap.formats import read_messages
from wheeltap.intake.access import Authorizer, RateLimit
from wheeltap.intake.intake import Delivery, Intake, check_sender
from wheeltap.intake.tcp_framing import Auth, FileHeader, Framer, ProtocolError, Records
from wheeltap.store.tokens import Grant, Scope

_logger = logging.getLogger(__name__)
_READ_BYTES = 256 << 10
_LINGER_SECONDS = 2.0
_SECONDS_TO_AUTHENTICATE = 30.0
_BYTES_TO_AUTHENTICATE = 1024


@dataclass(frozen=True, slots=True)
class TcpPolicy:
    authorizer: Authorizer
    rate_limit: RateLimit
    idle_seconds: float
    max_connections: int


class TcpTransport:
    def __init__(self, intake: Intake, policy: TcpPolicy) -> None:
        self._intake = intake
        self._policy = policy
        self._connections: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def open(
        self, listener: socket.socket, tls: ssl.SSLContext | None
    ) -> AsyncIterator[None]:
        server = await asyncio.start_server(self._accept, sock=listener, ssl=tls, backlog=2048)
        try:
            yield
        finally:
            # A file left unanswered is sent again by its logger, and counts once.
            server.close()
            for connection in self._connections:
                connection.cancel()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        has_room = len(self._connections) < self._policy.max_connections
        connection = _Connection(self._intake, self._policy, reader, writer)
        task = asyncio.create_task(connection.serve(has_room))
        self._connections.add(task)
        task.add_done_callback(self._connections.discard)


class _Connection:
    def __init__(
        self,
        intake: Intake,
        policy: TcpPolicy,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        self._intake = intake
        self._policy = policy
        self._reader = reader
        self._writer = writer
        options = intake.read_options()
        self._framer = Framer(options.limits.line_bytes, options)
        self._address = (writer.get_extra_info("peername") or ("",))[0]
        self._secret: str | None = None

    async def serve(self, has_room: bool) -> None:
        try:
            try:
                if not has_room:
                    raise UnavailableError("there are too many connections (max_connections)")
                await self._answer_frames()
            except WheeltapError as error:
                await self._reply([_refusal(error)])
                await self._linger()
        except OSError:
            pass  # The logger has gone, and will send again whatever was not answered.
        except Exception:
            _logger.exception("a TCP connection failed")
            self._writer.write(b"ERR 500 internal error\n")
        finally:
            self._writer.close()

    async def _answer_frames(self) -> None:
        while True:
            match self._framer.next_frame():
                case Auth(secret):
                    self._secret = secret
                    await self._grant()
                case FileHeader() as header:
                    await self._reply([await self._take_file(header)])
                case Records() as records:
                    await self._reply(await self._take_records(records))
                case None if not await self._read_more():
                    if not len(self._framer):
                        return
                    self._framer.feed(b"\n")

    async def _take_file(self, header: FileHeader) -> str:
        grant = await self._grant()
        self._intake.check_size(header.size)
        with self._intake.receiving() as count:
            chunks = []
            missing = header.size
            while missing:
                if not len(self._framer) and not await self._read_more():
                    raise ProtocolError(
                        f"the file ended {counted(missing, 'byte')} short; none was kept"
                    )
                chunks.append(self._framer.take(missing))
                missing -= len(chunks[-1])
                count(len(chunks[-1]))
            data = b"".join(chunks)
            try:
                self._policy.rate_limit.spend(f"{self._address} {grant.name}")
                delivery = Delivery("tcp", header.kind, data, header.train_id, grant.train_id)
                parsed = await self._intake.deliver(delivery)
            except WheeltapError as error:
                return _refusal(error)
        return f"OK {parsed.accepted} {parsed.rejected}"

    async def _take_records(self, records: Records) -> list[str]:
        grant = await self._grant()
        keys = [grant.train_id.encode() if grant.train_id else None] * len(records.lines)
        try:
            self._policy.rate_limit.spend(f"{self._address} {grant.name}")
            parsed = read_messages(records.kind, records.lines, keys, self._intake.read_options())
            check_sender(grant.train_id, list(parsed.batches))
            await self._intake.submit(parsed.batches, "tcp")
        except WheeltapError as error:
            if len(records.lines) == 1 or isinstance(error, UnavailableError):
                return [_refusal(error) for _ in records.lines]
            # Retry line by line, so that only the bad lines are refused.
            singles = (Records(records.kind, [line]) for line in records.lines)
            return [answer for single in singles for answer in await self._take_records(single)]
        self._intake.count_rejected("tcp", parsed.rejected)
        reasons = {error.line: _one_line(error.reason) for error in parsed.errors}
        lines = range(len(records.lines))
        return [f"ERR 422 {reasons[line]}" if line in reasons else "OK 1 0" for line in lines]

    async def _grant(self) -> Grant:
        """Asked for each frame, so that a revocation also ends connections that are open."""
        if self._secret is None and await self._policy.authorizer.tokens_in_use():
            raise UnauthenticatedError("send AUTH <token> first")
        return await self._policy.authorizer.admit(self._secret, Scope.INGEST)

    async def _read_more(self) -> bool:
        timeout = self._policy.idle_seconds
        if self._secret is None and await self._policy.authorizer.tokens_in_use():
            # Before AUTH, a client gets a shorter time-out and a smaller buffer.
            timeout = min(timeout, _SECONDS_TO_AUTHENTICATE)
            if len(self._framer) > _BYTES_TO_AUTHENTICATE:
                await self._grant()
        try:
            async with asyncio.timeout(timeout):
                data = await self._reader.read(_READ_BYTES)
        except TimeoutError:
            raise IdleError(f"nothing came for {timeout:g} seconds") from None
        self._framer.feed(data)
        return bool(data)

    async def _reply(self, answers: list[str]) -> None:
        self._writer.write("".join(f"{answer}\n" for answer in answers).encode(errors="replace"))
        async with asyncio.timeout(self._policy.idle_seconds):
            await self._writer.drain()

    async def _linger(self) -> None:
        """Closing with bytes unread would reset the connection, and the refusal might be lost."""
        if self._writer.can_write_eof():
            self._writer.write_eof()
        with suppress(TimeoutError):
            async with asyncio.timeout(_LINGER_SECONDS):
                while await self._reader.read(_READ_BYTES):
                    pass


def _refusal(error: WheeltapError) -> str:
    metrics.REFUSED.labels("tcp", error.status).inc()
    return f"ERR {error.status} {_one_line(str(error))}"


def _one_line(text: str) -> str:
    return " ".join(text.split())
