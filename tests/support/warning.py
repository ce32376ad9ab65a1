"""A simulated fleet and warning models fitted on its past, shared by the warning tests."""

from functools import cache

from wheeltap.domain.progress import no_progress
from wheeltap.domain.times import DAY
from wheeltap.methods.base import History
from wheeltap.methods.warning import WarningMethod, WarningParams
from wheeltap_sim.events import CRITICAL, START, planted_events

FITTED_UNTIL = START + 240 * DAY
LOG = planted_events(6, 360, days_between=15, noise_codes=5)
QUICK = {"critical": CRITICAL, "horizon": "48h", "steps": ["4h"], "windows": ["24h"]}


def until(log, end):
    return {train: events.take(events.times <= end).in_order() for train, events in log.items()}


def fit(log, *, sensors_by_train=None, serving=None, progress=no_progress, **options):
    params = WarningParams(**QUICK | {"temperatures": 0} | options)
    return WarningMethod().fit(History(log, sensors_by_train or {}), params, progress, serving)


@cache
def past_fit():
    return fit(until(LOG, FITTED_UNTIL))


@cache
def model(step="4h", window="24h"):
    return fit(until(LOG, FITTED_UNTIL), steps=[step], windows=[window]).model


def predict(fitted_model, log, at=None, sensors=None):
    return WarningMethod().predict(fitted_model, History(log, sensors or {}), at).rows
