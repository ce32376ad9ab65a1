"""A load generator light enough to share two cores with the service that it measures."""

import asyncio
import time
from collections.abc import Iterable, Sequence

import psutil

from tests.support.service import Service
from wheeltap.domain.batches import Readings
from wheeltap_sim.files import encode

ROWS_PER_FILE = 300

Post = tuple[str, bytes]
"""A train and its file."""


def files_of(readings: Readings, rows: int = ROWS_PER_FILE) -> list[bytes]:
    starts = range(0, len(readings) - rows + 1, rows)
    return [encode(readings.take(slice(start, start + rows))) for start in starts]


class Connection:
    """One keep-alive HTTP connection."""

    def __init__(self, port: int) -> None:
        self._port = port

    async def __aenter__(self) -> "Connection":
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", self._port)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._writer.close()

    async def request(self, line: str, body: bytes = b"") -> tuple[int, bytes]:
        head = f"{line} HTTP/1.1\r\nhost: localhost\r\ncontent-length: {len(body)}\r\n\r\n"
        self._writer.write(head.encode() + body)
        answer = await self._reader.readuntil(b"\r\n\r\n")
        length = int(answer.partition(b"content-length: ")[2].partition(b"\r\n")[0])
        return int(answer[9:12]), await self._reader.readexactly(length)

    async def post(self, train_id: str, file: bytes) -> None:
        while True:
            status, answer = await self.request(f"POST /v1/trains/{train_id}/readings", file)
            if status == 202:
                return
            if status != 429:
                raise RuntimeError(f"the service answered {status}: {answer!r}")
            await asyncio.sleep(0.2)


def send_all(service: Service, posts: Iterable[Post], connections: int = 16) -> None:
    """As fast as the service acknowledges them."""
    queue = iter(posts)

    async def drain() -> None:
        async with Connection(service.port) as connection:
            for train_id, file in queue:
                await connection.post(train_id, file)

    async def run() -> None:
        await asyncio.gather(*(drain() for _ in range(connections)))

    asyncio.run(run())


def wait_for_readings(service: Service, train_ids: Sequence[str], each: int) -> None:
    for train_id in reversed(train_ids):
        while service.http.get(f"/v1/trains/{train_id}").json().get("readings", 0) < each:
            time.sleep(0.05)


def resident_megabytes(service: Service) -> float:
    return psutil.Process(service.process.pid).memory_info().rss / 1e6


def cpu_seconds(service: Service) -> float:
    return sum(psutil.Process(service.process.pid).cpu_times()[:2])
