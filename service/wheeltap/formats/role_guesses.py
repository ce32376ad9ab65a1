"""Guesses, from a sample's names and values, which signals are a compressor's and in what unit."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.fleet import COMPRESSOR, OTHER, ROLE_OF, ROLES
from wheeltap.domain.headers import names_and_units, recognised
from wheeltap.domain.levels import PLAUSIBLE, likely_unit
from wheeltap.domain.names import words
from wheeltap.domain.signals import APU_SIGNALS, BAR
from wheeltap.domain.units import between, is_measure, split_unit

_PRESSURE = "p pr pres press pressure druck pressao presion pression bar kpa psi mpa"
_TEMPERATURE = "t temp temperature temperatur temperatura"
_SIGNS = {
    "oil_temperature": ("oil ol oel oleo aceite huile", _TEMPERATURE),
    "dryer_pressure": ("dryer drier drain trockner", _PRESSURE),
    "separator_pressure": ("separator cyclone", _PRESSURE),
    "outlet_pressure": ("outlet discharge delivery", _PRESSURE),
    "panel_pressure": ("panel", _PRESSURE),
    "reservoir_pressure": ("mr res reservoir reservoirs tank receiver main air hbl", _PRESSURE),
    "motor_current": ("motor mot comp compressor", "i cur curr current amp amps strom"),
    "air_flow": ("air", "flow"),
    "loaded": ("comp compressor kompressor", "run running on load loaded active"),
}
"""A name suggests the role if it has a word of each group. The first such role wins."""
_OTHER_PARTS = words(
    "axle bearing bogie wheel door brake traction gearbox hvac fan pump battery inverter converter "
    "transformer pantograph engine fuel water"
)
_SIDES = ("a", "b", "1", "2")
_CHARGED = ("reservoir_pressure", "panel_pressure", "separator_pressure")


@dataclass(frozen=True, slots=True)
class Guess:
    """What one column may be. `guessed` names the fields that the sample does not state."""

    header: str
    values: Floats
    role: str | None = None
    unit: str = ""
    guessed: tuple[str, ...] = ()


def guess_components(columns: Mapping[str, Floats], tag: str) -> dict[str, list[Guess]]:
    """By the name of each component. `tag` is the one that the sample's rows name, if any."""
    guesses = [_guess(header, values) for header, values in columns.items()]
    if {each.role for each in guesses} <= {None, "motor_current", "oil_temperature"}:
        # Doors and gearboxes have these too.
        guesses = [each if each.header in APU_SIGNALS else _roleless(each) for each in guesses]
    guesses = [_with_unit(each, guesses) for each in guesses]
    known = [each for each in guesses if each.role]
    compressors = {tag: known} if tag else _by_side(known)
    parts = {name: _one_for_each_role(own) for name, own in compressors.items() if own}
    placed = {each.header for own in parts.values() for each in own}
    for guess in guesses:
        if guess.header not in placed:
            name = tag or _other_part(guess.header) or OTHER
            parts.setdefault(name, []).append(_roleless(guess))
    return parts


def _words(header: str) -> list[str]:
    """`OilTemp2` is three."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", header))


def _other_part(header: str) -> str | None:
    return next((word for word in _words(header) if word in _OTHER_PARTS), None)


def _written_unit(header: str) -> str:
    unit = split_unit(header)[1]
    return unit if is_measure(unit) or "/" in unit else ""


def _roleless(guess: Guess) -> Guess:
    return Guess(guess.header, guess.values, unit=_written_unit(guess.header))


def _guess(header: str, values: Floats) -> Guess:
    plain = Guess(header, values, unit=_written_unit(header))
    role = _role_by_name(header)
    if role is None:
        return plain
    signal = APU_SIGNALS[ROLES[role]]
    present = values[~np.isnan(values)]
    if signal.digital and (is_measure(plain.unit) or ((present < 0) | (present > 1)).any()):
        return plain
    if signal.unit and plain.unit and between(plain.unit, signal.unit) is None:
        return plain
    is_stated = split_unit(header)[0] in APU_SIGNALS
    return replace(plain, role=role, guessed=() if is_stated else ("role",))


def _role_by_name(header: str) -> str | None:
    without_side = re.sub(r"(?i)[\W_]+[ab12]$|^[ab][\W_]+", "", split_unit(header)[0])
    if known := recognised(header) or recognised(without_side):
        return ROLE_OF[known[0]]
    own = set(_words(header))
    matching = (
        role
        for role, groups in _SIGNS.items()
        if all(own.intersection(group.split()) for group in groups)
    )
    return None if _other_part(header) else next(matching, None)


def _with_unit(guess: Guess, all_guesses: list[Guess]) -> Guess:
    if guess.role is None or guess.unit:
        return guess
    ours = _our_unit(guess.role)
    if not ours:
        return guess
    endings = (unit for _, unit in names_and_units(guess.header) if len(unit) > 1)
    if written := next((unit for unit in endings if between(unit, ours)), None):
        return replace(guess, unit=written)
    alike = [each for each in all_guesses if each.role and _our_unit(each.role) == ours]
    unit = _unit_by_values(guess, [each for each in alike if not each.unit], ours)
    return replace(guess, unit=unit, guessed=(*guess.guessed, "unit"))


def _unit_by_values(guess: Guess, alike: list[Guess], ours: str) -> str:
    """Some gauges rest near 0 in any unit, so the highest speaks for all, unless one is in bar."""
    highs = {each.header: float(np.nanpercentile(each.values, 95)) for each in alike}
    least, most = PLAUSIBLE[BAR]
    some_in_bar = any(
        each.role in _CHARGED and least <= highs[each.header] <= most for each in alike
    )
    if some_in_bar and highs[guess.header] <= most:
        return BAR
    return likely_unit(max(highs.values()), ours)


def _our_unit(role: str) -> str:
    return APU_SIGNALS[ROLES[role]].unit


def _by_side(guesses: list[Guess]) -> dict[str, list[Guess]]:
    """Where a role comes twice, as in `OIL_A` and `OIL_B`, there are two compressors."""
    counts = Counter(each.role for each in guesses)
    sides = {each.header: _side(each.header) if counts[each.role] > 1 else None for each in guesses}
    twins = [each for each in guesses if counts[each.role] > 1]
    if len(found := {sides[each.header] for each in twins}) < 2:
        return {COMPRESSOR: guesses}
    return {
        f"{COMPRESSOR}-{side}" if side else COMPRESSOR: [
            each for each in guesses if counts[each.role] == 1 or sides[each.header] == side
        ]
        for side in sorted(found, key=lambda side: side or "")
    }


def _side(header: str) -> str | None:
    name = split_unit(header)[0]
    if name in APU_SIGNALS:  # The 2 of TP2 is no side.
        return None
    return next((word for word in reversed(_words(name)) if word in _SIDES), None)


def _one_for_each_role(guesses: list[Guess]) -> list[Guess]:
    by_role: dict[str | None, Guess] = {}
    for guess in guesses:
        by_role.setdefault(guess.role, guess)
    return list(by_role.values())
