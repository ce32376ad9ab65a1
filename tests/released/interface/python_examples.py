"""A value of each type in the Python API, reached as a user's program would reach it."""

import numpy as np

import wheeltap
from tests.support.released import load_models, model_files
from wheeltap import models
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.files import encode
from wheeltap_sim.lifetimes import run_to_failure, still_running

HOUR = 3_600_000_000
DAY = 24 * HOUR
START = 20_150 * DAY + 7 * HOUR
LEAK = SuddenAirLeak(START + 4 * HOUR, START + 5 * HOUR)


def examples(folder):
    """By the name of an exported class, or else by the expression that gives the value."""
    readings = simulate_apu(START, 7 * HOUR, seed=1, faults=[LEAK], period=10_000_000)
    return _readers() | _replay(readings, folder) | _detector(readings) | _forecasting_models()


def _readers():
    parsed = wheeltap.read_readings(b"train_id,timestamp,TP2\nT,2025-01-06 06:00,8\nT,soon,8\n")
    events = wheeltap.read_events(b"train_id,timestamp,code\nT,2025-01-06 06:00,A\n")
    series = wheeltap.read_series(b"unit_id,step,value\nU,1,5\n")
    failures = wheeltap.read_failures(b"start,end\n2025-01-06 06:00,2025-01-06 07:00\n")
    options = wheeltap.ReadOptions()
    return {
        "wheeltap.Readings": parsed.batches["T"],
        "wheeltap.Events": events.batches["T"],
        "wheeltap.Series": series.batches["U"],
        "wheeltap.Failure": failures[0],
        "wheeltap.ReadOptions": options,
        "wheeltap_sim.faults.SuddenAirLeak": LEAK,
        "read_readings()": parsed,
        "read_readings().errors[0]": parsed.errors[0],
        "read_events()": events,
        "read_series()": series,
        "ReadOptions().limits": options.limits,
        "type(ReadOptions().limits)": type(options.limits),
    }


def _replay(readings, folder):
    path = folder / "readings.csv"
    path.write_bytes(encode(readings) + b"not a row\n")
    config = wheeltap.MonitorConfig(wheeltap.ApuConfig(warmup=180))
    failures = [wheeltap.Failure(LEAK.start, LEAK.end)]
    result = wheeltap.replay(path, config, failures=failures, keep_history=True)
    alarm = result.alarms[0]
    return {
        "wheeltap.Alarm": alarm,
        "wheeltap.ApuConfig": config.apu,
        "wheeltap.MonitorConfig": config,
        "Alarm.kind": alarm.kind,
        "Alarm.severity": alarm.severity,
        "Alarm.state": alarm.state,
        "Alarm.signals[0]": alarm.signals[0],
        "type(Alarm.signals[0])": type(alarm.signals[0]),
        "replay()": result,
        "replay().errors[0]": result.errors[0],
        "replay().histories[id]": result.histories["train"],
        "replay().scoring": result.scoring,
        "replay().scoring.outcomes[0]": result.scoring.outcomes[0],
        "replay().trains[0]": result.trains[0],
        "replay().to_json()": result.to_json(),
    }


def _detector(readings):
    detector = models.ApuDetector(warmup=180)
    parts = list(detector.observe(readings))
    news = [each for part in parts for each in part.news]
    return {
        "wheeltap.models.ApuDetector": detector,
        "wheeltap.models.HalfSpaceTrees": models.HalfSpaceTrees(),
        "ApuDetector.score()": models.ApuDetector(warmup=180).score(readings.take(slice(60))),
        "ApuDetector.observe()[0]": parts[0],
        "ApuDetector.observe()[0].news[0], as an anomaly begins": news[0],
        "ApuDetector.observe()[0].news[0], as it ends": news[-1],
        "ApuDetector.cases[0]": detector.cases[0],
        "HalfSpaceTrees.forest()": models.HalfSpaceTrees().forest(2),
    }


def _forecasting_models():
    fleet = [models.Occurrences(np.arange(day, 140, 7) * DAY, since=0) for day in range(7)]
    chain = models.ChainSettings(neurons=10, components=5, hidden_units=10, epochs=1)
    life = models.EviproKnn.fit(run_to_failure(8, usual_life=60))
    units, _ = still_running(1, usual_life=60)
    prognosis = life.predict(units["running-001"])
    versions = load_models(model_files("0.1.0")).values()
    (warning,) = (version.model for version in versions if version.kind == "warning")
    tracker = models.Tracker.start(warning, "T", START)
    judged = tracker.advance(warning, wheeltap.Events.of([START], ["A"]), None, START + DAY)
    wear = np.sin(np.arange(60) / 3)
    return {
        "wheeltap.models.ChainSettings": chain,
        "wheeltap.models.EsnCrbm": models.EsnCrbm.fit(fleet, 140 * DAY, chain),
        "wheeltap.models.Occurrences": fleet[0],
        "wheeltap.models.EviproKnn": life,
        "wheeltap.models.LifeSettings": models.LifeSettings(),
        "wheeltap.models.Prognosis": prognosis,
        "wheeltap.models.MLMVN": models.MLMVN([2, 2, 1]),
        "wheeltap.models.MLMVNEnsemble": models.MLMVNEnsemble.fit([wear], lags=4, members=1),
        "wheeltap.models.Tracker": tracker,
        "wheeltap.models.WarningModel": warning,
        "Prognosis.cases[0]": prognosis.cases[0],
        "Prognosis.shifts[0]": prognosis.shifts[0],
        "Tracker.advance()": judged,
    }
