"""A fleet whose speed restrictions recur, as when a weak tilt system meets the same curves."""

from collections.abc import Sequence

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.batches import Events
from wheeltap.domain.times import DAY, HOUR, MINUTE, Micros, parse_instant

SPEED_RESTRICTION = "SPEED_RESTRICTION"
_SLOT = 6 * HOUR
_ROUTINE = "SELF_TEST"
_START = parse_instant("2025-01-06T00:00:00Z")


def recurring_disruptions(
    trains: int = 30,
    days: int = 180,
    *,
    periods: Sequence[Micros] = (DAY, 3 * DAY, 5 * DAY, 7 * DAY),
    jitter: Micros = 30 * MINUTE,
    drift: Micros = 0,
    reliability: float = 0.95,
    strays_per_week: float = 0.1,
    start: Micros = _START,
    seed: int = 0,
) -> dict[str, Events]:
    """Events by train: `SPEED_RESTRICTION`, and a daily self-test that shows the logger is on.

    The trains take the `periods` in turn, each with a phase of its own; with none, there are
    only strays. A restriction that is due comes with the chance `reliability`. `jitter` is the
    deviation of its time, and `drift` that of a shift which all later ones inherit.
    """
    span = days * DAY
    fleet = {}
    for index in range(trains):
        random = np.random.default_rng([seed, index])
        restrictions: Floats = random.uniform(0, span, random.poisson(strays_per_week * days / 7))
        if periods:
            period = periods[index % len(periods)]
            intervals = random.normal(period, drift, span // period + 2)
            due = intervals.cumsum() - random.uniform(0, period)
            due = due[random.random(len(due)) < reliability]
            restrictions = np.r_[restrictions, random.normal(due, jitter)]
        restrictions = restrictions[(restrictions >= 0) & (restrictions < span)]
        fleet[f"T{index + 1:03}"] = _log(restrictions, start, span)
    return fleet


def either_but_not_both(
    trains: int = 12, days: int = 120, *, start: Micros = _START, seed: int = 0
) -> dict[str, Events]:
    """A slot is restricted if just one of those 18 and 24 hours before was, 19 times in 20.

    No weighted sum of past slots and no cycle can forecast that, so it tests the reservoirs.
    """
    flags = np.random.default_rng(seed).random((trains, 4 * days)) < 0.05
    for slot in range(4, 4 * days):
        flags[:, slot] ^= flags[:, slot - 3] ^ flags[:, slot - 4]
    return _logs_of_slots(flags, start)


def echoed_bursts(
    trains: int = 24, days: int = 250, *, start: Micros = _START, seed: int = 0
) -> dict[str, Events]:
    """Five restricted days come at random, and 50 days later five half-restricted ones follow.

    Only the CRBM's window reaches back so far, so this tests it.
    """
    slots = 4 * days
    flags = np.zeros((trains, slots), bool)
    onsets = np.random.default_rng(seed).random(flags.shape) < 1 / 300
    for train, slot in zip(*np.nonzero(onsets), strict=True):
        flags[train, slot : slot + 20] = True
        flags[train, slot + 200 : slot + 220 : 2] = True
    return _logs_of_slots(flags, start)


def _logs_of_slots(flags: Flags, start: Micros) -> dict[str, Events]:
    return {
        f"T{index + 1:03}": _log((np.flatnonzero(train) + 0.75) * _SLOT, start, len(train) * _SLOT)
        for index, train in enumerate(flags)
    }


def _log(restrictions: Floats, start: Micros, span: Micros) -> Events:
    self_tests = np.arange(4 * HOUR, span, DAY)
    minutes = np.r_[restrictions, self_tests].astype(np.int64) // MINUTE
    codes = [SPEED_RESTRICTION] * len(restrictions) + [_ROUTINE] * len(self_tests)
    return Events.of(start + minutes * MINUTE, codes).in_order()
