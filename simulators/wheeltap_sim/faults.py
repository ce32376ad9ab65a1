"""What can go wrong with a simulated train. Each fault lasts from `start` until its repair."""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.times import DAY, HOUR, Micros


@dataclass(slots=True)
class Damage:
    """The harm done at each second, from 0 for none to 1 for a fully developed fault."""

    open_drain: Floats
    pipe_leak: Floats
    lost_oil: Floats
    clogged_dryer: Floats
    frozen: Flags
    worn_bearings: dict[int, Floats] = field(default_factory=dict)
    """By the number of the axle."""

    @classmethod
    def none(cls, seconds: int) -> Self:
        open_drain, pipe_leak, lost_oil, clogged_dryer = np.zeros((4, seconds))
        return cls(open_drain, pipe_leak, lost_oil, clogged_dryer, np.zeros(seconds, bool))


@dataclass(frozen=True, slots=True)
class Fault:
    start: Micros
    end: Micros | None = None
    """When it is repaired; never, if None."""

    name: ClassVar[str]

    def inflict(self, damage: Damage, times: Ints) -> None:
        raise NotImplementedError

    def _present(self, times: Ints) -> Flags:
        begun = times >= self.start
        return begun if self.end is None else begun & (times < self.end)

    def _grown(self, times: Ints, growth: Micros) -> Floats:
        return np.where(self._present(times), np.minimum((times - self.start) / growth, 1.0), 0.0)


@dataclass(frozen=True, slots=True)
class SuddenAirLeak(Fault):
    """The dryer's drain valve sticks open, as in the leaks recorded at Metro do Porto.

    The compressor never unloads, yet holds over 8 bar, so the low-pressure switch stays quiet.
    """

    name = "sudden-air-leak"

    def inflict(self, damage: Damage, times: Ints) -> None:
        damage.open_drain[self._present(times)] = 1.0


@dataclass(frozen=True, slots=True)
class SlowAirLeak(Fault):
    """A crack in a pipe widens steadily until the compressor cannot hold 7 bar.

    In service the low-pressure switch trips about three quarters of the way through `growth`.
    It also trips during a morning fill-up, once the crack drains the parked train.
    """

    growth: Micros = DAY
    name = "slow-air-leak"

    def inflict(self, damage: Damage, times: Ints) -> None:
        damage.pipe_leak += self._grown(times, self.growth)


@dataclass(frozen=True, slots=True)
class OilLeak(Fault):
    """The oil left runs hotter and seals worse. The level switch notices 70% of the way in."""

    growth: Micros = 6 * HOUR
    name = "oil-leak"

    def inflict(self, damage: Damage, times: Ints) -> None:
        damage.lost_oil = np.maximum(damage.lost_oil, self._grown(times, self.growth))


@dataclass(frozen=True, slots=True)
class DryerFault(Fault):
    """The towers stop changing over, and the compressor pushes against the one that clogs."""

    growth: Micros = HOUR
    name = "dryer-fault"

    def inflict(self, damage: Damage, times: Ints) -> None:
        damage.clogged_dryer = np.maximum(damage.clogged_dryer, self._grown(times, self.growth))


@dataclass(frozen=True, slots=True)
class FrozenLogger(Fault):
    """The logger repeats one row under new timestamps. The compressor is sound."""

    name = "frozen-logger"

    def inflict(self, damage: Damage, times: Ints) -> None:
        damage.frozen |= self._present(times)


@dataclass(frozen=True, slots=True)
class WarmingBearing(Fault):
    """An axle bearing loses its grease, and runs up to 70 °C hotter at full speed."""

    growth: Micros = DAY
    axle: int = 3
    name = "warming-bearing"

    def inflict(self, damage: Damage, times: Ints) -> None:
        before = damage.worn_bearings.get(self.axle, 0.0)
        damage.worn_bearings[self.axle] = np.maximum(before, self._grown(times, self.growth))


FAULTS: dict[str, type[Fault]] = {
    kind.name: kind for kind in (SuddenAirLeak, SlowAirLeak, OilLeak, DryerFault, FrozenLogger)
}
"""Those that any train can have."""

INTERCITY_FAULTS: dict[str, type[Fault]] = {WarmingBearing.name: WarmingBearing} | FAULTS
