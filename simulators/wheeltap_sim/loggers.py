"""A train's on-board loggers, of readings and of events."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.times import DAY, MINUTE, Micros
from wheeltap_sim.events import planted_events

FILE_SPAN: Micros = 5 * MINUTE
_LONGEST_DROP_OUT = 6  # in files

YEAR: Micros = 365 * DAY


@dataclass(frozen=True, slots=True)
class NetworkFaults:
    """The chance of each fault, for each file. None of them loses a reading."""

    drop_out: float = 0.0
    """The signal is lost for up to six files, which wait on board."""
    resend: float = 0.0
    """The answer is lost, so the file is sent again with the next."""
    reorder: float = 0.0
    """The file is overtaken by the next."""


RELIABLE = NetworkFaults()
PATCHY = NetworkFaults(drop_out=0.01, resend=0.03, reorder=0.03)


class ReadingLogger:
    """Cuts readings into files, and sends them over a mobile network."""

    def __init__(
        self,
        read_until: Callable[[Micros], Readings],
        start: Micros,
        *,
        seed: int,
        span: Micros = FILE_SPAN,
        network: NetworkFaults = RELIABLE,
    ) -> None:
        """`read_until` gives the readings not yet read, as `ApuSimulator.read_until` does."""
        self._read_until = read_until
        self._span = span
        self._network = network
        self._rng = np.random.default_rng(seed % 2**64)
        self._cut_at = start
        self._offline_for = 0
        self._backlog: list[Readings] = []
        self._delayed: list[Readings] = []

    def files_until(self, now: Micros) -> Iterator[Readings]:
        """The files that leave the train by `now`, in the order in which they arrive."""
        while self._cut_at + self._span <= now:
            self._cut_at += self._span
            yield from self._transmit(self._read_until(self._cut_at))

    def last_files(self, end: Micros) -> Iterator[Readings]:
        """Everything before `end` that has not arrived yet, with the last, partial file."""
        yield from self.files_until(end)
        waiting = [*self._delayed, *self._backlog, self._read_until(end)]
        self._delayed = []
        self._backlog = []
        yield from filter(len, waiting)

    def _transmit(self, file: Readings) -> list[Readings]:
        if len(file):
            self._backlog.append(file)
        drop_out, resend, reorder = self._rng.random(3)
        if self._offline_for == 0 and drop_out < self._network.drop_out:
            self._offline_for = int(self._rng.integers(_LONGEST_DROP_OUT)) + 1
        if self._offline_for:
            self._offline_for -= 1
            return []

        sent = self._backlog
        self._backlog = []
        overtaken = self._delayed
        self._delayed = []
        if sent and not overtaken and reorder < self._network.reorder:
            self._delayed = [sent.pop()]
        elif sent and resend < self._network.resend:
            self._delayed = [sent[-1]]
        return sent[:1] + overtaken + sent[1:]


class EventLogger:
    """A train's diagnostic computer, which sends the events since its last file."""

    def __init__(self, periods: Iterable[Events]) -> None:
        """`periods` follow each other in time, and are drawn only as they are needed."""
        self._periods = iter(periods)
        self._unsent = Events.empty()

    def files_until(self, now: Micros) -> Iterator[Events]:
        while True:
            due = self._unsent.times < now
            if due.any():
                file = self._unsent.take(due)
                self._unsent = self._unsent.take(~due)
                yield file
            if len(self._unsent) or (period := next(self._periods, None)) is None:
                return
            self._unsent = period

    def last_files(self, end: Micros) -> Iterator[Events]:
        return self.files_until(end)


AnyLogger = ReadingLogger | EventLogger


def planted_years(train_id: str, start: Micros, seed: int) -> Iterator[Events]:
    """A train's `planted_events`, a year at a time and without end."""
    for year in count():
        fleet = planted_events([train_id], YEAR / DAY, seed=seed + year, start=start + year * YEAR)
        yield fleet[train_id]
