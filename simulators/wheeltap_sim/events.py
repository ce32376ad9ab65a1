"""Simulated diagnostic logs: one in which some codes announce a critical one, and one of noise."""

from collections.abc import Sequence

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.times import DAY, HOUR, SECOND, Micros, parse_instant

CRITICAL = "0642"
PREDECESSORS = ("0A8C", "0FAE", "0242")
START = parse_instant("2025-01-01T00:00:00Z")

_ANNOUNCES = 0.75
"""The chance that a given predecessor shows before a given critical event."""
_REPEATS = 6
_STRAYS_PER_DAY = 0.02


def planted_events(
    trains: int | Sequence[str] = 10,
    days: float = 365,
    *,
    seed: int = 0,
    start: Micros = START,
    lead: Micros = 48 * HOUR,
    days_between: float = 30,
    noise_codes: int = 13,
) -> dict[str, Events]:
    """A fleet in which `PREDECESSORS` chatter during the `lead` before `CRITICAL`.

    Each misses some events, and each also turns up now and then for no reason.
    """
    fleet = {}
    for train_id, random in _generators(trains, seed):
        times = _noise(random, days, noise_codes)
        # Past the end too, so that a log can stop while an event is still on its way.
        struck = _poisson(random, 1 / days_between, days + lead / DAY)
        times[CRITICAL] = struck
        for code in PREDECESSORS:
            shown = struck[random.random(len(struck)) < _ANNOUNCES]
            ahead = np.repeat(shown, 1 + random.poisson(_REPEATS - 1, len(shown)))
            announced = ahead - random.uniform(0, lead / DAY, len(ahead))
            times[code] = np.append(announced, _poisson(random, _STRAYS_PER_DAY, days))
        fleet[train_id] = _events(times, start, days)
    return fleet


def independent_events(
    trains: int | Sequence[str] = 10,
    days: float = 365,
    *,
    seed: int = 0,
    start: Micros = START,
    days_between: float = 30,
    noise_codes: int = 16,
) -> dict[str, Events]:
    """A fleet in which nothing announces `CRITICAL`, though some trains log more of everything."""
    fleet = {}
    for train_id, random in _generators(trains, seed):
        busy = random.uniform(0.5, 1.5)
        times = _noise(random, days, noise_codes, busy)
        times[CRITICAL] = _poisson(random, busy / days_between, days)
        fleet[train_id] = _events(times, start, days)
    return fleet


def sticking_valve(fleet: dict[str, Events], seed: int = 0) -> dict[str, Readings]:
    """Hourly means of seven sensors of noise, and of a `valve` that is open or shut by the day.

    It sticks halfway for the two days before each `CRITICAL`.
    """
    sensors = {}
    for train_id, random in _generators(list(fleet), seed):
        events = fleet[train_id]
        hours = np.arange(events.times[0] // HOUR, events.times[-1] // HOUR) * HOUR
        days = (hours - hours[0]) // DAY
        valve, *noise = random.normal(size=(8, days[-1] + 1))[:, days]
        past, soon = np.searchsorted(events.times_of(CRITICAL), [hours, hours + 2 * DAY])
        signals = {f"noise {number}": values for number, values in enumerate(noise)}
        sensors[train_id] = Readings.of(hours, {"valve": np.sign(valve) * (past == soon)} | signals)
    return sensors


def _generators(trains: int | Sequence[str], seed: int) -> list[tuple[str, np.random.Generator]]:
    names = [f"T{n + 1:03}" for n in range(trains)] if isinstance(trains, int) else trains
    return [(name, np.random.default_rng([seed, place])) for place, name in enumerate(names)]


def _noise(
    random: np.random.Generator, days: float, codes: int, busy: float = 1
) -> dict[str, Floats]:
    """Codes from monthly to daily, every third of which comes in bursts of a few hours."""
    times = {}
    for number, per_day in enumerate(np.geomspace(0.03, 1, codes)):
        onsets = _poisson(random, busy * per_day, days)
        if number % 3 == 0:
            onsets = np.repeat(onsets, random.geometric(0.3, len(onsets)))
            onsets += random.exponential(0.1, len(onsets))
        times[f"{0x7500 + number:04X}"] = onsets
    return times


def _poisson(random: np.random.Generator, per_day: float, days: float) -> Floats:
    return random.uniform(0, days, random.poisson(per_day * days))


def _events(times: dict[str, Floats], start: Micros, days: float) -> Events:
    offsets = np.concatenate(list(times.values()))
    codes = np.repeat(np.arange(len(times)), [len(each) for each in times.values()])
    instants = start + (offsets * DAY // SECOND).astype(np.int64) * SECOND
    return Events(instants, tuple(times), codes).take((offsets >= 0) & (offsets < days)).in_order()
