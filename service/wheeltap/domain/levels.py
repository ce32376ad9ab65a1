"""The levels at which a compressor works."""

import math
from dataclasses import asdict, dataclass

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.signals import AMPERES, BAR, CELSIUS
from wheeltap.domain.state import Stateful
from wheeltap.domain.units import SAME, USUAL_UNITS, conversion

_GAUGES = ("Reservoirs", "TP3", "TP2", "H1")
LEVEL_SIGNALS = {
    "cut_in": _GAUGES,
    "cut_out": _GAUGES,
    "loaded_current": ("Motor_current",),
    "idle_current": ("Motor_current",),
    "oil_temperature": ("Oil_temperature",),
}
"""Each level is given in the unit of the first of these that the compressor has."""

PLAUSIBLE = {BAR: (3.0, 25.0), AMPERES: (0.0, 1000.0), CELSIUS: (-70.0, 125.0)}
"""Where the cut-out pressure, the loaded current and the usual oil temperature of any train lie."""


@dataclass(frozen=True, slots=True)
class CompressorLevels(Stateful):
    """What is known of a compressor beforehand. A level left as None is learned from the unit.

    Parameters
    ----------
    cut_in, cut_out
        The reservoir pressures, in bar, at which it takes up and sheds its load.
    loaded_current, idle_current
        In amperes, under load and while running unloaded. A motor that stops instead idles at 0.
    oil_temperature
        The usual one in service, in °C.

    Examples
    --------
    >>> CompressorLevels(cut_in=7.5, cut_out=9.0).stated()
    {'cut_in': 7.5, 'cut_out': 9.0}
    """

    cut_in: float | None = None
    cut_out: float | None = None
    loaded_current: float | None = None
    idle_current: float | None = None
    oil_temperature: float | None = None

    def __post_init__(self) -> None:
        stated = self.stated()
        for name, level in stated.items():
            if not math.isfinite(level):
                raise BadInputError(f"{name} must be a finite number, not {level}")
            if name in ("cut_in", "cut_out", "loaded_current") and level <= 0:
                raise BadInputError(f"{name} must be above 0, not {level:g}")
        if stated.get("idle_current", 0) < 0:
            raise BadInputError("idle_current cannot be negative")
        for lower, upper in (("cut_in", "cut_out"), ("idle_current", "loaded_current")):
            if stated.get(lower, -math.inf) >= stated.get(upper, math.inf):
                raise BadInputError(f"{lower} must be below {upper}")

    def stated(self) -> dict[str, float]:
        return {name: level for name, level in asdict(self).items() if level is not None}


def likely_unit(level: float, ours: str) -> str:
    """The first of the usual units in which a compressor could have this level, or else ours.

    >>> likely_unit(10.2, "bar"), likely_unit(1.02, "bar"), likely_unit(148, "°C")
    ('bar', 'MPa', '°F')
    """
    low, high = PLAUSIBLE.get(ours, (-math.inf, math.inf))
    fitting = (
        unit
        for unit in USUAL_UNITS[ours]
        if low <= (conversion(unit, ours) or SAME).of(level) <= high
    )
    return next(fitting, ours)
