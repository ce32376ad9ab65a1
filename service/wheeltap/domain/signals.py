"""The air production unit's signals, under their published MetroPT names."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Signal:
    name: str
    meaning: str
    unit: str
    low: float
    high: float
    """`low` and `high` bound what a working sensor can report, in any state of the compressor."""
    digital: bool = False


def _switch(name: str, meaning: str) -> Signal:
    return Signal(name, meaning, "", 0.0, 1.0, digital=True)


APU_SIGNALS: dict[str, Signal] = {
    signal.name: signal
    for signal in (
        Signal("TP2", "compressor pressure", "bar", -1.0, 16.0),
        Signal("TP3", "pneumatic panel pressure", "bar", -1.0, 16.0),
        Signal("H1", "separator discharge pressure", "bar", -1.0, 16.0),
        Signal("DV_pressure", "dryer discharge pressure", "bar", -1.0, 16.0),
        Signal("Reservoirs", "reservoir pressure", "bar", -1.0, 16.0),
        Signal("Oil_temperature", "oil temperature", "°C", -40.0, 150.0),
        Signal("Motor_current", "motor current", "A", -1.0, 30.0),
        Signal("Flowmeter", "air flow", "m³/h", -1.0, 100.0),
        _switch("COMP", "air intake valve closed"),
        _switch("DV_eletric", "outlet valve open"),
        _switch("Towers", "second dryer tower in use"),
        _switch("MPG", "pressure governor satisfied"),
        _switch("LPS", "low-pressure switch"),
        _switch("Pressure_switch", "dryer discharge switch"),
        _switch("Oil_level", "oil level switch"),
        _switch("Caudal_impulses", "air flow pulses"),
    )
}
