"""An operator whose trains have names and units of their own."""

from functools import cache

import numpy as np

from tests.support.streams import LEAK_START, START, WARMUP, leaking
from wheeltap import ApuConfig, MonitorConfig, Readings, read_fleet
from wheeltap.domain.times import HOUR, SECOND
from wheeltap_sim.apu import simulate_apu

FLEET = """
[classes.emu]
trains = ["T", "EMU-*"]
labels = { depot = "north" }

[classes.emu.components.air]
kind = "compressor"
signals.MR_PRESS = { role = "reservoir_pressure", unit = "kPa" }
signals.COMP_RUN = { role = "loaded" }
signals.I_MOT = { role = "motor_current" }
signals.T_OIL = { role = "oil_temperature", unit = "°F" }

[classes.emu.components.axles]
signals."Axle 1" = { unit = "°C", high = 95 }

[codes.0642]
name = "Inverter overcurrent"
advice = "Isolate the inverter."
alarm = "critical"
"""
OWN_NAMES = {"MR_PRESS", "COMP_RUN", "I_MOT", "T_OIL"}
INNER_NAMES = ("Reservoirs", "DV_eletric", "Motor_current", "Oil_temperature")


def config_of(description=FLEET):
    return MonitorConfig(ApuConfig(warmup=WARMUP), fleet=read_fleet(description))


@cache
def sound():
    return simulate_apu(START, 9 * HOUR, seed=3, period=10 * SECOND)


def as_the_operator_logs(readings=None, *, hot_axle=False):
    readings = leaking() if readings is None else readings
    axle = np.random.default_rng(0).normal(60, 1, len(readings))
    columns = {
        "MR_PRESS": readings.column("Reservoirs") * 100,
        "COMP_RUN": readings.column("DV_eletric"),
        "I_MOT": readings.column("Motor_current"),
        "T_OIL": readings.column("Oil_temperature") * 1.8 + 32,
        "Axle 1": axle + 59 * (hot_axle & (readings.times >= LEAK_START)),
    }
    return Readings.of(readings.times, columns)
