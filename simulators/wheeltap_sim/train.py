"""What every class of simulated train shares: its nights, its logger and its random streams."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import DAY, HOUR, SECOND, Micros
from wheeltap_sim.faults import Damage, Fault

# Time is always simulated in blocks of this length, so the data does not depend on how it is cut.
_BLOCK = HOUR
_TRAITS, _DAYS, _BLOCKS, _LEGS = range(4)  # Separate random streams under one seed.


class TrainSimulator:
    """Gives one train's readings a part at a time, holding at most an hour of them.

    The seed decides the train: its machinery, within its class's scatter, and its timetable.
    A train that is switched off for the night gives no readings.
    """

    signals: ClassVar[tuple[str, ...]]
    _unread: Readings

    def __init__(
        self,
        start: Micros,
        *,
        seed: int,
        faults: Sequence[Fault] = (),
        period: Micros = SECOND,
        night_stops: bool = True,
    ) -> None:
        if period < SECOND or period % SECOND:
            raise BadInputError("the period of simulated readings is a whole number of seconds")
        self._start = start
        self._seed = seed
        self._faults = tuple(faults)
        self._period = period
        self._night_stops = night_stops
        self._given_until = start
        self._begin()

    def read_until(self, end: Micros) -> Readings:
        """The readings stamped before `end` that have not been given yet."""
        self._given_until = max(self._given_until, end)
        parts = [self._unread]
        while self._start + self._blocks_done * _BLOCK < end:
            parts.append(self._next_block())
        readings = Readings.join(parts)
        due = int(np.searchsorted(readings.times, end))
        self._unread = readings.take(np.arange(due, len(readings)))
        return readings.take(slice(due))

    def mend(self) -> None:
        """From the next reading on, be the train that this would be had it never had a fault."""
        if self._faults:
            self._faults = ()
            self._begin()
            for end in (*range(self._start, self._given_until, DAY), self._given_until):
                self.read_until(end)

    def _begin(self) -> None:
        self._blocks_done = 0
        self._unread = Readings.empty()
        self._last_row: Floats | None = None
        self._build(self._random(_TRAITS, 0))

    def _build(self, traits: np.random.Generator) -> None:
        """Draw what sets this train apart from others of its class, and its first state."""
        raise NotImplementedError

    def _run(self, times: Ints, powered: Flags, damage: Damage, rng: np.random.Generator) -> Floats:
        """Advance through `times`, a second apart. Gives a row for each of `signals`."""
        raise NotImplementedError

    def _next_block(self) -> Readings:
        rng = self._random(_BLOCKS, self._blocks_done)
        times = self._start + self._blocks_done * _BLOCK + np.arange(0, _BLOCK, SECOND)
        self._blocks_done += 1
        damage = Damage.none(len(times))
        for fault in self._faults:
            fault.inflict(damage, times)
        powered, logging = self._switched_on(times)
        values = self._run(times, powered, damage, rng)
        self._freeze(values, damage.frozen)
        block = Readings(times, self.signals, values, np.zeros(len(times), bool))
        kept = logging & ((times - self._start) % self._period == 0)
        return block if kept.all() else block.take(kept)

    def _switched_on(self, times: Ints) -> tuple[Flags, Flags]:
        """When the train has power, and when its logger, which is slower to start, records."""
        powered, logging = np.ones((2, len(times)), bool)
        if self._night_stops:
            for day in {int(times[0] // DAY), int(times[-1] // DAY)}:
                rng = self._random(_DAYS, day)
                off = day * DAY + rng.uniform(0.4, 1.2) * HOUR
                on = off + rng.triangular(1.2, 3.8, 4.2) * HOUR
                powered &= (times < off) | (times >= on)
                logging &= (times < off) | (times >= on + rng.uniform(15, 90) * SECOND)
        return powered, logging

    def _freeze(self, values: Floats, frozen: Flags) -> None:
        if frozen.any():
            before = values[:, 0] if self._last_row is None else self._last_row
            last_sound = np.maximum.accumulate(np.where(frozen, 0, np.arange(1, len(frozen) + 1)))
            values[:] = np.column_stack([before, values])[:, last_sound]
        self._last_row = values[:, -1].copy()

    def _timetable(self, leg: int) -> np.random.Generator:
        """For what lasts a whole leg of the journey, which may span two blocks."""
        return self._random(_LEGS, leg)

    def _random(self, stream: int, index: int) -> np.random.Generator:
        return np.random.default_rng([self._seed % 2**64, stream, index % 2**32])


def digitised(values: Floats, noise: float, steps: float, rng: np.random.Generator) -> Floats:
    """As a sensor with this noise reports them, through a converter with `steps` in one unit."""
    return np.rint((values + noise * rng.standard_normal(len(values))) * steps) / steps
