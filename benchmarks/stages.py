"""What each stage of the anomaly detector contributes, on the real files."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from benchmarks import apu_quality, machinery
from benchmarks.apu_quality import LEAK_START, SEASON_START, recorded, replay
from benchmarks.support import public_data
from wheeltap.domain.alarms import Alarm
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.times import HOUR, MINUTE
from wheeltap.formats import read_failures
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.models.apu import guarded
from wheeltap.models.apu.baseline import Baseline
from wheeltap.models.apu.machinery import MachineBaseline
from wheeltap.replay.scoring import score_train

VARIANTS = {
    "all together": {"trees", "neighbour", "limits"},
    "without the trees": {"neighbour", "limits"},
    "without the limits": {"trees", "neighbour"},
    "neighbour alone": {"neighbour"},
    "limits alone": {"limits"},
    "trees alone": {"trees"},
}
SEASONS = {
    "spring-10min.csv.gz": (10 * MINUTE, "spring-failures.csv", SEASON_START),
    "spring-hourly.csv": (HOUR, "spring-failures.csv", SEASON_START),
    "valve-2022.csv.gz": (MINUTE, "valve-2022-failures.csv", None),
}


def measure() -> dict[str, str]:
    rows = {"one-line rule": compressors(load_rule) | machinery.scores(machinery.one_line_rule)}
    for variant, stages in VARIANTS.items():
        with only(stages):
            rows[variant] = compressors(replay) | machinery.scores(replay)
    return {f"{file}, {name}": rows[name][file] for file in rows["all together"] for name in rows}


@contextmanager
def only(stages: set[str]) -> Iterator[None]:
    """Knock out the other stages. Without the neighbour, each candidate counts as confirmed."""
    with ExitStack() as stack:

        def knock_out(owner, name, value):
            stack.enter_context(patch.object(owner, name, lambda *given: value(given[-1])))

        if "trees" not in stages:
            knock_out(Baseline, "candidates", lambda points: np.ones(len(points), bool))
        if "neighbour" not in stages:
            distance = 2.0 if "trees" in stages else 0.0
            for kind in (Baseline, MachineBaseline):
                knock_out(kind, "distances", lambda points: np.full(len(points), distance))
        if "limits" not in stages:
            knock_out(guarded, "limit_shares", lambda points: np.zeros(points.shape))
            knock_out(MachineBaseline, "drifted", np.zeros_like)
        yield


def compressors(detect: machinery.Detect) -> dict[str, str]:
    figures = {"healthy.csv.gz": f"{len(detect(recorded('healthy.csv.gz'), ApuConfig()))} alarms"}
    for file in ("healthy-then-april-leak.csv.gz", "healthy-then-june-leak.csv.gz"):
        raised = [alarm.raised_at - LEAK_START for alarm in detect(recorded(file), ApuConfig())]
        after = [delay / MINUTE for delay in raised if delay > 0]
        found = f"raised after {min(after):.0f} min" if after else "no new alarm"
        figures[file] = f"{len(raised) - len(after)} alarms before the leak, {found}"
    for file, (interval, failure_list, start) in SEASONS.items():
        readings = recorded(file)
        readings = readings.take(~np.isnan(readings.values).all(axis=0))
        failures = read_failures((public_data() / "apu" / failure_list).read_bytes())
        alarms = detect(readings, machinery.NO_OPTIONS.for_interval(interval))
        score = score_train("T", alarms, failures, readings.times, interval, (start, None))
        figures[file] = (
            f"{score.found} of {len(score.outcomes)} failures, "
            f"{len(score.false_alarm_ids)} false alarms, F1 {score.f1:.2f}"
        )
    return figures


def load_rule(readings: Readings, config: ApuConfig) -> list[Alarm]:
    windows = Windows.join(apu_quality.monitored(readings, config).windows)
    return apu_quality.one_line_rule(windows, config.window)
