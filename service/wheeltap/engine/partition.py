"""One log partition's trains: entries in, one store transaction out."""

from collections.abc import Mapping

from wheeltap import clock, metrics
from wheeltap.domain.errors import NewerFormatError, UnavailableError
from wheeltap.domain.records import Refresh, Tick
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.engine.checkpoint_schedule import CheckpointSchedule
from wheeltap.engine.fair_queue import FairQueue
from wheeltap.engine.train_runtime import EngineContext, TrainRuntime
from wheeltap.log.base import Entry
from wheeltap.store.partitions import Claim, Publication

_CHECKPOINTS_PER_TURN = 16


class Partition:
    """After any exception its trains may be ahead of the store, so it must be claimed anew."""

    def __init__(self, claim: Claim, context: EngineContext, checkpoint_interval: Micros) -> None:
        self.claim = claim
        self.schedule = CheckpointSchedule(checkpoint_interval)
        self.queue = FairQueue()
        self._context = context
        self._next = claim.resume_from
        self._expired_before = 0
        self._stamp = claim.stamp
        self._touched: dict[str, Results] = {}
        self._runtimes = {
            row[0]: TrainRuntime(*row, exists=True)
            for row in context.store.partitions.trains_in(claim.partition)
        }

    def __len__(self) -> int:
        return len(self._runtimes)

    @property
    def is_recovering(self) -> bool:
        return self._next < self.claim.published_before

    def take(self, entry: Entry) -> None:
        if entry.position < self._next:
            return
        self._next = entry.position + 1
        self._stamp = max(self._stamp, entry.stamp)
        if self.claim.has_published(entry.train_id, entry.position):
            self._runtime_for(entry).backlog.append(entry)
        else:
            self.queue.add(entry)

    def work(self, share: float = 1.0) -> None:
        """Apply the waiting entries that fit into this share of a turn."""
        for entry in () if self.is_recovering else self.queue.turn(share):
            runtime = self._runtime_for(entry)
            results = self._touched.setdefault(entry.train_id, Results())
            results += runtime.take(entry, self._context, results)
            if not runtime.exists:
                self._publish([])  # Before a new train of that name can meet the old one's rows.

    def skip_to(self, position: int) -> None:
        """The entries before this position have expired from the log."""
        self._next = max(self._next, position)
        self._expired_before = position

    def publish(self, fleet_size: int) -> None:
        """Store what is new, with the checkpoints that are due."""
        if not self.is_recovering:
            self._publish(self.schedule.due(clock.now(), fleet_size, _CHECKPOINTS_PER_TURN))

    def save_oldest(self) -> bool:
        """Checkpoint a few trains ahead of time. False once none is left."""
        if self.is_recovering or not len(self.schedule):
            return False
        self._publish(self.schedule.oldest(_CHECKPOINTS_PER_TURN))
        return True

    def save_all(self) -> None:
        """Apply all that has been read, and checkpoint it."""
        while self.queue.entries and not self.is_recovering:
            self.work()
        while self.save_oldest():
            pass

    def reminders(
        self, now: Micros, serving: Mapping[str, str]
    ) -> list[tuple[str, Tick | Refresh]]:
        return [
            (train_id, reminder)
            for train_id, runtime in self._runtimes.items()
            if train_id not in self.queue
            and (reminder := runtime.reminder(now, serving, self._context.config.fleet.digest))
            is not None
        ]

    def _runtime_for(self, entry: Entry) -> TrainRuntime:
        """From now on the train needs a checkpoint to free the log of this entry."""
        self.schedule.note(entry.train_id, entry.position, len(entry.encoded), clock.now())
        runtime = self._runtimes.get(entry.train_id)
        if runtime is None:
            runtime = self._runtimes[entry.train_id] = TrainRuntime(entry.train_id)
        return runtime

    def _publish(self, to_save: list[str]) -> None:
        points_at_expired = self.claim.resume_from < self._expired_before
        if not (self._touched or to_save or points_at_expired):
            return
        news = Publication(
            results=self._touched, waiting=self.queue.first_positions(), stamp=self._stamp
        )
        for train_id in dict.fromkeys([*self._touched, *to_save]):
            runtime = self._runtimes[train_id]
            try:
                self._describe(runtime, news, save=train_id in to_save)
            except (UnavailableError, NewerFormatError):
                raise
            except Exception as error:  # A state that cannot be shown or saved costs one train.
                runtime.start_afresh(self._context, f"its state is unusable: {error!r}")
                news.results.pop(train_id, None)
                self._describe(runtime, news, save=True)
        resume_from = self.schedule.needed_from(min(news.waiting.values(), default=self._next))
        self.claim = self._context.store.partitions.publish(
            self.claim, self._next, resume_from, news
        )
        self._touched = {}
        self._expired_before = 0
        metrics.CHECKPOINTS.inc(len(news.checkpoints))

    def _describe(self, runtime: TrainRuntime, news: Publication, *, save: bool) -> None:
        row = runtime.row(self._context) | {"partition": self.claim.partition}
        if not runtime.exists:
            if runtime.must_be_erased:
                news.deleted.append(runtime.train_id)
            self.schedule.saved(runtime.train_id)
            del self._runtimes[runtime.train_id]
            return
        if save or runtime.must_checkpoint:
            news.checkpoints.append(runtime.checkpoint(self._context))
            self.schedule.saved(runtime.train_id)
        if runtime.corrections:
            news.results.setdefault(runtime.train_id, Results()).alarms[:0] = runtime.corrections
        runtime.corrections = []
        runtime.must_checkpoint = False
        news.trains.append(row)
