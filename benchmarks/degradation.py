"""Degradation forecasts beside a straight line, on public series and simulated turnouts."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.support import public_data
from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.progress import no_progress
from wheeltap.evaluation.comparison import describe_stage
from wheeltap.formats import read_series
from wheeltap.methods.base import History
from wheeltap.methods.degradation import DegradationMethod, DegradationModel, DegradationParams
from wheeltap.methods.degradation.series import MEMORY, resample
from wheeltap_sim.turnouts import simulate_turnouts

_BATTERY_ORIGINS = {"batteries": range(50, 139, 5), "long-batteries": range(150, 851, 100)}
_LINE_SPANS = {"last 10": 10, "last 30": 30, "last 100": 100, "whole history": MEMORY}


@dataclass(frozen=True)
class ScoredForecast:
    """One unit's forecast from one origin, and what really followed."""

    past: Floats
    truth: Floats
    served: Floats
    held: float
    networks: dict[str, Floats]
    fit_seconds: float
    predict_seconds: float

    def line(self, span: int) -> Floats:
        latest = self.past[-span:]
        line = np.polyfit(np.arange(-len(latest), 0), latest, 1)
        return np.polyval(line, np.arange(len(self.truth)))

    def rmse(self, forecast: Floats) -> float:
        return float(np.sqrt(np.mean((forecast - self.truth) ** 2)))

    def nrmse(self, forecast: Floats) -> float:
        return self.rmse(forecast) / float(np.sqrt(np.mean(self.truth**2)))


def forecast_from(units: Mapping[str, Series], origin: int, **options: int) -> list[ScoredForecast]:
    """Fit and predict on the series cut at `origin`."""
    history = History(series={name: each.take(slice(origin)) for name, each in units.items()})
    started = time.process_time()
    model = DegradationMethod().fit(history, DegradationParams(**options), no_progress).model
    seconds = time.process_time() - started
    return [_scored(model, series, origin, seconds) for series in units.values()]


def public_series(name: str) -> dict[str, Series]:
    (path,) = (public_data() / "degradation").glob(f"{name}.csv*")
    return read_series(path.read_bytes()).batches


def forecast_unseen(
    units: Mapping[str, Series], fitted_on: Sequence[str], ahead: int = 30
) -> list[ScoredForecast]:
    """Fit on some units' whole lives, and forecast the last steps of the others."""
    history = History(series={name: units[name] for name in fitted_on})
    started = time.process_time()
    model = DegradationMethod().fit(history, DegradationParams(ahead=ahead), no_progress).model
    seconds = time.process_time() - started
    others = (series for name, series in units.items() if name not in fitted_on)
    return [_scored(model, series, len(series) - ahead, seconds) for series in others]


def _scored(
    model: DegradationModel, series: Series, origin: int, fit_seconds: float
) -> ScoredForecast:
    known = resample(series.take(slice(origin)), MEMORY)
    started = time.process_time()
    outlook = model.outlook(known)
    seconds = time.process_time() - started
    past, truth = np.split(series.column("value")[: origin + model.ahead], [origin])
    networks = {
        kind: model.candidates.forecast(kind, [known.cleaned()], model.ahead)[0]
        for kind in model.candidates.networks
    }
    held = float(np.mean(np.abs(truth - outlook.values) <= outlook.half_widths))
    return ScoredForecast(past, truth, outlook.values, held, networks, fit_seconds, seconds)


def _turbocharger() -> dict[str, float]:
    units = public_series("turbocharger")
    trials = [forecast_from(units, 35, ahead=5, seed=seed)[0] for seed in range(10)]
    errors = {"served": [trial.nrmse(trial.served) for trial in trials]}
    for kind in trials[0].networks:
        errors[kind] = [trial.nrmse(trial.networks[kind]) for trial in trials]
    figures = {"turbocharger NRMSE, line through the last 10": trials[0].nrmse(trials[0].line(10))}
    for name, each in errors.items():
        figures[f"turbocharger NRMSE, {name}, median of ten seeds"] = float(np.median(each))
        figures[f"turbocharger NRMSE, {name}, worst of ten seeds"] = max(each)
    return figures


def _summary(name: str, unit: str, trials: Sequence[ScoredForecast]) -> dict[str, float]:
    errors = {"served": [trial.rmse(trial.served) for trial in trials]}
    for kind in trials[0].networks:
        errors[kind] = [trial.rmse(trial.networks[kind]) for trial in trials]
    for words, span in _LINE_SPANS.items():
        errors[f"line through the {words}"] = [trial.rmse(trial.line(span)) for trial in trials]
    figures = {f"{name} RMSE, {key} ({unit})": each for key, each in errors.items()}
    figures[f"{name} share held by the 80% interval"] = [trial.held for trial in trials]
    figures[f"{name} share of forecasts nearer than the line through the last 30"] = [
        trial.rmse(trial.served) < trial.rmse(trial.line(30)) for trial in trials
    ]
    figures[f"{name} fit (CPU s)"] = [trial.fit_seconds for trial in trials]
    figures[f"{name} forecast of one unit (CPU ms)"] = [1e3 * t.predict_seconds for t in trials]
    return {key: float(np.mean(each)) for key, each in figures.items()}


def _stages(name: str, units: Mapping[str, Series], ahead: int) -> dict[str, float | str]:
    """What a fit on all of the data says of the networks."""
    params = DegradationParams(ahead=ahead)
    stages = DegradationMethod().fit(History(series=units), params, no_progress).stages
    return {f"{name}, {stage.name}": describe_stage(stage) for stage in stages}


def measure() -> dict[str, float | str]:
    figures: dict[str, float | str] = dict(_turbocharger())
    for name, origins in _BATTERY_ORIGINS.items():
        units = public_series(name)
        trials = [trial for origin in origins for trial in forecast_from(units, origin, ahead=30)]
        figures |= _summary(name, "Ah", trials)
    filters = public_series("filters")
    ids = sorted(filters, key=int)  # The first live longest.
    for name, halves in (
        ("filters", (ids[::2], ids[1::2])),
        ("filters faster than any seen", (ids[:25],)),
        ("filters slower than any seen", (ids[25:],)),
    ):
        trials = [trial for half in halves for trial in forecast_unseen(filters, half)]
        figures |= _summary(name, "Pa", trials)
    for name, irregularity, options in (
        ("turnout", 0.02, {"lags": 187}),
        ("irregular turnout", 0.1, {}),
    ):
        fleets = [simulate_turnouts(irregularity=irregularity, seed=seed) for seed in range(10, 18)]
        trials = [forecast_from(fleet, 537, ahead=100, **options)[0] for fleet in fleets]
        figures |= _summary(name, "J", trials)
    for name in ("filters", "batteries"):
        figures |= _stages(name, public_series(name), 30)
    figures |= _stages("turnout", simulate_turnouts(), 100)
    return figures
