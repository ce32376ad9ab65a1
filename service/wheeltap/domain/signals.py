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
    typical: float = 0.0
    """Its mean in healthy service, to set a reading against before a train's own is known."""


def _switch(name: str, meaning: str, typical: float) -> Signal:
    """A mean over time lies between a switch's two states."""
    return Signal(name, meaning, "", 0.0, 1.0, digital=True, typical=typical)


# The 2020 and 2022 recordings disagree on three signals: Reservoirs rests near 9 and 1.6 bar, and
# Pressure_switch and Oil_level at 1 and 0. The typical values are those of 2020.
APU_SIGNALS: dict[str, Signal] = {
    signal.name: signal
    for signal in (
        Signal("TP2", "compressor pressure", "bar", -1.0, 16.0, typical=1.2),
        Signal("TP3", "pneumatic panel pressure", "bar", -1.0, 16.0, typical=9.0),
        Signal("H1", "separator discharge pressure", "bar", -1.0, 16.0, typical=7.8),
        Signal("DV_pressure", "dryer discharge pressure", "bar", -1.0, 16.0, typical=0.0),
        Signal("Reservoirs", "reservoir pressure", "bar", -1.0, 16.0, typical=9.0),
        Signal("Oil_temperature", "oil temperature", "°C", -40.0, 150.0, typical=65.0),
        Signal("Motor_current", "motor current", "A", -1.0, 30.0, typical=2.3),
        Signal("Flowmeter", "air flow to the reservoirs", "m³/h", -1.0, 100.0, typical=19.0),
        _switch("COMP", "air intake closed", 0.86),
        _switch("DV_eletric", "outlet valve open", 0.14),
        _switch("Towers", "second dryer tower in use", 0.93),
        _switch("MPG", "pressure governor satisfied", 0.86),
        _switch("LPS", "low-pressure switch on", 0.0),
        _switch("Pressure_switch", "dryer discharge switch on", 1.0),
        _switch("Oil_level", "oil level switch on", 1.0),
        _switch("Caudal_impulses", "air flow pulse on", 1.0),
    )
}
