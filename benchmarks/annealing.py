"""Annealing at the thesis's size: 17 codes, 13 months at a 3 h step, 200 temperatures."""

import time

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.progress import no_progress
from wheeltap.domain.times import DAY, HOUR
from wheeltap.evaluation.comparison import describe_stage
from wheeltap.methods.base import History
from wheeltap.methods.warning import WarningMethod, WarningParams
from wheeltap.methods.warning.fit import ANNEALING_PATTERNS
from wheeltap.models.similarity.annealing import anneal
from wheeltap.models.similarity.objective import OBJECTIVES, WeightScorer
from wheeltap.models.similarity.patterns import Cases, FleetEvents, PatternLayout
from wheeltap.models.similarity.predecessors import cross_correlate, prior_weights
from wheeltap_sim.events import (
    CRITICAL,
    PREDECESSORS,
    START,
    independent_events,
    planted_events,
    sticking_valve,
)

SEEDS = 5
REMEMBERED_DAYS, MONITORED_DAYS = 396, 209


def thesis_sized_trial(log_seed: int = 0) -> tuple[PatternLayout, WeightScorer, Floats]:
    """One simulated vehicle with about 77 critical events, a 42 h window and a 168 h horizon."""
    days = REMEMBERED_DAYS + MONITORED_DAYS
    log = planted_events(1, days, seed=log_seed, lead=168 * HOUR, days_between=days / 77)
    fleet = FleetEvents(log, {})
    others = sorted(set(log["T001"].codes) - {CRITICAL})
    layout = PatternLayout((CRITICAL, *others), (), 3 * HOUR, window_steps=14, horizon_steps=56)
    cases = Cases.of(layout, fleet.tallies(layout, fleet.end))
    cut = START + REMEMBERED_DAYS * DAY
    periods = cases.between(START, cut), cases.between(cut, fleet.end)
    prior = prior_weights(layout, cross_correlate(fleet, layout, fleet.end))
    return layout, WeightScorer(*periods, OBJECTIVES["balanced"], ANNEALING_PATTERNS), prior


def one_sensor_in_eight() -> str:
    log = independent_events(6, days_between=15, noise_codes=3, seed=1)
    sensors = sticking_valve(log, seed=1)
    params = WarningParams(critical=CRITICAL, horizon="48h", sensors=list(sensors["T001"].signals))
    return describe_stage(WarningMethod().fit(History(log, sensors), params, no_progress).stages[0])


def measure() -> dict[str, float | str]:
    layout, scorer, prior = thesis_sized_trial()
    runs, seconds = [], []
    for seed in range(SEEDS):
        started = time.perf_counter()
        runs.append(
            anneal(scorer.cost, prior, scorer.penalty, temperatures=200, moves=100, seed=seed)
        )
        seconds.append(time.perf_counter() - started)
    costs = [run.cost for run in runs]
    penalised = [float(run.trace[-1, 2]) for run in runs]
    heaviest = [
        {layout.dimensions[index] for index in np.argsort(-run.weights)[: len(PREDECESSORS)]}
        for run in runs
    ]
    return {
        "codes": float(len(layout.codes)),
        "slowest run, seconds": max(seconds),
        "moves tried in a run, mean": float(np.mean([run.tried for run in runs])),
        "objective with equal weights": runs[0].equal_cost,
        "objective with the prior weights": scorer.cost(prior / prior.mean()),
        "objective of each seed": ", ".join(f"{cost:.4f}" for cost in costs),
        "worst seed above the best, %": 100 * (max(costs) / min(costs) - 1),
        "the same with the penalty, %": 100 * (max(penalised) / min(penalised) - 1),
        "seeds whose largest weights are the planted codes'": (
            f"{heaviest.count(set(PREDECESSORS))} of {SEEDS}"
        ),
        "one telling sensor in eight": one_sensor_in_eight(),
    }
