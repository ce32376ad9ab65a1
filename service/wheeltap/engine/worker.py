"""Feeds the monitors from the log. Their work runs on one thread, off the event loop."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from wheeltap import clock, metrics
from wheeltap.domain.errors import UnavailableError, WheeltapError
from wheeltap.domain.records import Record
from wheeltap.domain.times import Micros
from wheeltap.engine.partition import Partition
from wheeltap.engine.scheduler import Scheduler
from wheeltap.engine.train_runtime import EngineContext
from wheeltap.log.base import Entry, Log, Progress
from wheeltap.monitor.train import compile_loops
from wheeltap.store.partitions import Claim, FencedError

_logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
# A transaction costs as much as several files, so the more that come, the longer they gather.
_GATHER_SECONDS_AN_ENTRY = 0.01
_SHORTEST_TURN_SECONDS = 0.1
_LONGEST_TURN_SECONDS = 0.4
_ENTRIES_WORTH_A_TURN = 64
_MOST_WAITING_ENTRIES = 10_000
_MOST_WAITING_BYTES = 128 << 20
_RETRY_SECONDS = 1.0
_CHORE_SECONDS = 1.0
_HAND_OVER_SECONDS = 5.0
_REMINDERS_PER_APPEND = 500

_Result = TypeVar("_Result")


class Worker:
    """Owns some of the log's partitions, and publishes the results of their trains."""

    def __init__(
        self, log: Log, log_identity: str, context: EngineContext, checkpoint_interval: Micros
    ) -> None:
        self._log = log
        self._log_identity = log_identity
        self._context = context
        self._checkpoint_interval = checkpoint_interval
        self._thread = ThreadPoolExecutor(1, "engine")
        # Replaced, never changed in place, so that the event loop may read it at any time.
        self._partitions: Mapping[int, Partition] = {}
        self.scheduler = Scheduler()
        self.trouble: str | None = "the engine is starting"
        self.turned_at = time.monotonic()
        self.unsaved_since: Micros | None = None

    @property
    def partitions(self) -> list[int]:
        return sorted(self._partitions)

    @property
    def lag(self) -> int:
        """How many entries are yet to be applied."""
        return self._log.lag() + sum(each.queue.entries for each in self._partitions.values())

    async def run(self) -> None:
        """Whatever goes wrong, the cure is the same as for a crash: claim again and replay."""
        await self._on_thread(compile_loops)
        while True:
            try:
                await self._log.subscribe(self)
                await self._consume()
            except FencedError as error:
                metrics.FENCED.inc()
                self._note_trouble(error)
            except Exception as error:
                self._note_trouble(error)
            await self._on_thread(self._drop, self.partitions)
            await asyncio.sleep(_RETRY_SECONDS)

    async def do_chores(self) -> None:
        """Tick quiet trains, tell idle ones of a model swap, and trim the log."""
        released: dict[int, int] = {}
        while True:
            await asyncio.sleep(_CHORE_SECONDS)
            with suppress(UnavailableError):  # The log reports its own trouble.
                for number, partition in self._partitions.items():
                    resume_from = partition.claim.resume_from
                    if released.get(number) != resume_from:
                        await self._log.release(number, resume_from)
                        released[number] = resume_from
                reminders = await self._on_thread(self._reminders)
                for start in range(0, len(reminders), _REMINDERS_PER_APPEND):
                    await self._log.append(reminders[start : start + _REMINDERS_PER_APPEND])

    async def close(self, patience_seconds: float) -> None:
        """Call once `run` has been cancelled. What is not saved in time is replayed next start."""
        await self._on_thread(self._save_and_drop, self.partitions, patience_seconds)

    async def take_over(self, partitions: Collection[int]) -> Mapping[int, int]:
        while True:
            try:
                return await self._on_thread(self._claim, partitions)
            except UnavailableError as error:
                self._note_trouble(error)
                await asyncio.sleep(_RETRY_SECONDS)

    async def hand_over(self, partitions: Collection[int]) -> None:
        await self._on_thread(self._save_and_drop, partitions, _HAND_OVER_SECONDS)

    def progress(self, partition: int) -> Progress:
        claim = self._partitions[partition].claim
        return Progress(claim.published_before, claim.stamp)

    async def checkpoint(self, partitions: Collection[int]) -> None:
        await self._on_thread(self._save, partitions)

    async def rewind(self, partition: int, position: int) -> None:
        await self._on_thread(self._rewind, partition, position)

    def report_loss(self, partition: int, wanted: int, earliest: int) -> None:
        metrics.LOG_ENTRIES_LOST.inc(earliest - wanted)
        _logger.error(
            "entries %d to %d of log partition %d expired before a checkpoint covered them; its "
            "trains go on from older states, without that data. Raise the log's retention",
            *(wanted, earliest - 1, partition),
        )
        self._thread.submit(lambda: self._partitions[partition].skip_to(earliest))

    async def _consume(self) -> None:
        while True:
            entries = await self._read_ahead()
            gathering = min(_GATHER_SECONDS_AN_ENTRY * len(entries), _LONGEST_TURN_SECONDS)
            next_turn_at = time.monotonic() + max(gathering, _SHORTEST_TURN_SECONDS)
            with self.scheduler.engine_turn():
                await self._on_thread(self._turn, entries)
            if entries and not self._ready() and self._log.lag() < _ENTRIES_WORTH_A_TURN:
                await asyncio.sleep(next_turn_at - time.monotonic())

    async def _read_ahead(self) -> Sequence[Entry]:
        """Other trains' entries may lie behind those that wait, so read on while memory allows."""
        queues = [partition.queue for partition in self._ready()]
        if (
            sum(queue.entries for queue in queues) >= _MOST_WAITING_ENTRIES
            or sum(queue.bytes for queue in queues) >= _MOST_WAITING_BYTES
        ):
            return []
        return await self._log.poll(0 if queues else _POLL_SECONDS)

    def _ready(self) -> list[Partition]:
        partitions = self._partitions.values()
        return [each for each in partitions if each.queue.entries and not each.is_recovering]

    def _on_thread(self, work: Callable[..., _Result], *arguments: Any) -> asyncio.Future[_Result]:
        return asyncio.wrap_future(self._thread.submit(work, *arguments))

    def _note_trouble(self, error: Exception) -> None:
        trouble = f"the engine is held up: {error}"
        if trouble != self.trouble:
            _logger.error("%s", trouble, exc_info=not isinstance(error, WheeltapError))
        self.trouble = trouble
        self.turned_at = time.monotonic()

    def _turn(self, entries: Sequence[Entry]) -> None:
        partitions = self._partitions
        with self._dropping_all_on_failure():
            for entry in entries:
                if entry.partition in partitions:
                    partitions[entry.partition].take(entry)
            ready = self._ready()
            for partition in ready:
                partition.work(1 / len(ready))
            fleet_size = sum(map(len, partitions.values()))
            for partition in partitions.values():
                partition.publish(fleet_size)
        unsaved = (partition.schedule.unsaved_since() for partition in partitions.values())
        self.unsaved_since = min(filter(None, unsaved), default=None)
        recovering = any(partition.is_recovering for partition in partitions.values())
        self.trouble = "the engine is reading its log again" if recovering else None
        self.turned_at = time.monotonic()

    def _reminders(self) -> list[Record]:
        now = clock.now()
        serving = self._context.models.serving
        if self.trouble:
            return []
        return [
            Record(train_id, reminder, now, serving)
            for partition in self._partitions.values()
            for train_id, reminder in partition.reminders(now, serving)
        ]

    def _claim(self, numbers: Collection[int]) -> dict[int, int]:
        claims = [self._context.store.partitions.claim(n, self._log_identity) for n in numbers]
        claimed = {
            claim.partition: Partition(claim, self._context, self._checkpoint_interval)
            for claim in claims
        }
        self._partitions = {**self._partitions, **claimed}
        return {claim.partition: claim.resume_from for claim in claims}

    def _save(self, numbers: Collection[int]) -> None:
        with self._dropping_all_on_failure():
            for number in numbers:
                self._partitions[number].save_all()

    @contextmanager
    def _dropping_all_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._partitions = {}  # At once: a hand-over must not save what is half done.
            raise

    def _rewind(self, number: int, position: int) -> None:
        claim = self._partitions[number].claim
        self._drop([number])
        report_lost_tail(claim, position, self._context.store.partitions.rewind(claim, position))

    def _save_and_drop(self, numbers: Collection[int], patience_seconds: float) -> None:
        deadline = time.monotonic() + patience_seconds
        leaving = [self._partitions[n] for n in numbers if n in self._partitions]
        self._drop(numbers)
        for partition in leaving:
            try:
                while time.monotonic() < deadline and partition.save_oldest():
                    pass
            except FencedError:
                metrics.FENCED.inc()
            except WheeltapError as error:
                _logger.warning("no last checkpoint; the log will be replayed instead: %s", error)
                return

    def _drop(self, numbers: Collection[int]) -> None:
        self._partitions = {n: kept for n, kept in self._partitions.items() if n not in numbers}


def report_lost_tail(claim: Claim, position: int, unsaved: int) -> None:
    metrics.LOG_ENTRIES_LOST.inc(unsaved)
    _logger.error(
        "log partition %d has lost its entries from %d on. It had been read up to %d, and up to %d "
        "of the lost entries were in no checkpoint. Its trains go on without those, and without "
        "any that had not been read; send the latest data again",
        *(claim.partition, position, claim.published_before, unsaved),
    )
