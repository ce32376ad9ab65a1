"""The disruption forecast: its scores beside simpler models, and what it costs."""

import time

import numpy as np

from benchmarks.perceptron import Perceptron
from benchmarks.support import public_data
from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.packing import pack
from wheeltap.domain.progress import no_progress
from wheeltap.domain.times import DAY, HOUR
from wheeltap.evaluation.comparison import describe_comparison, describe_stage
from wheeltap.formats import read_events
from wheeltap.methods.base import History
from wheeltap.methods.disruption import DisruptionMethod, DisruptionModel, DisruptionParams
from wheeltap.methods.disruption.backtest import (
    FLEET_RATE,
    MODEL,
    TRAIN_RATE,
    HeldOutScores,
    RollingBacktest,
)
from wheeltap.methods.disruption.fit import FleetOccurrences, fit_network
from wheeltap.methods.disruption.live import DisruptionForecaster
from wheeltap.methods.forecaster import Recent
from wheeltap.models.esn_crbm import MEMORY, SLOT
from wheeltap.models.esn_crbm.esn import PENALTIES, Ridge
from wheeltap.models.esn_crbm.slots import Weeks, sample_weeks, whole_weeks
from wheeltap_sim.disruptions import (
    SPEED_RESTRICTION,
    echoed_bursts,
    either_but_not_both,
    recurring_disruptions,
)

Figures = dict[str, float | str]


def measure() -> Figures:
    telecom = _public("telecom.csv.gz")
    patternless = recurring_disruptions(periods=(), strays_per_week=0.7, seed=1)
    return (
        _scores("telecom, code 14", telecom, "14")
        | _every_code(telecom)
        | _scores("machines, comp2", _public("machines.csv"), "comp2")
        | _scores("simulated cycles", recurring_disruptions(seed=1), SPEED_RESTRICTION)
        | _scores("simulated, no pattern", patternless, SPEED_RESTRICTION)
        | _scores("simulated, either but not both", either_but_not_both(seed=1), SPEED_RESTRICTION)
        | _scores("simulated echoes", echoed_bursts(seed=1), SPEED_RESTRICTION)
        | _costs()
    )


def _public(name: str) -> dict[str, Events]:
    batches = read_events((public_data() / "events" / name).read_bytes()).batches
    return {train: events.in_order() for train, events in batches.items()}


def _scores(title: str, logs: dict[str, Events], critical: str) -> Figures:
    """Fitted on the first two thirds of the time, scored from rolling origins in the rest."""
    fleet, params = FleetOccurrences.of(logs, critical), DisruptionParams(critical=critical)
    comparison = HeldOutScores.run(fleet, fleet.time_at(2 / 3, fleet.start), params)
    backtest, figures = comparison.backtest, comparison.figures()
    forecasts = comparison.forecasts | {
        "as published": _as_published(backtest, params),
        "perceptron": _perceptron(backtest),
    }
    scores: Figures = {
        f"{title}: Brier score, average precision, {name}": (
            f"{backtest.brier(weeks):.5f}, {backtest.average_precision(weeks):.3f}"
        )
        for name, weeks in forecasts.items()
    }
    scores[f"{title}: alarms"] = comparison.headline()
    scores[f"{title}: baselines"] = describe_comparison(comparison.against(TRAIN_RATE, FLEET_RATE))
    scores |= {f"{title}: {stage.name}": describe_stage(stage) for stage in comparison.stages}
    for share in ("share_at_risk", "disrupted_when_at_risk", "disrupted_otherwise"):
        value = figures[share]
        scores[f"{title}: {share.replace('_', ' ')}"] = "none" if value is None else round(value, 3)
    return scores


def _every_code(logs: dict[str, Events]) -> Figures:
    """The same protocol for each code of the log, without reservoirs or CRBM to save time."""
    ratios: Figures = {}
    for code in sorted({code for events in logs.values() for code in events.codes}, key=int):
        fleet = FleetOccurrences.of(logs, code)
        params = DisruptionParams(critical=code, neurons=0)
        name = f"telecom, code {code}: Brier score over that of the better simple rate"
        try:
            scores = HeldOutScores.run(fleet, fleet.time_at(2 / 3, fleet.start), params)
        except CannotModelError as error:
            ratios[name] = str(error)
        else:
            brier = scores.figures()["brier"]
            ratios[name] = round(brier[MODEL] / min(brier[TRAIN_RATE], brier[FLEET_RATE]), 3)
    return ratios


def _as_published(backtest: RollingBacktest, params: DisruptionParams) -> Floats:
    """The readout sees the second reservoir alone, at the paper's penalty, and is only clipped."""
    fleet = backtest.fleet
    network = fit_network(fleet, backtest.split, params)
    assert network.chain
    earlier = _earlier_weeks(backtest)
    fitted_on, scored_on = (
        network.chain.states(np.concatenate([train.windows(network.width) for train in weeks]))
        for weeks in (earlier, backtest.weeks)
    )
    targets = np.concatenate([train.outcomes() for train in earlier]) - network.fleet_rate
    folds = np.arange(len(targets)) % 2
    readout, _ = Ridge.fit(fitted_on.astype(np.float64), targets, folds, PENALTIES[:1])
    return np.clip(network.fleet_rate + readout.predict(scored_on.astype(np.float64)), 0, 1)


def _perceptron(backtest: RollingBacktest) -> Floats:
    """The paper's rival, on the latest 128 slots."""
    earlier = _earlier_weeks(backtest)
    fitted_on = np.concatenate([train.windows(128) for train in earlier])
    scored_on = np.concatenate([train.windows(128) for train in backtest.weeks])
    in_time = np.concatenate([train.starts for train in earlier]).argsort(kind="stable")
    outcomes = np.concatenate([train.outcomes() for train in earlier])
    random = np.random.default_rng(0)
    return Perceptron.fit(fitted_on[in_time], outcomes[in_time], random).predict(scored_on)


def _earlier_weeks(backtest: RollingBacktest) -> list[Weeks]:
    fleet = backtest.fleet
    every = [whole_weeks(train, backtest.split, fleet.gaps) for train in fleet.trains]
    return sample_weeks(every, 8000, np.random.default_rng(0))


def _costs() -> Figures:
    """At the paper's size: 501 series of 1,216 slots, about 2.5% of them disrupted."""
    logs = recurring_disruptions(501, MEMORY // 4, periods=(7 * DAY, 14 * DAY, 21 * DAY))
    method, started = DisruptionMethod(), time.process_time()
    fitted = method.fit(History(logs), DisruptionParams(critical=SPEED_RESTRICTION), no_progress)
    return {
        "fit of 501 series of 1,216 slots, with its back-test, CPU s": time.process_time()
        - started,
        "model size, MB": len(pack(fitted.model.to_state())) / 1e6,
    } | _serving_costs(fitted.model, logs["T001"])


def _serving_costs(model: DisruptionModel, events: Events) -> Figures:
    forecaster, since = DisruptionForecaster("T001", SPEED_RESTRICTION), int(events.times[0])
    clocks = range(model.fitted_until - 100 * SLOT + HOUR, model.fitted_until, SLOT)
    started = time.process_time()
    for clock in clocks:
        recent = Recent(
            events.take(events.times < clock), since, clock, Readings.empty(), {}, clock
        )
        forecaster.update(model, "1", recent)
    return {
        "refresh of one train, CPU ms": 1000 * (time.process_time() - started) / len(clocks),
        "state of one train, bytes": float(len(pack(forecaster.to_state()))),
    }
