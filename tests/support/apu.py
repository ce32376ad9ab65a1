"""Trains, faults and ways to feed them to the APU monitor."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.results import Results
from wheeltap.domain.times import DAY, HOUR, SECOND, parse_instant
from wheeltap.formats import read_readings
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.apu import ApuMonitor
from wheeltap_sim.apu import simulate_apu

START = parse_instant("2026-03-02T06:00:00Z")
PERIOD = 10 * SECOND
QUICK = ApuConfig(warmup=240)
"""Warm after four hours, long before the first night's stop at about hour 19."""


def hour(hours):
    return START + round(hours * HOUR)


@functools.cache
def train(*faults, days=0.75, seed=1, period=PERIOD):
    return simulate_apu(START, round(days * DAY), seed=seed, faults=faults, period=period)


@functools.cache
def recorded(path):
    return read_readings(path.read_bytes(), default_id="real").batches["real"]


def during(readings, start, end):
    return (readings.times >= hour(start)) & (readings.times < hour(end))


def between(readings, start, end):
    return readings.take(during(readings, start, end))


def altered(readings, start, end, **changes):
    """Apply to each named signal a function of its values, or set it to a number."""
    values = readings.values.copy()
    rows = during(readings, start, end)
    for name, change in changes.items():
        column = values[readings.signals.index(name)]
        column[rows] = change(column[rows]) if callable(change) else change
    return replace(readings, values=values)


def hot_oil(readings, start, end):
    return altered(readings, start, end, Oil_temperature=lambda oil: oil + 25)


def only(readings, *signals):
    return Readings.of(readings.times, {name: readings.column(name) for name in signals})


def restored(monitor, config):
    return ApuMonitor.from_state(unpack(pack(monitor.to_state())), "T1", config)


@dataclass
class Run:
    """A monitor, and all that it has handed back."""

    monitor: ApuMonitor
    results: Results

    def feed(self, readings):
        self.results += self.monitor.observe(readings)
        return self

    def tell(self, alarm, verdict, note=""):
        self.results += self.monitor.feedback(alarm.id, verdict, note)
        return self

    def rebaseline(self):
        self.results += self.monitor.rebaseline()
        return self

    @property
    def alarms(self) -> list[Alarm]:
        return list({alarm.id: alarm for alarm in self.results.alarms}.values())

    @property
    def anomalies(self) -> list[Alarm]:
        return [alarm for alarm in self.alarms if alarm.kind is AlarmKind.APU_ANOMALY]

    @property
    def windows(self) -> Windows:
        return Windows.join(self.results.windows)

    def scores(self, start, end):
        windows = self.windows
        return windows.scores[(windows.starts >= hour(start)) & (windows.starts < hour(end))]


def run(readings, config=QUICK):
    return Run(ApuMonitor("T1", config), Results()).feed(readings)


def other_machine(hours=12, seed=0):
    """A pump's signals, none of them an APU's."""
    rng = np.random.default_rng(seed)
    times = np.arange(START, hour(hours), PERIOD)
    running = np.arange(len(times)) // 90 % 2
    columns = {
        "flow": 30 * running + rng.normal(0, 0.5, len(times)),
        "vibration": rng.normal(0.002, 0.0001, len(times)),
        "voltage": rng.normal(230, 2, len(times)),
        "setpoint": np.full(len(times), 4.5),
    }
    return Readings.of(times, columns)
