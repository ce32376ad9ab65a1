"""How well the APU monitor finds air leaks, beside the published method and the train's switch."""

from collections.abc import Sequence

import numpy as np

from benchmarks.support import public_data
from wheeltap.domain.alarms import Alarm, AlarmKind, Severity
from wheeltap.domain.batches import Readings
from wheeltap.domain.times import DAY, HOUR, MINUTE, parse_instant
from wheeltap.formats import read_failures, read_readings
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.apu import ApuMonitor
from wheeltap.replay.scoring import score_train
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import DryerFault, OilLeak, SlowAirLeak, SuddenAirLeak

PRESETS = ("default", "paper")
LEAK_START = parse_instant("2020-08-31T20:15:20")
SEASON_START = parse_instant("2020-04-01")
SIMULATED_START = parse_instant("2026-03-02T00:00")
SEEDS = range(100, 112)


def measure() -> dict[str, float | str]:
    return spliced_leaks() | season() | simulated_health() | slow_leaks() | other_faults()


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


def season() -> dict[str, str]:
    readings = recorded("spring-hourly.csv")
    readings = readings.take(~np.isnan(readings.values).all(axis=0))
    failures = read_failures((public_data() / "apu" / "spring-failures.csv").read_bytes())
    found = {name: replay(readings, ApuConfig(HOUR, 600, name)) for name in PRESETS}
    found["low-pressure switch"] = switch_alarms(readings)
    figures = {}
    for name, alarms in found.items():
        score = score_train("T", alarms, failures, readings.times, HOUR, (SEASON_START, None))
        figures[f"April and May, {name}"] = (
            f"{score.found} of {len(score.outcomes)} failures, "
            f"{score.false_alarms_per_week:.2f} false alarms a week, F1 {score.f1:.3f}"
        )
    return figures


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


def replay(readings: Readings, config: ApuConfig) -> list[Alarm]:
    monitor = ApuMonitor("T", config)
    changes = monitor.observe(readings).alarms + monitor.finish().alarms
    return [a for a in {a.id: a for a in changes}.values() if a.kind is AlarmKind.APU_ANOMALY]


def switch_alarms(hourly: Readings) -> list[Alarm]:
    """One alarm for each unbroken run of hours in which the switch was on at all."""
    hours = hourly.times[hourly.column("LPS") > 0]
    runs = np.split(hours, np.flatnonzero(np.diff(hours) > HOUR) + 1)
    return [
        Alarm(
            str(run[0]), "T", AlarmKind.APU_ANOMALY, Severity.WARNING,
            started_at=int(run[0]), raised_at=int(run[0]) + HOUR, ended_at=int(run[-1]) + HOUR,
            score=1.0, summary="", signals=(), model_version="",
        )
        for run in runs
    ]  # fmt: skip


def spread(values: Sequence[float]) -> str:
    return f"median {np.median(values):.1f}, from {min(values):.1f} to {max(values):.1f}"
