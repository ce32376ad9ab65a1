"""An on-board logger, which cuts readings into files and sends them over a mobile network."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.times import MINUTE, Micros

FILE_SPAN: Micros = 5 * MINUTE
_LONGEST_DROP_OUT = 6  # in files


@dataclass(frozen=True, slots=True)
class Mishaps:
    """The chance of each mishap, for each file. None of them loses a reading."""

    drop_out: float = 0.0
    """The signal is lost for up to six files, which wait on board."""
    resend: float = 0.0
    """The answer is lost, so the file is sent again with the next."""
    reorder: float = 0.0
    """The file is overtaken by the next."""


RELIABLE = Mishaps()
PATCHY = Mishaps(drop_out=0.01, resend=0.03, reorder=0.03)


class Logger:
    def __init__(
        self,
        read_until: Callable[[Micros], Readings],
        start: Micros,
        *,
        seed: int,
        span: Micros = FILE_SPAN,
        mishaps: Mishaps = RELIABLE,
    ) -> None:
        """`read_until` gives the readings not yet read, as `ApuSimulator.read_until` does."""
        self._read_until, self._span, self._mishaps = read_until, span, mishaps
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
        self._delayed, self._backlog = [], []
        yield from filter(len, waiting)

    def _transmit(self, file: Readings) -> list[Readings]:
        if len(file):
            self._backlog.append(file)
        drop_out, resend, reorder = self._rng.random(3)
        if self._offline_for == 0 and drop_out < self._mishaps.drop_out:
            self._offline_for = int(self._rng.integers(_LONGEST_DROP_OUT)) + 1
        if self._offline_for:
            self._offline_for -= 1
            return []

        sent, self._backlog = self._backlog, []
        overtaken, self._delayed = self._delayed, []
        if sent and not overtaken and reorder < self._mishaps.reorder:
            self._delayed = [sent.pop()]
        elif sent and resend < self._mishaps.resend:
            self._delayed = [sent[-1]]
        return sent[:1] + overtaken + sent[1:]
