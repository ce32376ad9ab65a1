"""A simulated leak split among loggers, delayed and sent again at random, beside its replay."""

import numpy as np

from tests.support.streams import Train, leaking, scattered
from wheeltap.domain.times import HOUR, MINUTE, SECOND

SEEDS = range(1000, 1150)
PAUSES = (SECOND // 100, 3 * SECOND, MINUTE)
SIGNALS = ("TP2", "TP3", "H1", "DV_pressure", "Reservoirs", "Oil_temperature", "Motor_current")
NEAR = 15 * MINUTE


def measure() -> dict[str, float | str]:
    readings = leaking(repaired=True).with_signals(SIGNALS)
    (leak,) = Train().send(readings).alarms()
    found = alike = missing = 0
    for seed in SEEDS:
        train = Train()
        for file in scattered(readings, np.random.default_rng(seed)):
            train.send(file, after=PAUSES[seed % len(PAUSES)])
        edges = [(each.started_at, each.ended_at or np.inf) for each in train.wait(HOUR).alarms()]
        errors = np.abs(np.reshape(edges, (-1, 2)) - [leak.started_at, leak.ended_at])
        found += any(start < leak.ended_at and leak.started_at < end for start, end in edges)
        alike += len(edges) == 1 and errors.max() <= NEAR
        missing += bool(train.alarms("missing"))
    return {
        "trials": len(SEEDS),
        "the leak is raised": found,
        "as one alarm, whose start and end are within 15 minutes of replay's": alike,
        "a `missing` alarm is raised while a logger is behind": missing,
    }
