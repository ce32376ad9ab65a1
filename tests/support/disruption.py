"""Small disruption models that fit in a moment."""

from functools import cache

from wheeltap.domain.progress import no_progress
from wheeltap.domain.times import DAY, parse_instant
from wheeltap.methods.base import History
from wheeltap.methods.disruption import DisruptionMethod, DisruptionParams
from wheeltap_sim.disruptions import SPEED_RESTRICTION, recurring_disruptions

START = parse_instant("2025-01-06T00:00:00Z")
FITTED_UNTIL = START + 80 * DAY
METHOD = DisruptionMethod()


def small_params(critical=SPEED_RESTRICTION, **options):
    return DisruptionParams(critical=critical, neurons=20, hidden_units=20, epochs=2, **options)


def before(end, logs):
    return {train: events.take(events.times < end) for train, events in logs.items()}


def fit(logs, serving=None, **options):
    return METHOD.fit(History(logs), small_params(**options), no_progress, serving)


@cache
def cyclic_fleet():
    """T001 is disrupted daily, T002 every third day, T003 every fifth, T004 weekly, and so on."""
    return recurring_disruptions(12, 120, start=START)


@cache
def cyclic_fit():
    return fit(before(FITTED_UNTIL, cyclic_fleet()))
