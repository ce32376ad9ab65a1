"""What a compressor's status says of its levels, and of what its signals cannot show."""

from functools import lru_cache
from typing import Any

from wheeltap.domain.fleet import Component
from wheeltap.domain.levels import LEVEL_SIGNALS
from wheeltap.domain.units import SAME
from wheeltap.models.apu.features import FeatureLayout
from wheeltap.models.apu.load_cycle import LOAD_SIGNALS, RESERVOIR_SIGNALS
from wheeltap.models.apu.summaries import Summariser
from wheeltap.models.apu.working_levels import WorkingLevels

_WORTH_TELLING = 0.2  # How far a stated level is from the one shown, as a share of it.
_CANNOT = "These signals cannot show an air leak"


def compressor_status(summariser: Summariser, part: Component) -> dict[str, Any]:
    """The levels that are stated or learned, and whether a leak would be diagnosed."""
    layout = summariser.layout
    levels = _known_levels(layout.levels, tuple(summariser.learner.stated), part)
    shows_leak = not _why_no_leak_shows(summariser) if layout.is_apu else None
    return {
        "levels": levels,
        "can_show_leak": shows_leak,
        "likely_units": likely_units(layout, part),
    }


def likely_units(layout: FeatureLayout, part: Component) -> dict[str, str]:
    """By the operator's names, the unit of each signal that seems not to be in the one assumed.

    A described unit that is converted is left out: if it is wrong, the values are in no unit.
    """
    return {
        part.signal(sensor.name).name: likely
        for ours, likely in layout.levels.mistaken
        for sensor in layout.sensors
        if sensor.unit == ours and part.signal(sensor.name).inward == SAME
    }


def compressor_notes(summariser: Summariser, part: Component) -> list[str]:
    if not summariser.layout.is_apu:
        return []
    notes = [why] if (why := _why_no_leak_shows(summariser)) else []
    if summariser.has_stood_by and not notes:
        notes.append("The compressor is standing by. Its work is judged when it takes over.")
    for name, stated in summariser.learner.stated.items():
        shown = summariser.learner.learned().get(name, stated)
        if name != "idle_current" and abs(shown - stated) > _WORTH_TELLING * abs(stated):
            signal = part.first_signal(LEVEL_SIGNALS[name])
            notes.append(
                f"{name} is stated as {signal.shown(stated):.4g} {signal.unit}, but the readings "
                f"show {signal.shown(shown):.4g} {signal.unit}. The stated level is used."
            )
    return notes


@lru_cache(maxsize=256)
def _known_levels(
    levels: WorkingLevels, stated: tuple[str, ...], part: Component
) -> dict[str, Any]:
    known = {}
    for name in filter(LEVEL_SIGNALS.__contains__, levels.known):
        signal = part.first_signal(LEVEL_SIGNALS[name])
        known[name] = {
            "value": float(f"{signal.shown(getattr(levels, name)):.3g}"),
            "unit": levels.unit(signal.unit),
            "source": "stated" if name in stated else "learned",
        }
    return known


def _why_no_leak_shows(summariser: Summariser) -> str | None:
    layout = summariser.layout
    signals = set(layout.signals)
    if layout.is_compressor and signals.intersection(LOAD_SIGNALS):
        return None
    if signals.intersection(RESERVOIR_SIGNALS):
        if summariser.learner.reads_means:
            return f"{_CANNOT}: the pressure alone must be read at least every two minutes."
        if "cut_out" not in layout.levels.known:
            return f"{_CANNOT} until the pressure has shown two load cycles, or cut_out is stated."
        return None
    if "Motor_current" in signals:
        return (
            f"{_CANNOT} until Motor_current has shown a compressor's load cycle, in readings at "
            "most two minutes apart, or loaded_current is stated. It is judged as any motor's."
        )
    where = ", except at the dryer" if "DV_pressure" in signals else ""
    return f"{_CANNOT}{where}. That takes a pressure, the motor's current or an on/off flag."
