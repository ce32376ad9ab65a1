"""Which signal a column's header names, and in what unit."""

import re
import unicodedata
from collections.abc import Iterator

from wheeltap.domain.names import folded, words
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.units import USUAL_UNITS, between, is_measure, is_unit, split_unit

APU_NAMES = {folded(name): name for name in APU_SIGNALS} | {
    respelling: name
    for name, respellings in {
        "TP2": "compressorpressure",
        "TP3": "pneumaticpanelpressure panelpressure",
        "DV_pressure": "dvpress",
        "Reservoirs": "reservoir reservoirpressure reservoirspressure",
        "Oil_temperature": "oiltemp",
        "Motor_current": "motorcurr",
        "Flowmeter": "flowmetre",
        "DV_eletric": "dvelectric dvelectrical",
        "Towers": "tower",
        "LPS": "lowpressureswitch",
        "Caudal_impulses": "caudalimpulse caudalimpulsion",
    }.items()
    for respelling in respellings.split()
}


def names_and_units(header: str) -> Iterator[tuple[str, str]]:
    """Each way to take a header as a name and a unit: `TP2 (bar)`, `TP2_bar`, `TP2 in bar`."""
    name, unit = split_unit(header)
    if not _is_another_signal(folded(name), unit):
        yield folded(name), unit
    parts = words(name)
    for cut in range(len(parts) - 1, max(len(parts) - 4, 0), -1):
        ending = " ".join(parts[cut:]).removeprefix("in ")
        stem = "".join(parts[:cut])
        if is_unit(ending) and not _is_another_signal(stem, ending, may_be_a_side=True):
            yield stem, unit or ending
    if unit:
        yield folded(unit), ""  # As in `Compressor outlet (TP2)`.


def _is_another_signal(key: str, unit: str, *, may_be_a_side: bool = False) -> bool:
    """`Comp amps` is not the flag `COMP`, and `TP2_A` is of compressor A, not in amperes."""
    if not unit or key not in APU_NAMES:
        return False
    signal = APU_SIGNALS[APU_NAMES[key]]
    if signal.digital:
        return any(between(unit, ours) for ours in USUAL_UNITS)
    return may_be_a_side and unit in ("a", "c") and between(unit, signal.unit) is None


def recognised(header: str) -> tuple[str, str] | None:
    """MetroPT's name for the column, if it has one, and the header's unit."""
    ways = names_and_units(header)
    return next(((APU_NAMES[key], unit) for key, unit in ways if key in APU_NAMES), None)


def loosely(name: str) -> str:
    """Without case or word separators. A single letter keeps its case, since `t` is a time."""
    name = unicodedata.normalize("NFKC", name).strip()
    return re.sub(r"[\s_]+", " ", name.casefold()) if len(name) > 1 else name


def spellings(header: str) -> Iterator[tuple[str, str]]:
    """The names by which a fleet description may know a column, closest first, with its unit."""
    name, unit = split_unit(header)
    yield header, ""
    if is_measure(unit) or "/" in unit:
        yield name, unit
    if known := recognised(header):
        yield known


def is_among(header: str, described: frozenset[str]) -> bool:
    """`described` holds names as `loosely` spells them."""
    return bool(described) and any(loosely(name) in described for name, _ in spellings(header))
