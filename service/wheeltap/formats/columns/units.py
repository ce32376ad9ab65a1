"""Units in headers, and how to convert them to those of the APU's signals."""

import re
from typing import NamedTuple

from wheeltap.formats.columns.vocabulary import folded


class Conversion(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0


SAME = Conversion()


def _spelled(conversions: dict[str, Conversion]) -> dict[str, Conversion]:
    return {unit: how for units, how in conversions.items() for unit in units.split()}


_TO_OURS = {
    "bar": _spelled(
        {
            "bar bars barg": SAME,
            "mbar hpa": Conversion(1e-3),
            "kpa kpag": Conversion(1e-2),
            "mpa": Conversion(10.0),
            "pa": Conversion(1e-5),
            "psi psig": Conversion(0.0689475729),
        }
    ),
    "°C": _spelled(
        {
            "c oc degc degreesc celsius degreescelsius": SAME,
            "f of degf degreesf fahrenheit": Conversion(5 / 9, -160 / 9),
            "k kelvin": Conversion(1.0, -273.15),
        }
    ),
    "A": _spelled({"a amp amps ampere amperes": SAME, "ma": Conversion(1e-3)}),
    "m³/h": _spelled(
        {
            "m3h m3hr": SAME,
            "m3min": Conversion(60.0),
            "m3s": Conversion(3600.0),
            "lmin lpm": Conversion(0.06),
            "ls": Conversion(3.6),
            "cfm": Conversion(1.69901079552),
        }
    ),
}
UNITS_OF_TIME = {"s", "ms", "us", "ns", "utc", "gmt"}
_NOT_CONVERTED = {"bara", "psia", "atm", "kgcm2", "mmhg", "v", "mv", "hz", "rpm", "mm", "kn", "ah"}
_KNOWN = {unit for units in _TO_OURS.values() for unit in units} | UNITS_OF_TIME | _NOT_CONVERTED
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[{](.*)[)\]}]", re.DOTALL)


def is_unit(text: str) -> bool:
    return folded(text) in _KNOWN


def conversion(unit: str, ours: str) -> Conversion | None:
    """None if `unit` is not known to measure what `ours` does."""
    if not ours or unit.strip() in ("", "-", "°"):
        return SAME
    return _TO_OURS[ours].get(folded(unit))


def split_unit(header: str) -> tuple[str, str]:
    """`Oil temperature (°C)` is a name and a unit."""
    bracketed = _BRACKETED.fullmatch(header.strip())
    return (bracketed[1], bracketed[2]) if bracketed else (header.strip(), "")
