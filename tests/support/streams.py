"""Simulated readings, and the ways in which loggers cut and disorder them."""

from functools import cache
from itertools import pairwise

import numpy as np

from wheeltap.domain.history import HistoryWindows
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import Record, Repair, Tick
from wheeltap.domain.results import Results
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, parse_instant
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.train import TrainMonitor
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak

START = parse_instant("2025-03-03T07:00:00Z")
WARMUP = 180
CONFIG = MonitorConfig(ApuConfig(warmup=WARMUP))
LEAK_START = START + 5 * HOUR
ALARM_FIELDS = ("id", "kind", "severity", "state", "started_at", "raised_at", "ended_at", "score")


@cache
def leaking(*, repaired=False, start=START):
    """Nine hours at ten seconds, with a leak from the fifth on."""
    leak = SuddenAirLeak(start + 5 * HOUR, start + 6 * HOUR if repaired else None)
    return simulate_apu(start, 9 * HOUR, seed=1, faults=[leak], period=10 * SECOND)


def cut(readings, files, random):
    """At random, but the first two files are short: once a train's opening readings have raised
    an alarm, earlier ones are late."""
    fifth = len(readings) // 5
    early = random.choice(np.arange(1, fifth), 2, replace=False)
    edges = np.union1d(early, random.integers(1, len(readings), files - 3))
    return [readings.take(slice(a, b)) for a, b in pairwise([0, *edges, len(readings)])]


def disordered(files, random):
    """With neighbours swapped and some sent twice."""
    files = list(files)
    for first in range(0, len(files) - 1, 2):
        if random.random() < 0.4:
            files[first], files[first + 1] = files[first + 1], files[first]
    sent = []
    for file in files:
        sent.append(file)
        if random.random() < 0.25:
            sent.append(sent[random.integers(len(sent))])
    return sent


def alarms_of(train_id, readings, config=CONFIG):
    """What an undisturbed monitor makes of the readings."""
    changes = TrainMonitor(train_id, config).apply(Record(train_id, readings)).alarms
    return essence({alarm.id: alarm.to_json() for alarm in changes}.values())


def essence(alarms):
    return sorted(tuple(str(alarm[name]) for name in ALARM_FIELDS) for alarm in alarms)


class Train:
    """A monitor with what the engine gives it: its stored windows, a wall clock and ticks."""

    def __init__(self, config=CONFIG, now=START + 400 * DAY, models=()):
        self.models = {version.id: version for version in models}
        self.config = config
        self.monitor = TrainMonitor("T", config)
        self.results = Results()
        self.now = now

    def send(self, *payloads, after=SECOND // 10):
        for payload in payloads:
            self.now += after
            serving = {version.slot: version.id for version in self.models.values()}
            record = Record("T", payload, self.now, serving)
            self.results += self.monitor.apply(record, self.models, self.results.window_parts)
            assert not self.monitor.faults
        return self

    def send_live(self, *files):
        """Each as its last reading is taken."""
        for file in files:
            self.wait(int(file.times[-1]) - self.now).send(file, after=0)
        return self

    def repair(self, alarm, note="New valve"):
        logged = Record("T", Repair(alarm.id, note, "Ana", alarm)).encode()
        return self.send(Record.decode(logged).payload)

    def wait(self, duration=MINUTE):
        until = self.now + max(duration, 0)
        while (wake := self.monitor.wake_at()) and max(wake, self.now + 10 * SECOND) <= until:
            self.send(Tick(), after=max(wake - self.now, 10 * SECOND))
        self.now = until
        return self

    def restart(self):
        self.monitor = TrainMonitor.from_state(
            unpack(pack(self.monitor.to_state())), "T", self.config
        )
        return self

    @property
    def status(self):
        return self.monitor.status()

    def alarms(self, kind="apu_anomaly"):
        """As they stand. `kind` may be a `data_quality` fault, or None for all."""
        latest = {alarm.id: alarm for alarm in self.results.alarms}.values()
        return [each for each in latest if kind in (None, each.kind, each.details.get("fault"))]

    def check_of(self, alarm):
        """What the repaired alarm now says of its repair."""
        (repaired,) = (each for each in self.alarms(None) if each.id == alarm.id)
        assert repaired.state == "resolved"
        return repaired.details["repair"]

    def returns_of(self, alarm):
        """The alarms that name its repair."""
        named = (each for each in self.alarms(None) if "after_repair" in each.details)
        return [each for each in named if each.details["after_repair"]["alarm_id"] == alarm.id]

    def history(self, component=""):
        return HistoryWindows.join(self.results.window_parts(component, 0, 2**62))


def between(readings, start, end):
    return readings.take((start <= readings.times) & (readings.times < end))


def files_of(readings, length=5 * MINUTE):
    edges = np.flatnonzero(np.diff(readings.times // length)) + 1
    return [readings.take(rows) for rows in np.split(np.arange(len(readings)), edges)]


def count_values(*batches):
    return sum(int(np.isfinite(batch.values).sum()) for batch in batches)


def scattered(readings, random):
    """Split among up to three loggers, in files that are delayed and sent again at random."""
    sources = random.integers(random.integers(1, 4), size=len(readings.signals))
    due = []
    for source in np.unique(sources):
        own = readings.with_signals(tuple(np.array(readings.signals)[sources == source].tolist()))
        for file in cut(own, random.integers(4, 30), random):
            delays = random.choice(
                [0, 10 * MINUTE, 8 * HOUR], random.choice([1, 1, 1, 2]), p=[0.6, 0.2, 0.2]
            )
            due += [(file.times[-1] + random.random() * delay, file) for delay in delays]
    return [file for _, file in sorted(due, key=lambda each: each[0])]
