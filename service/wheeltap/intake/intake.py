"""What every transport does with what it receives: decode, admit, and append to the log."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Protocol, TypeAlias

from wheeltap import clock, metrics
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import BadInputError, ForbiddenError, OverloadedError, TooLargeError
from wheeltap.domain.names import checked_name
from wheeltap.domain.records import Command, Record
from wheeltap.domain.times import Micros
from wheeltap.engine.model_cache import ModelCache
from wheeltap.engine.scheduler import Scheduler
from wheeltap.formats import Parsed, ReadOptions, read_events, read_readings
from wheeltap.formats.readers import read_measurements
from wheeltap.intake.pieces import Batch, pieces
from wheeltap.log.base import Log

DataKind: TypeAlias = Literal["readings", "events", "measurements"]

_READERS: dict[DataKind, Callable[..., Parsed[Any]]] = {
    "readings": read_readings,
    "events": read_events,
    "measurements": read_measurements,
}
_KINDS: dict[type, DataKind] = {Readings: "readings", Events: "events", Series: "measurements"}
_QUICK_TO_READ_BYTES = 128 << 10
_PACKED_FORMATS = (b"\x1f\x8b", b"PK", b"PAR1")
_BODIES_IN_FLIGHT = 8
"""Memory for files being received, in bodies of the largest size."""


class UnusableFileError(BadInputError):
    def __init__(self, parsed: Parsed[Any]) -> None:
        first = next((f"; line {error.line}: {error.reason}" for error in parsed.errors), "")
        super().__init__(f"no row is usable{first}")
        self.parsed = parsed


@dataclass(frozen=True, slots=True)
class Delivery:
    """One file, as a transport received it."""

    transport: str
    """The value of the metrics' label `door`, such as "http"."""
    kind: DataKind
    data: bytes
    train_id: str | None = None
    """From the route or the header, if the file is one train's."""
    sender_train_id: str | None = None
    """The only train that the sender's token may write to, if it is tied to one."""


class Transport(Protocol):
    """A source of data that the node keeps running. It calls `Intake.deliver` or `submit`."""

    async def run(self) -> None:
        """Receive until cancelled. After an exception it is called again."""

    def trouble(self) -> str | None:
        """Why it is not receiving, for `/readyz`; None if it is."""


class Intake:
    """Checks each transport's data against the limits, and makes it durable."""

    def __init__(
        self,
        log: Log,
        model_cache: ModelCache,
        options: ReadOptions,
        future_tolerance: Micros,
        max_trains: int,
        known_trains: set[str],
        scheduler: Scheduler | None = None,
    ) -> None:
        self._log = log
        self._model_cache = model_cache
        self._options = options
        self._future_tolerance = future_tolerance
        self._max_trains = max_trains
        self.known_trains = known_trains
        self.max_body_bytes = options.limits.body_bytes
        self._scheduler = scheduler or Scheduler()
        self._bytes_in_flight = 0
        self._readers = ThreadPoolExecutor(2, "file-reader")

    def prepare(self) -> None:
        """Compile the readers' loops now, so that no file holds up the event loop for it."""
        read_readings(b"timestamp,TP3\n2025-01-01T00:00:00Z,9.1\n", owner_id="T")

    def read_options(self) -> ReadOptions:
        return replace(self._options, latest=clock.now() + self._future_tolerance)

    @contextmanager
    def receiving(self) -> Iterator[Callable[[int], None]]:
        """Yields a function to call with each chunk's size, which raises past a memory limit."""
        size = 0

        def count(more: int) -> None:
            nonlocal size
            size += more
            self._bytes_in_flight += more
            self.check_size(size)
            if self._bytes_in_flight > _BODIES_IN_FLIGHT * self.max_body_bytes:
                raise OverloadedError("too many large files are arriving at once")

        try:
            yield count
        finally:
            self._bytes_in_flight -= size

    def check_size(self, size: int) -> None:
        if size > self.max_body_bytes:
            raise TooLargeError(
                f"the body is larger than {self.max_body_bytes:,} bytes (max_body_bytes); "
                "send it in parts"
            )

    async def deliver(self, delivery: Delivery, options: ReadOptions | None = None) -> Parsed[Any]:
        """Return what was accepted and rejected, once the accepted rows are durable."""
        owner_id = None if delivery.train_id is None else checked_name(delivery.train_id)
        check_sender(delivery.sender_train_id, [owner_id] if owner_id else [])
        options = options or self.read_options()
        reader = _READERS[delivery.kind]
        read = partial(
            reader, delivery.data, options, owner_id=owner_id, default_id=delivery.sender_train_id
        )
        if len(delivery.data) > _QUICK_TO_READ_BYTES or delivery.data.startswith(_PACKED_FORMATS):
            parsed = await asyncio.wrap_future(self._readers.submit(read))
        else:
            await self._scheduler.wait_for_engine()
            parsed = read()
        check_sender(delivery.sender_train_id, list(parsed.batches))
        self.count_rejected(delivery.transport, parsed.rejected)
        if not parsed.accepted and (parsed.rejected or not parsed.skipped):
            raise UnusableFileError(parsed)
        if parsed.batches:
            await self.submit(parsed.batches, delivery.transport)
        return parsed

    async def submit(self, batches: Mapping[str, Batch], transport: str) -> None:
        self.admit(*batches)
        now = clock.now()
        serving = self._model_cache.serving
        await self._log.append(
            [
                Record(train_id, piece, now, serving)
                for train_id, batch in batches.items()
                for piece in pieces(batch)
            ]
        )
        for batch in batches.values():
            metrics.ACCEPTED.labels(transport, _KINDS[type(batch)]).inc(len(batch))

    async def command(self, train_id: str, command: Command) -> None:
        self.admit(train_id)
        await self._log.append([Record(train_id, command, clock.now(), self._model_cache.serving)])

    def admit(self, *train_ids: str) -> None:
        """Register new trains, or none of them if that would pass `max_trains`."""
        new = set(train_ids) - self.known_trains
        if new and len(self.known_trains) + len(new) > self._max_trains:
            raise TooLargeError(f"the fleet is full: max_trains is {self._max_trains:,}")
        self.known_trains |= new

    def count_rejected(self, transport: str, rows: int) -> None:
        if rows:
            metrics.REJECTED.labels(transport).inc(rows)


def check_sender(sender_train_id: str | None, train_ids: list[str]) -> None:
    for train_id in train_ids:
        if sender_train_id not in (None, train_id):
            raise ForbiddenError(f"this token is for train {sender_train_id!r}, not {train_id!r}")


def receipt(parsed: Parsed[Any]) -> dict[str, Any]:
    return {
        "accepted": parsed.accepted,
        "rejected": parsed.rejected,
        "errors": [{"line": error.line, "reason": error.reason} for error in parsed.errors],
        "notes": parsed.notes,
    }
