"""The levels by which a compressor is judged, and how they carry Porto's numbers over."""

from dataclasses import dataclass

from wheeltap.domain.porto import HIGHEST_FLOW, PORTO
from wheeltap.domain.signals import AMPERES, BAR, CELSIUS, FLOW, POSSIBLE
from wheeltap.domain.state import Stateful
from wheeltap.domain.units import SAME, Conversion, conversion

_PORTO = dict(PORTO.levels)

_OIL_CEILINGS = (100.0, 130.0)  # Any compressor's oil stands the first, and none the second.
_BURSTS_AT = 3.0  # Times the cut-out pressure.
_BEYOND_A_STALL = 20.0  # Times the loaded current. A locked rotor draws about eight.


@dataclass(frozen=True, slots=True)
class WorkingLevels(Stateful):
    """Each level is stated, learned, or a guess from the highest reading so far."""

    cut_in: float = _PORTO["cut_in"]
    cut_out: float = _PORTO["cut_out"]
    loaded_current: float = _PORTO["loaded_current"]
    idle_current: float = _PORTO["idle_current"]
    oil_temperature: float = _PORTO["oil_temperature"]
    highest_flow: float = HIGHEST_FLOW
    known: tuple[str, ...] = ()
    """The levels that are no guess."""
    mistaken: tuple[tuple[str, str], ...] = ()
    """Each of our units that the readings are not in, with the one that they seem to be in."""

    def unit(self, ours: str) -> str:
        """The unit that the readings seem to be in."""
        return dict(self.mistaken).get(ours, ours) if self.mistaken else ours

    def scale(self, unit: str) -> float:
        """What a difference of 1 on the Porto unit amounts to here."""
        if unit == BAR:
            return self.cut_out / _PORTO["cut_out"]
        if unit == AMPERES:
            return self.loaded_current / _PORTO["loaded_current"]
        if unit == FLOW:
            return self.highest_flow / HIGHEST_FLOW
        return self.as_sent(unit).scale

    def like(self, value: float, unit: str) -> float:
        """What a value on the Porto unit amounts to here."""
        if unit == CELSIUS:
            return self.oil_temperature + (value - _PORTO["oil_temperature"]) * self.scale(unit)
        return value * self.scale(unit)

    def ceiling(self, value: float, unit: str) -> float:
        """Likewise for a ceiling."""
        if unit != CELSIUS:
            return self.like(value, unit)
        lowest, highest = map(self.as_sent(unit).of, _OIL_CEILINGS)
        return min(max(self.like(value, unit), lowest), max(highest, self.oil_temperature + 1))

    def possible(self, unit: str) -> tuple[float, float]:
        """The range of what a working sensor can report on this compressor."""
        low, high = map(self.as_sent(unit).of, POSSIBLE[unit])
        if unit == BAR and "cut_out" in self.known:
            high = min(high, _BURSTS_AT * self.cut_out)
        if unit == AMPERES and "loaded_current" in self.known:
            high = min(high, _BEYOND_A_STALL * self.loaded_current)
        return low, high

    def as_sent(self, ours: str) -> Conversion:
        """From our unit to the one that the readings seem to be in."""
        unit = self.unit(ours)
        return SAME if unit == ours else (conversion(unit, ours) or SAME).inverse()
