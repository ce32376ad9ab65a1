"""How well the APU monitor finds air leaks, beside the published method and simple rules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.support import public_data
from wheeltap.domain.alarms import Alarm, AlarmKind, Severity
from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.results import Results
from wheeltap.domain.times import DAY, HOUR, MINUTE, Micros, parse_instant, rfc3339
from wheeltap.formats import read_failures, read_readings
from wheeltap.methods.anomaly.options import FOLLOW_THE_PACE, ApuConfig
from wheeltap.monitor.apu import ApuMonitor
from wheeltap.replay.scoring import Scoring, score_train
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import DryerFault, OilLeak, SlowAirLeak, SuddenAirLeak

PRESETS = ("default", "paper")
LEAK_START = parse_instant("2020-08-31T20:15:20")
SEASON_START = parse_instant("2020-04-01")
SIMULATED_START = parse_instant("2026-03-02T00:00")
LONG_FAILURE = 4 * HOUR
SEEDS = range(100, 112)


def measure() -> dict[str, float | str]:
    return spliced_leaks() | seasons() | simulated_health() | slow_leaks() | other_faults()


def spliced_leaks() -> dict[str, str]:
    figures = {}
    for month in ("april", "june"):
        readings = recorded(f"healthy-then-{month}-leak.csv.gz")
        minutes = np.unique(readings.times[readings.times >= LEAK_START] // MINUTE) * MINUTE
        found = {name: replay(readings, ApuConfig(preset=name)) for name in PRESETS}
        for name, alarms in found.items():
            early = [a for a in alarms if a.raised_at <= LEAK_START]
            raised = min((a.raised_at for a in alarms if a not in early), default=np.inf)
            covered = np.zeros(len(minutes), bool)
            for alarm in alarms:
                covered |= (minutes >= alarm.started_at) & (minutes < (alarm.ended_at or np.inf))
            figures[f"{month.title()} leak, {name}"] = (
                f"{len(early)} alarms before it, raised after {(raised - LEAK_START) / MINUTE:.1f} "
                f"min, {covered.mean():.1%} covered, {covered[-60:].mean():.0%} of the last hour"
            )
    return figures


def seasons() -> dict[str, str]:
    spring = ("spring-failures.csv", SEASON_START)
    return (
        season("ten-minute season", "spring-10min.csv.gz", 10 * MINUTE, *spring)
        | season("hourly season", "spring-hourly.csv", HOUR, *spring)
        | season("valve of 2022", "valve-2022.csv.gz", MINUTE, "valve-2022-failures.csv", None)
    )


def season(
    title: str, file: str, interval: Micros, failure_list: str, start: Micros | None
) -> dict[str, str]:
    """With no options, so the window and the warm-up follow the file's `interval`."""
    readings = recorded(file)
    readings = readings.take(~np.isnan(readings.values).all(axis=0))
    failures = read_failures((public_data() / "apu" / failure_list).read_bytes())
    config = ApuConfig(automatic=FOLLOW_THE_PACE).for_interval(interval)
    results = monitored(readings, config)
    found = {
        "default": list({alarm.id: alarm for alarm in results.alarms}.values()),
        "confirm_after 5m": replay(readings, replace(config, confirm_after=5 * MINUTE)),
        "one-line rule": one_line_rule(Windows.join(results.windows), interval),
    }
    if "LPS" in readings.signals:
        found["paper"] = replay(readings, replace(config, preset="paper"))
        found["low-pressure switch"] = alarms_for(readings.times[readings.column("LPS") > 0], HOUR)
    scores = {
        name: score_train("T", alarms, failures, readings.times, interval, (start, None))
        for name, alarms in found.items()
    }
    figures = {
        f"{title}, {name}": (
            f"{score.found} of {len(score.outcomes)} failures, {len(score.false_alarm_ids)} false "
            f"alarms or {score.false_alarms_per_week:.2f} a week, F1 {score.f1:.3f}"
        )
        for name, score in scores.items()
    }
    return figures | {f"{title}, recurring_fault": warnings(scores["default"], found["default"])}


