"""The two real leaks, changed as another operator's compressor would show them."""

import numpy as np

from benchmarks.support import public_data
from wheeltap.domain.batches import Readings
from wheeltap.domain.signals import APU_SIGNALS, BAR
from wheeltap.domain.times import MINUTE, parse_instant
from wheeltap.formats import read_readings
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.apu import ApuMonitor

LEAK_START = parse_instant("2020-08-31T20:15:20")


def measure() -> dict[str, float | str]:
    figures: dict[str, float | str] = {}
    for month in ("april", "june"):
        path = public_data() / "apu" / f"healthy-then-{month}-leak.csv.gz"
        porto = read_readings(path.read_bytes(), default_id="T").batches["T"]
        for name, columns in other_trains(porto).items():
            figures[f"{month.title()} leak, {name}"] = outcome(Readings.of(porto.times, columns))
    return figures


def other_trains(porto: Readings) -> dict[str, dict[str, np.ndarray]]:
    logged = dict(zip(porto.signals, porto.values, strict=True))
    lower = {name: 0.6 * bar for name, bar in logged.items() if APU_SIGNALS[name].unit == BAR}
    amps = logged["Motor_current"]
    pressure = logged["Reservoirs"]
    noises = np.random.default_rng(0).normal(0, 0.02, (5, len(porto)))
    return {
        "as recorded": logged,
        "pressure and current, half the motor": {"Reservoirs": pressure, "Motor_current": amps / 2},
        "pressure and current, four times the motor": {
            "Reservoirs": pressure,
            "Motor_current": 4 * amps,
        },
        "a 50 A motor": logged | {"Motor_current": amps * 50 / 6},
        "oil at 100 °C": logged | {"Oil_temperature": logged["Oil_temperature"] + 35},
        "0.6 times the pressure": logged | lower,
        "the current alone": {"Motor_current": amps},
        "an on/off flag alone": {"COMP": 1.0 * (logged["TP2"] < pressure / 2)},
        "the pressure alone": {"Reservoirs": pressure},
    } | {
        f"the pressure alone, with 0.02 bar of noise, draw {draw}": {"Reservoirs": pressure + noise}
        for draw, noise in enumerate(noises, 1)
    }


def outcome(readings: Readings) -> str:
    changes = ApuMonitor("T", ApuConfig()).observe(readings).alarms
    alarms = {alarm.id: alarm for alarm in changes}.values()
    leaks = [a.raised_at for a in alarms if a.raised_at > LEAK_START and "air leak" in a.summary]
    raised = f"raised after {(min(leaks) - LEAK_START) / MINUTE:.0f} min" if leaks else "missed"
    return f"{raised}, {len(alarms) - len(leaks[:1])} other alarms"
