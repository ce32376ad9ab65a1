"""Sends files through the TCP door."""

import asyncio
import re
from pathlib import Path
from typing import TypeAlias

from wheeltap.domain.batches import Events, Series
from wheeltap.domain.errors import BadInputError
from wheeltap_sim.files import Batch, FileFormat, encode
from wheeltap_sim.senders.base import (
    ANSWER_SECONDS,
    PATIENCE_SECONDS,
    Receipt,
    RefusedError,
    Sender,
    checked_token,
    trusting,
)

_Connection: TypeAlias = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class TcpSender(Sender):
    """Keeps its connections open between files. With a `ca_file` they use TLS."""

    def __init__(
        self,
        address: str,
        *,
        token: str | None = None,
        ca_file: Path | None = None,
        file_format: FileFormat = "csv",
        patience_seconds: float = PATIENCE_SECONDS,
    ) -> None:
        super().__init__(address, patience_seconds)
        host, _, port = address.rpartition(":")
        if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
            raise BadInputError(f"{address!r} is not an address; write it like 127.0.0.1:9400")
        self._host, self._port = host.strip("[]"), int(port)
        self._greeting = f"AUTH {checked_token(token)}\n".encode() if token else b""
        self._tls = trusting(ca_file) if ca_file else None
        self._file_format = file_format
        self._idle: list[_Connection] = []

    async def _deliver(self, owner_id: str, batch: Batch) -> Receipt:
        if isinstance(batch, Series):
            raise BadInputError("a unit's measurements go by HTTP; the TCP door does not take them")
        file = encode(batch, self._file_format)
        command = "EVENTS" if isinstance(batch, Events) else "READINGS"
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                return await self._exchange(f"{command} {owner_id} {len(file)}\n".encode() + file)
        except OSError as error:
            raise self._lost_connection(error) from error

    async def _exchange(self, request: bytes) -> Receipt:
        reader, writer = self._idle.pop() if self._idle else await self._connect()
        try:
            writer.write(request)
            receipt = await self._answer(reader)
        except BaseException:
            writer.close()
            raise
        self._idle.append((reader, writer))
        return receipt

    async def _connect(self) -> _Connection:
        reader, writer = await asyncio.open_connection(self._host, self._port, ssl=self._tls)
        writer.write(self._greeting)
        return reader, writer

    async def _answer(self, reader: asyncio.StreamReader) -> Receipt:
        line = await reader.readline()
        if not line.endswith(b"\n"):
            raise ConnectionResetError("the connection closed before an answer came")
        answer = line.decode(errors="replace").strip()
        if counts := re.fullmatch(r"OK (\d+) (\d+)", answer):
            return Receipt(int(counts[1]), int(counts[2]))
        if refusal := re.fullmatch(r"ERR (\d+) ?(.*)", answer):
            raise self._failure(int(refusal[1]), refusal[2])
        raise RefusedError(
            f"{self.destination} is not wheeltap's TCP door: it said {answer[:80]!r}"
        )

    async def _close(self) -> None:
        while self._idle:
            self._idle.pop()[1].close()
