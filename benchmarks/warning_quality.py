"""Event warnings on two public logs: fitted on two thirds of the time, scored on the rest."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.support import public_data
from wheeltap.domain.arrays import Floats
from wheeltap.domain.progress import no_progress
from wheeltap.evaluation.metrics import average_precision
from wheeltap.formats import read_events
from wheeltap.methods.base import History
from wheeltap.methods.warning import WarningMethod, WarningParams, backtest
from wheeltap.models.similarity.objective import OBJECTIVES
from wheeltap.models.similarity.patterns import Cases, FleetEvents, PatternLayout

LOGS = {"machines.csv": ("comp2", "48h"), "telecom.csv.gz": ("14", "24h")}
NEIGHBOURS = 50


def measure() -> dict[str, float | str]:
    figures: dict[str, float | str] = {}
    for name, (critical, horizon) in LOGS.items():
        batches = read_events((public_data() / "events" / name).read_bytes()).batches
        fleet = FleetEvents(
            {train: events.in_order() for train, events in sorted(batches.items())}, {}
        )
        results = compare(fleet, WarningParams(critical=critical, horizon=horizon))
        figures |= {f"{name}: {figure}": value for figure, value in results.items()}
    return figures


def compare(fleet: FleetEvents, params: WarningParams) -> dict[str, float | str]:
    cut = fleet.start + (fleet.end - fleet.start) * 2 // 3
    earlier = History({train: log.take(log.times <= cut) for train, log in fleet.events.items()})
    started = time.perf_counter()
    fitted = WarningMethod().fit(earlier, params, no_progress)
    seconds = time.perf_counter() - started
    unannealed = params.model_copy(update={"temperatures": 0})
    equal = WarningMethod().fit(earlier, unannealed, no_progress).model

    model = fitted.model
    cases = Cases.of(model.layout, fleet.tallies(model.layout, fleet.end))
    later = cases.between(cut, fleet.end)
    contenders = {
        "default": (backtest.replay(model, fleet, later), model.threshold),
        "equal weights": (backtest.replay(equal, fleet, later), equal.threshold),
        "baseline": (backtest.baseline(fleet, later), 0.5),
    }
    figures: dict[str, float | str] = {
        "fit, seconds": seconds,
        "back-test": fitted.headline,
        "window and step": f"{fitted.figures['window']}, {fitted.figures['step']}",
        "annealed weights kept": "yes" if fitted.figures["annealing"]["kept"] else "no",
    }
    for who, (probabilities, threshold) in contenders.items():
        score = backtest.score(probabilities, threshold, later, OBJECTIVES[params.objective])
        figures |= {f"{who}, {k.replace('_', ' ')}": v for k, v in score.to_json().items()}
    annealed = replace(model, weights=np.array([*fitted.figures["annealing"]["weights"].values()]))
    chances = backtest.replay(annealed, fleet, later)
    figures["annealed weights, average precision"] = average_precision(chances, later.followed)
    plain = as_published(fleet, model.layout, cases, cut)
    figures["thesis's kernel, average precision"] = average_precision(plain, later.followed)
    return figures


def as_published(fleet: FleetEvents, layout: PatternLayout, cases: Cases, cut: int) -> Floats:
    """Equations 3.1-1 and 3.1-4 on raw counts, over the nearest cases and their ties."""
    counts = [
        layout.window_values(tallies[: -layout.horizon_steps])[:, : len(layout.codes)]
        for _, _, tallies in fleet.tallies(layout, fleet.end)
    ]
    distinct, pattern_ids = np.unique(np.concatenate(counts), axis=0, return_inverse=True)
    cases = replace(cases, pattern_ids=pattern_ids)
    earlier, later = cases.between(fleet.start - 1, cut), cases.between(cut, fleet.end)
    seen = np.bincount(earlier.pattern_ids, minlength=len(distinct))
    followed = np.bincount(earlier.pattern_ids, earlier.followed, len(distinct))
    known, seen, followed = distinct[seen > 0], seen[seen > 0], followed[seen > 0]
    probabilities = np.zeros(len(distinct))
    for kind in np.unique(later.pattern_ids):
        distances = np.linalg.norm(known - distinct[kind], axis=1)
        order = np.argsort(distances)
        near = distances <= distances[order[np.searchsorted(seen[order].cumsum(), NEIGHBOURS)]]
        squares = np.square(distances[near])
        variance = np.cov(distances[near], fweights=seen[near], bias=True)
        likeness = np.exp(-0.5 * (squares - squares.min()) / max(variance, 1e-9))
        probabilities[kind] = likeness @ followed[near] / (likeness @ seen[near])
    return probabilities[later.pattern_ids]
