"""Short ways to make series and fit degradation models."""

from dataclasses import replace

import numpy as np

from wheeltap.domain.batches import Series
from wheeltap.domain.progress import no_progress
from wheeltap.methods.base import History
from wheeltap.methods.degradation import DegradationMethod, DegradationParams

METHOD = DegradationMethod()


def series_of(values, steps=None, *, timed=False):
    steps = np.arange(1, len(values) + 1) if steps is None else steps
    return Series.of(steps, {"value": np.asarray(values, float)}, timed=timed)


def wear(count, slope=0.1, noise=0.05, seed=0):
    """Starts at 10."""
    return 10 + slope * np.arange(count) + np.random.default_rng(seed).normal(0, noise, count)


def named(series, name, unit=""):
    return replace(series, signals=(name,), alias=name, units={name: unit} if unit else {})


def cut(units, end):
    return {unit_id: series.take(slice(end)) for unit_id, series in units.items()}


def fit(units, serving=None, **options):
    history = History(series=units)
    params = METHOD.settled(DegradationParams(**options), history)
    return METHOD.fit(history, params, no_progress, serving)


def predict(model, units, at=None):
    return METHOD.predict(model, History(series=units), at)


def column(rows, key):
    return np.array([row[key] for row in rows])


def rmse(forecast, truth):
    return np.sqrt(np.mean((forecast - truth) ** 2))


def straight_line(past, span, ahead):
    return np.polyval(np.polyfit(np.arange(-span, 0), past[-span:], 1), np.arange(ahead))
