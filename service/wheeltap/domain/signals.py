"""A compressor's signals, under their published MetroPT names."""

from dataclasses import dataclass

BAR, AMPERES, CELSIUS, FLOW = "bar", "A", "°C", "m³/h"

# No gauge reads below a vacuum, and no train's compressor survives the upper ends.
POSSIBLE = {
    BAR: (-1.1, 40.0),
    AMPERES: (-50.0, 2000.0),
    CELSIUS: (-70.0, 250.0),
    FLOW: (-10.0, 5000.0),
    "": (0.0, 1.0),  # A mean over time lies between a switch's two states.
}


@dataclass(frozen=True, slots=True)
class Signal:
    name: str
    meaning: str
    unit: str
    low: float
    high: float
    """`low` and `high` bound what a working sensor can report, on any compressor."""
    digital: bool = False


APU_SIGNALS: dict[str, Signal] = {
    name: Signal(name, meaning, unit, *POSSIBLE[unit], digital=not unit)
    for name, meaning, unit in (
        ("TP2", "compressor pressure", BAR),
        ("TP3", "pneumatic panel pressure", BAR),
        ("H1", "separator discharge pressure", BAR),
        ("DV_pressure", "dryer discharge pressure", BAR),
        ("Reservoirs", "reservoir pressure", BAR),
        ("Oil_temperature", "oil temperature", CELSIUS),
        ("Motor_current", "motor current", AMPERES),
        ("Flowmeter", "air flow to the reservoirs", FLOW),
        ("COMP", "air intake closed", ""),
        ("DV_eletric", "outlet valve open", ""),
        ("Towers", "second dryer tower in use", ""),
        ("MPG", "pressure governor satisfied", ""),
        ("LPS", "low-pressure switch on", ""),
        ("Pressure_switch", "dryer discharge switch on", ""),
        ("Oil_level", "oil level switch on", ""),
        ("Caudal_impulses", "air flow pulse on", ""),
    )
}
