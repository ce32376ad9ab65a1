"""A train's air production unit, through its working day and night."""

from collections.abc import Sequence

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import DAY, HOUR, SECOND, Micros
from wheeltap_sim.compressor import CUT_IN_BAR, CUT_OUT_BAR, initial_state, run_compressor
from wheeltap_sim.faults import Damage, Fault
from wheeltap_sim.sensors import SIGNALS, read_sensors

# Time is always simulated in blocks of this length, so the data does not depend on how it is cut.
_BLOCK = HOUR
_TRAITS, _DAYS, _BLOCKS = range(3)  # Separate random streams under one seed.

_DELIVERY = 0.0168  # bar a second
_LEAKAGE = 1.65e-4  # share of the pressure a second, as are the next three
_PARKED_LEAKAGE = 1.6e-5
_OPEN_DRAIN_LEAKAGE = 1.68e-3
_PIPE_LEAKAGE = 2.7e-3
_STOPS_AN_HOUR = ((0, 1, 4, 5, 8, 11, 15, 19, 22, 24), (25, 0, 0, 15, 25, 18, 22, 42, 42, 25))
"""Hours of the day in UTC, and how often brakes and doors draw air then."""


class ApuSimulator:
    """Gives one train's readings stretch by stretch, holding at most an hour of them.

    The seed decides the train: its compressor's output, its leakage and its timetable.
    A train that is switched off for the night gives no readings.
    """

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
        self._start, self._seed, self._faults = start, seed, tuple(faults)
        self._period, self._night_stops = period, night_stops
        traits = self._random(_TRAITS, 0)
        self._output, self._motor = traits.uniform(0.97, 1.03, 2)
        self._tightness = traits.uniform(0.9, 1.1)
        self._warmth = traits.uniform(-1.5, 1.5)
        self._state = initial_state(traits.uniform(CUT_IN_BAR, CUT_OUT_BAR))
        self._blocks_done = 0
        self._unread = Readings.empty()
        self._last_row: Floats | None = None

    def read_until(self, end: Micros) -> Readings:
        """The readings stamped before `end` that have not been given yet."""
        parts = [self._unread]
        while self._start + self._blocks_done * _BLOCK < end:
            parts.append(self._next_block())
        readings = Readings.join(parts)
        due = int(np.searchsorted(readings.times, end))
        self._unread = readings.take(np.arange(due, len(readings)))
        return readings.take(slice(due))

    def _next_block(self) -> Readings:
        rng = self._random(_BLOCKS, self._blocks_done)
        times = self._start + self._blocks_done * _BLOCK + np.arange(0, _BLOCK, SECOND)
        self._blocks_done += 1
        damage = Damage.none(len(times))
        for fault in self._faults:
            fault.inflict(damage, times)
        powered, logging = self._switched_on(times)
        course = self._run(times, powered, damage, rng)
        values = read_sensors(course, damage, self._motor, rng)
        self._freeze(values, damage.frozen)
        block = Readings(times, SIGNALS, values, np.zeros(len(times), bool))
        kept = logging & ((times - self._start) % self._period == 0)
        return block if kept.all() else block.take(kept)

    def _run(self, times: Ints, powered: Flags, damage: Damage, rng: np.random.Generator) -> Floats:
        hours = times % DAY / HOUR
        stopping = rng.random(len(times)) < np.interp(hours, *_STOPS_AN_HOUR) / 3600
        draws = powered * stopping * rng.uniform(0.04, 0.2, len(times))
        health = (1 - 0.15 * damage.lost_oil) * (1 - 0.25 * damage.clogged_dryer)
        in_service = _LEAKAGE * self._tightness
        in_service += _OPEN_DRAIN_LEAKAGE * self._output * damage.open_drain
        leakage = np.where(powered, in_service, _PARKED_LEAKAGE) + _PIPE_LEAKAGE * damage.pipe_leak
        afternoon = np.cos((hours - 15) * np.pi / 12)
        heat = self._warmth + 1.5 * afternoon + 18 * damage.lost_oil + 3 * damage.clogged_dryer
        delivery = _DELIVERY * self._output * health
        course: Floats = run_compressor(self._state, powered, delivery, draws, leakage, heat)
        return course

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

    def _random(self, stream: int, index: int) -> np.random.Generator:
        return np.random.default_rng([self._seed % 2**64, stream, index % 2**32])


def simulate_apu(
    start: Micros,
    duration: Micros,
    *,
    seed: int,
    faults: Sequence[Fault] = (),
    period: Micros = SECOND,
) -> Readings:
    """One train's readings, all at once. For long spans use `ApuSimulator`."""
    return ApuSimulator(start, seed=seed, faults=faults, period=period).read_until(start + duration)