def warnings(score: Scoring, alarms: Sequence[Alarm]) -> str:
    long = [each for each in score.outcomes if each.end - each.start >= LONG_FAILURE]
    raised = [each.raised_at for each in alarms if each.kind is AlarmKind.RECURRING_FAULT]
    return (
        f"warned of {sum(each.warned_at is not None for each in long)} of {len(long)} long "
        f"failures and {score.warned} of all {len(score.outcomes)}, open {score.warning_share:.0%} "
        f"of the time, first raised {rfc3339(min(raised))[:10] if raised else 'never'}"
    )


def simulated_health() -> dict[str, float]:
    figures = dict.fromkeys(PRESETS, 0.0)
    for seed in SEEDS[:6]:
        readings = simulate_apu(SIMULATED_START, 11 * DAY + 4 * HOUR, seed=seed)
        for name in PRESETS:
            figures[name] += len(replay(readings, ApuConfig(preset=name)))
    return {f"alarms in 60 healthy simulated train-days, {k}": v for k, v in figures.items()}


def slow_leaks() -> dict[str, str]:
    """The leaks begin two hours apart, round the clock."""
    leads = []
    leads_in_service = []
    for index, seed in enumerate(SEEDS):
        onset = SIMULATED_START + 2 * DAY + 2 * index * HOUR
        readings = simulate_apu(SIMULATED_START, 5 * DAY, seed=seed, faults=[SlowAirLeak(onset)])
        raised = min(alarm.raised_at for alarm in replay(readings, ApuConfig()))
        times = readings.times
        tripped = (readings.column("LPS") == 1) & (readings.times > onset)
        woke_at = np.maximum.accumulate(np.where(np.diff(times, prepend=0) > HOUR / 2, times, 0))
        leads.append((times[tripped][0] - raised) / HOUR)
        leads_in_service.append((times[tripped & (times > woke_at + HOUR / 2)][0] - raised) / HOUR)
    return {
        "slow leak, hours before the switch trips in service": spread(leads_in_service),
        "slow leak, hours before it first trips, morning fill-ups included": spread(leads),
        "slow leaks raised two hours before even that": (
            f"{sum(lead >= 2 for lead in leads)} of {len(leads)}"
        ),
    }


def other_faults() -> dict[str, str]:
    onset = SIMULATED_START + 2 * DAY + 9 * HOUR
    figures = {}
    for fault in (SuddenAirLeak(onset), DryerFault(onset), OilLeak(onset)):
        delays = []
        for seed in SEEDS[:4]:
            readings = simulate_apu(SIMULATED_START, 3 * DAY, seed=seed, faults=[fault])
            raised = min((a.raised_at for a in replay(readings, ApuConfig())), default=np.inf)
            delays.append((raised - onset) / MINUTE)
        figures[f"{fault.name}, minutes to its alarm"] = spread(delays)
    return figures


def recorded(name: str) -> Readings:
    return read_readings((public_data() / "apu" / name).read_bytes(), default_id="T").batches["T"]


def monitored(readings: Readings, config: ApuConfig) -> Results:
    monitor = ApuMonitor("T", config)
    results = monitor.observe(readings)
    results += monitor.finish()
    return results


def replay(readings: Readings, config: ApuConfig) -> list[Alarm]:
    changes = monitored(readings, config).alarms
    return [a for a in {a.id: a for a in changes}.values() if a.kind is AlarmKind.APU_ANOMALY]


def one_line_rule(windows: Windows, window: Micros) -> list[Alarm]:
    """Under load for over 80% of the time, for 20 minutes."""
    return alarms_for(windows.starts[windows.load_shares > 0.8], window, lasting=20 * MINUTE)


def alarms_for(starts: Ints, window: Micros, lasting: Micros = 0) -> list[Alarm]:
    """One alarm for each unbroken run of these windows that lasts long enough."""
    runs = np.split(starts, np.flatnonzero(np.diff(starts) > window) + 1)
    return [
        Alarm(
            str(run[0]), "T", AlarmKind.APU_ANOMALY, Severity.WARNING,
            started_at=int(run[0]), raised_at=int(run[0]) + max(window, lasting),
            ended_at=int(run[-1]) + window, score=1.0, summary="", signals=(), model_version="",
        )
        for run in runs
        if len(run) and len(run) * window >= lasting
    ]  # fmt: skip


def spread(values: Sequence[float]) -> str:
    return f"median {np.median(values):.1f}, from {min(values):.1f} to {max(values):.1f}"
