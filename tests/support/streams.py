"""Simulated readings, and the ways in which loggers cut and disorder them."""

from functools import cache
from itertools import pairwise

import numpy as np

from wheeltap.domain.records import Record
from wheeltap.domain.times import HOUR, SECOND, parse_instant
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.train import MonitorConfig, TrainMonitor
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
