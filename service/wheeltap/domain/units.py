"""Units of measure as people write them, and their conversion to wheeltap's."""

import re
from typing import NamedTuple

from wheeltap.domain.names import folded, words


class Conversion(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0

    def inverse(self) -> "Conversion":
        return Conversion(1 / self.scale, -self.offset / self.scale)

    def then(self, other: "Conversion") -> "Conversion":
        return Conversion(self.scale * other.scale, self.offset * other.scale + other.offset)

    def of(self, value: float) -> float:
        return value * self.scale + self.offset


SAME = Conversion()


_UNIT_NAMES = {
    "bar": {
        "bar bars barg": SAME,
        "mbar hpa": Conversion(1e-3),
        "kpa kpag": Conversion(1e-2),
        "mpa": Conversion(10.0),
        "pa": Conversion(1e-5),
        "psi psig": Conversion(0.0689475729),
    },
    "°C": {
        "c oc degc degreesc celsius degreescelsius": SAME,
        "f of degf degreesf fahrenheit": Conversion(5 / 9, -160 / 9),
        "k kelvin": Conversion(1.0, -273.15),
    },
    "A": {"a amp amps ampere amperes": SAME, "ma": Conversion(1e-3)},
    "m³/h": {
        "m3h m3hr": SAME,
        "m3min": Conversion(60.0),
        "m3s": Conversion(3600.0),
        "lmin lpm": Conversion(0.06),
        "ls": Conversion(3.6),
        "cfm": Conversion(1.69901079552),
    },
}
_TO_OURS = {
    ours: {unit: how for units, how in conversions.items() for unit in units.split()}
    for ours, conversions in _UNIT_NAMES.items()
}
UNITS_OF_TIME = {"s", "ms", "us", "ns", "utc", "gmt"}
_NOT_CONVERTED = {"bara", "psia", "atm", "kgcm2", "mmhg", "v", "mv", "hz", "rpm", "mm", "kn", "ah"}
_KNOWN = {unit for units in _TO_OURS.values() for unit in units} | UNITS_OF_TIME | _NOT_CONVERTED
_OTHER_MEASURES = set(
    words(
        "n nm knm dan lbf lb lbs kgf kg g m cm um μm inch km kmh mph mms ms2 w kw wh kwh mah kv "
        "ohm ohms mohm ω mω db ppm deg percent l ml sec min volt volts newton"
    )
)
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[{\uff08](.*)[)\]}\uff09]", re.DOTALL)


def is_unit(text: str) -> bool:
    return folded(text) in _KNOWN


def is_measure(text: str) -> bool:
    """Whether a cell is a unit of measure, be it one that is never converted."""
    return is_unit(text) or folded(text) in _OTHER_MEASURES or text.strip() in ("%", "°")


def conversion(unit: str, ours: str) -> Conversion | None:
    """None if `unit` is not known to measure what `ours` does."""
    if not ours or unit.strip() in ("", "-", "°"):
        return SAME
    return _TO_OURS[ours].get(folded(unit))


def between(unit: str, other: str) -> Conversion | None:
    """From any unit to any other. None unless both are known to measure the same."""
    if folded(unit) == folded(other):
        return SAME
    for known in _TO_OURS.values():
        if folded(unit) in known and folded(other) in known:
            first, second = known[folded(unit)], known[folded(other)]
            return SAME if first == second else first.then(second.inverse())
    return None


def are_same(unit: str, other: str) -> bool:
    """Whether these are two spellings of one unit, such as `°C` and `degC`."""
    return between(unit, other) == SAME


def split_unit(header: str) -> tuple[str, str]:
    """`Oil temperature (°C)` is a name and a unit."""
    bracketed = _BRACKETED.fullmatch(header.strip())
    return (bracketed[1], bracketed[2]) if bracketed else (header.strip(), "")


USUAL_UNITS = {
    "bar": ("bar", "mbar", "kPa", "MPa", "Pa", "psi"),
    "°C": ("°C", "°F", "K"),
    "A": ("A", "mA"),
    "m³/h": ("m³/h", "m³/min", "m³/s", "l/min", "l/s", "cfm"),
}
"""For each of our units, how people write those that convert to it."""
