"""The time of a default `warning` fit and prediction, at one and ten times the events."""

import time

from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.progress import no_progress
from wheeltap.methods.base import History
from wheeltap.methods.table import METHODS, checked_params
from wheeltap_sim.events import CRITICAL, planted_events


def measure() -> dict[str, float | str]:
    method = METHODS[ModelKind.WARNING]
    params = checked_params(ModelKind.WARNING, {"critical": CRITICAL, "horizon": "48h"})
    figures: dict[str, float | str] = {}
    for trains in (20, 200):
        history = History(planted_events(trains, 365))
        size = f"{sum(map(len, history.events.values())):,} events"
        began = time.perf_counter()
        model = method.fit(history, params, no_progress).model
        fitted = time.perf_counter()
        rows = method.predict(model, history).rows
        figures[f"{size}, fit, seconds"] = fitted - began
        figures[f"{size}, predict, seconds"] = time.perf_counter() - fitted
        figures[f"{size}, rows predicted, at the step that the fit chose"] = float(len(rows))
    return figures
