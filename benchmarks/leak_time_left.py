"""How well a growing leak's time left is estimated, and how often a steady leak is given one."""

import numpy as np

from benchmarks.apu_quality import SEEDS, SIMULATED_START, monitored, recorded
from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.results import Results
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, Micros, parse_instant
from wheeltap.methods.anomaly.options import FOLLOW_THE_PACE, ApuConfig
from wheeltap.models.apu.leak_growth import FULL_LOAD, LeakGrowth
from wheeltap.monitor.apu import ApuMonitor
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SlowAirLeak

HEALTHY_UNTIL = parse_instant("2020-03-01")
FIRST_LEAK = 0.3
"""The share of time under load that a leak adds when it is raised."""

Estimate = tuple[float, float, float, float]
"""In hours: the true time left, the estimate, and its interval."""


def measure() -> dict[str, float | str]:
    figures: dict[str, float | str] = {}
    for days in (1, 4):
        leaks = [simulated(index, days * DAY) for index in range(len(SEEDS))]
        figures[f"simulated leaks, growth in days {days}"] = scored(leaks)
    times, loads = real_load()
    onsets = range(int(times[0]), int(times[-1]) - 3 * DAY, 7 * HOUR)
    for hours in (12, 48):
        leaks = [spliced(times, loads, onset, hours) for onset in onsets]
        figures[f"real load with a leak added that fills it in {hours} hours"] = scored(leaks)
    steady = [bool(spliced(times, loads, onset, np.inf)) for onset in onsets]
    figures["real load with a steady leak added, given a time within two days"] = (
        f"{sum(steady)} of {len(steady)}"
    )
    return figures


def simulated(index: int, growth: Micros) -> list[Estimate]:
    """The truth is the start of the first three hours of service that have no break in the load."""
    leak = SlowAirLeak(SIMULATED_START + 2 * DAY + 2 * index * HOUR, growth=growth)
    readings = simulate_apu(
        SIMULATED_START, 4 * DAY + growth, seed=SEEDS[index], faults=[leak], period=10 * SECOND
    )
    by_hour = hourly_results(readings)
    windows = Windows.join([part for results in by_hour.values() for part in results.windows])
    in_service = ~np.isnan(windows.scores)
    unbroken = np.convolve(windows.load_shares[in_service] > 0.9, np.ones(180), "valid") == 180
    full_at = windows.starts[in_service][unbroken.argmax()]
    return [
        ((full_at - hour) / HOUR, left["expected"], left["low"], left["high"])
        for hour, results in by_hour.items()
        if results.alarms and (left := results.alarms[-1].details.get("hours_to_full_load"))
    ]


def hourly_results(readings: Readings) -> dict[Micros, Results]:
    monitor = ApuMonitor("T", ApuConfig())
    hours = readings.times // HOUR
    return {hour * HOUR: monitor.observe(readings.take(hours == hour)) for hour in np.unique(hours)}


def real_load() -> tuple[Ints, Floats]:
    """Porto's share of time under load in February 2020, when no failure is listed."""
    config = ApuConfig(automatic=FOLLOW_THE_PACE).for_interval(10 * MINUTE)
    windows = Windows.join(monitored(recorded("spring-10min.csv.gz"), config).windows)
    kept = (windows.starts < HEALTHY_UNTIL) & ~np.isnan(windows.load_shares)
    return windows.starts[kept], windows.load_shares[kept]


def spliced(times: Ints, loads: Floats, onset: Micros, hours: float) -> list[Estimate]:
    """The leak grows evenly, and brings the mean load to full load after so many hours."""
    reserve = FULL_LOAD - FIRST_LEAK - loads.mean()
    growth = LeakGrowth()
    estimates = {}
    for time, load in zip(times.tolist(), loads.tolist(), strict=True):
        passed = (time - onset) / HOUR
        if 0 <= passed < min(hours, 48):
            leak = FIRST_LEAK + reserve * passed / hours
            growth.add(time, time + 10 * MINUTE, min(load + leak, 1))
            if left := growth.time_left:
                estimate = hours - passed, left.expected, left.low, left.high
                estimates.setdefault(time // HOUR, estimate)
    return list(estimates.values())


def scored(leaks: list[list[Estimate]]) -> str:
    """The baseline says the same every time: the median of the true times, which it cannot know."""
    true, expected, low, high = np.array([each for leak in leaks for each in leak]).T
    notice = np.median([leak[0][0] for leak in leaks if leak])
    return (
        f"{sum(map(bool, leaks))} of {len(leaks)} given a time, first a median of {notice:.1f} h "
        f"ahead; median error {np.median(np.abs(expected - true)):.1f} h (a fixed guess: "
        f"{np.median(np.abs(true - np.median(true))):.1f} h); the interval holds "
        f"{np.mean((low <= true) & (true <= high)):.0%}, and is late in {np.mean(true < low):.0%}"
    )
