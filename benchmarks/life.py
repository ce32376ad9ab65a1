"""Remaining life on NASA's C-MAPSS FD001 and FD002: accuracy, intervals and speed."""

import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import public_data
from wheeltap.domain.batches import Series
from wheeltap.domain.progress import no_progress
from wheeltap.evaluation.comparison import describe_stage
from wheeltap.formats import read_series
from wheeltap.methods.base import History
from wheeltap.methods.life import LifeMethod, LifeParams


def measure() -> dict[str, float | str]:
    figures: dict[str, float | str] = {}
    for name, preset in [("FD001", "default"), ("FD002", "default"), ("FD001", "paper")]:
        found = measure_set(public_data() / "life", name, LifeParams(preset=preset))
        figures |= {f"{name}, {preset}: {key}": value for key, value in found.items()}
    return figures


def measure_set(folder: Path, name: str, params: LifeParams) -> dict[str, float | str]:
    past, running = (
        read_series((folder / f"{name.lower()}-{part}.csv.gz").read_bytes()).batches
        for part in ("history", "running")
    )
    left = dict(pl.read_csv(folder / f"{name.lower()}-truth.csv", infer_schema=False).iter_rows())
    truth = np.array([float(left[unit]) for unit in running])

    method = LifeMethod()
    started = time.process_time()
    fitted = method.fit(History(series=past), params, no_progress)
    fit_seconds = time.process_time() - started
    model = method.model_type.from_state(fitted.model.to_state())
    started = time.process_time()
    rows = method.predict(model, History(series=running)).rows
    predict_seconds = time.process_time() - started

    rul, low, high, expected = (
        np.array([row.get(key) for row in rows], float)
        for key in ("rul", "low", "high", "expected")
    )
    by_age = np.array([_by_age(past, len(series)) for series in running.values()])
    horizon = model.evipro.reasoner.horizon
    timely = fitted.figures["timely_at_three_quarters"]
    return {
        "back-test": fitted.headline,
        "stages": " ".join(map(describe_stage, fitted.stages)),
        "RMSE, steps": _rmse(rul - truth),
        "RMSE without the horizon, steps": _rmse(expected - truth),
        "RMSE by age alone, same horizon, steps": _rmse(np.minimum(by_age, horizon) - truth),
        "horizon, steps": horizon,
        "truth within the 80% interval, share": float(np.mean((low <= truth) & (truth <= high))),
        "mean width of the interval, steps": float(np.mean(high - low)),
        **{f"timely at 75% of life, {key}, share": share for key, share in timely.items()},
        "fit, CPU seconds": fit_seconds,
        "prediction, CPU ms": 1000 * predict_seconds / len(rows),
    }


def _by_age(past: dict[str, Series], age: int) -> float:
    return float(np.mean([len(life) - age for life in past.values() if len(life) >= age] or [0]))


def _rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))
