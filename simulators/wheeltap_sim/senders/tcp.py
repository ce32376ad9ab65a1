"""Sends files by TCP."""

import asyncio
import re
from typing import TypeAlias

from wheeltap.domain.batches import Events, Series
from wheeltap.domain.errors import BadInputError
from wheeltap_sim.files import Batch, encode
from wheeltap_sim.senders.base import DEFAULTS, RefusedError, Sender, SendOptions, SendResult

_Connection: TypeAlias = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class TcpSender(Sender):
    """Keeps its connections open between files."""

    def __init__(self, address: str, options: SendOptions = DEFAULTS) -> None:
        super().__init__(address, options)
        host, _, port = address.rpartition(":")
        if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
            raise BadInputError(f"{address!r} is not an address; write it like 127.0.0.1:9400")
        self._host = host.strip("[]")
        self._port = int(port)
        self._greeting = f"AUTH {options.checked_token()}\n".encode() if options.token else b""
        self._tls = options.tls()
        self._idle: list[_Connection] = []

    async def _deliver(self, owner_id: str, batch: Batch) -> SendResult:
        if isinstance(batch, Series):
            raise BadInputError("a unit's measurements go by HTTP; TCP does not take them")
        file = encode(batch, self._options.file_format)
        command = "EVENTS" if isinstance(batch, Events) else "READINGS"
        try:
            async with asyncio.timeout(self._options.answer_seconds):
                return await self._exchange(f"{command} {owner_id} {len(file)}\n".encode() + file)
        except OSError as error:
            raise self._lost_connection(error) from error

    async def _exchange(self, request: bytes) -> SendResult:
        reader, writer = self._idle.pop() if self._idle else await self._connect()
        try:
            writer.write(request)
            result = await self._answer(reader)
        except BaseException:
            writer.close()
            raise
        self._idle.append((reader, writer))
        return result

    async def _connect(self) -> _Connection:
        reader, writer = await asyncio.open_connection(self._host, self._port, ssl=self._tls)
        writer.write(self._greeting)
        return reader, writer

    async def _answer(self, reader: asyncio.StreamReader) -> SendResult:
        line = await reader.readline()
        if not line.endswith(b"\n"):
            raise ConnectionResetError("the connection closed before an answer came")
        answer = line.decode(errors="replace").strip()
        if counts := re.fullmatch(r"OK (\d+) (\d+)", answer):
            return SendResult(int(counts[1]), int(counts[2]))
        if refusal := re.fullmatch(r"ERR (\d+) ?(.*)", answer):
            raise self._failure(int(refusal[1]), refusal[2])
        raise RefusedError(
            f"{self.destination} is not wheeltap's TCP port: it said {answer[:80]!r}"
        )

    async def __aexit__(self, *error: object) -> None:
        while self._idle:
            self._idle.pop()[1].close()
