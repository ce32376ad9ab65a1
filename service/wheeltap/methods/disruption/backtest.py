"""Forecasts from rolling origins, by models fitted on earlier data, scored against what came."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress, no_progress, part_of
from wheeltap.domain.times import Micros, rfc3339
from wheeltap.evaluation.alarm_trial import AlarmTrial
from wheeltap.evaluation.comparison import Comparison, Stage, compare, is_win
from wheeltap.evaluation.metrics import MeanLoss, average_precision
from wheeltap.methods.disruption.fit import FleetOccurrences, fit_network
from wheeltap.methods.disruption.model import CALM_TO_RESOLVE, DisruptionModel, RiskRule
from wheeltap.methods.disruption.options import DisruptionParams
from wheeltap.models.esn_crbm import HORIZON, SLOT, EsnCrbm
from wheeltap.models.esn_crbm.features import four_week_rate
from wheeltap.models.esn_crbm.slots import Weeks, sample_weeks, whole_weeks

_MOST_SCORED_WEEKS = 4000
_MOST_ALARM_WEEKS = 20_000
_LEAST_GAIN = 0.01  # Less may be real, but is not worth a model that is fifty times the size.

MODEL = "model"
TRAIN_RATE = "each train's 28-day rate"
FLEET_RATE = "the fleet's rate"
PLAIN = "the model without reservoirs or CRBM"
NO_CRBM = "the model without the CRBM"
FULL = "the model with every stage"
RESERVOIRS = "the reservoirs"
CRBM = "the CRBM"
_WEEK = HORIZON * SLOT


@dataclass(frozen=True, slots=True, eq=False)
class RollingBacktest:
    """The weeks that start at `split` or later. Forecasts have a row for each."""

    fleet: FleetOccurrences
    split: Micros
    weeks: list[Weeks]
    outcomes: Flags

    @classmethod
    def after(cls, split: Micros, fleet: FleetOccurrences, seed: int = 0) -> Self:
        every = [whole_weeks(train, fleet.end, fleet.gaps) for train in fleet.trains]
        later = [train.take(train.starts >= split) for train in every]
        weeks = sample_weeks(later, _MOST_SCORED_WEEKS, np.random.default_rng(seed))
        weeks = [train for train in weeks if len(train.origins)]
        if not weeks:
            raise CannotModelError(f"no whole week was logged after {rfc3339(split)}")
        return cls(fleet, split, weeks, np.concatenate([train.outcomes() for train in weeks]))

    @property
    def period(self) -> str:
        return f"{rfc3339(self.split)} to {rfc3339(self.fleet.end)}"

    def forecasts_of(self, network: EsnCrbm) -> Floats:
        return np.concatenate([network.predict_weeks(train) for train in self.weeks])

    def four_week_rates(self) -> Floats:
        rates = np.concatenate([four_week_rate(train.flags, train.origins) for train in self.weeks])
        return np.repeat(rates[:, None], HORIZON, axis=1)

    def brier(self, forecasts: Floats) -> float:
        return float(np.square(forecasts - self.outcomes).mean())

    def average_precision(self, forecasts: Floats) -> float | None:
        """None if no slot was disrupted."""
        disrupted = self.outcomes.ravel()
        return average_precision(forecasts.ravel(), disrupted) if disrupted.any() else None

    def compare(self, forecasts: Floats, opponents: Mapping[str, Floats]) -> Comparison | str:
        def losses(weeks: Floats) -> Floats:
            return np.square(weeks - self.outcomes).ravel()

        return compare(
            MeanLoss("Brier score"),
            losses(forecasts),
            {name: losses(weeks) for name, weeks in opponents.items()},
            # A slot is scored from many origins, so all its losses must fall in one block.
            blocks=self._blocks().ravel(),
            blocks_are="train-weeks",
            held_out=self.period,
        )

    def try_alarms(self, network: EsnCrbm, rule: RiskRule) -> AlarmTrial:
        """Alarms need a forecast at every slot, so a large fleet's are tried on the latest only."""
        fleet = self.fleet
        every = [whole_weeks(train, fleet.end, fleet.gaps) for train in fleet.trains]
        starts = np.sort(np.concatenate([weeks.starts for weeks in every]))
        first = max(self.split, starts[-_MOST_ALARM_WEEKS:][0])
        trial = AlarmTrial(SLOT, rule.notice_slots * SLOT, CALM_TO_RESOLVE)
        for train, weeks in zip(fleet.trains, every, strict=True):
            later = weeks.take(weeks.starts >= first)
            if len(later.origins):
                chances = network.predict_weeks(later)
                risky = rule.risk(chances) >= rule.alarm_at
                trial.add(later.starts, risky, ~rule.is_calm(chances), train.times)
        return trial

    def _blocks(self) -> Ints:
        """A number for each train's each week, from 0, at every scored slot."""
        slots = np.concatenate([train.starts for train in self.weeks]) // SLOT
        week = (slots[:, None] + np.arange(HORIZON) - self.split // SLOT) // HORIZON
        train = np.repeat(np.arange(len(self.weeks)), [len(train.origins) for train in self.weeks])
        return np.unique(week * len(self.weeks) + train[:, None], return_inverse=True)[1]


@dataclass(frozen=True, slots=True, eq=False)
class HeldOutScores:
    """The model beside simpler ones, all fitted before `split` and scored after it."""

    backtest: RollingBacktest
    forecasts: dict[str, Floats]
    rule: RiskRule
    stages: list[Stage]
    params: DisruptionParams
    """The options, less the stages that do not serve."""
    network: EsnCrbm

    @classmethod
    def run(
        cls,
        fleet: FleetOccurrences,
        split: Micros,
        params: DisruptionParams,
        progress: Progress = no_progress,
    ) -> Self:
        backtest = RollingBacktest.after(split, fleet, params.seed)
        variants = _variants(params)
        networks = {}
        forecasts = {}
        for done, (name, variant) in enumerate(variants.items()):
            share = part_of(progress, done / len(variants), (done + 1) / len(variants))
            networks[name] = fit_network(fleet, split, variant, share)
            forecasts[name] = backtest.forecasts_of(networks[name])
        chosen, stages = _choose(backtest, forecasts)
        network = networks[chosen]
        forecasts = {MODEL: forecasts.pop(chosen)} | forecasts
        forecasts[TRAIN_RATE] = backtest.four_week_rates()
        forecasts[FLEET_RATE] = np.full(backtest.outcomes.shape, network.fleet_rate)
        rule = RiskRule.of(params, network.fleet_rate)
        return cls(backtest, forecasts, rule, stages, variants[chosen], network)

    def against(self, *opponents: str) -> Comparison | str:
        """Against the best of them."""
        opposing = {name: self.forecasts[name] for name in opponents}
        return self.backtest.compare(self.forecasts[MODEL], opposing)

    def headline(self) -> str:
        return self.backtest.try_alarms(self.network, self.rule).headline()

    def figures(self) -> dict[str, Any]:
        backtest = self.backtest
        risky = self.rule.risk(self.forecasts[MODEL]) >= self.rule.alarm_at
        disrupted = backtest.outcomes[:, : self.rule.notice_slots].sum(axis=1) > 0
        return {
            "scored_weeks": len(backtest.outcomes),
            "brier": {name: backtest.brier(weeks) for name, weeks in self.forecasts.items()},
            "average_precision": {
                name: backtest.average_precision(weeks) for name, weeks in self.forecasts.items()
            },
            "share_at_risk": float(risky.mean()),
            "disrupted_when_at_risk": float(disrupted[risky].mean()) if risky.any() else None,
            "disrupted_otherwise": None if risky.all() else float(disrupted[~risky].mean()),
        }


def without_stages(params: DisruptionParams) -> DisruptionParams:
    return params.model_copy(update={"neurons": 0, "hidden_units": 0})


def _variants(params: DisruptionParams) -> dict[str, DisruptionParams]:
    """The models that the options allow, cheapest first."""
    variants = {PLAIN: without_stages(params)}
    if params.neurons:
        variants[NO_CRBM] = params.model_copy(update={"hidden_units": 0})
        if params.hidden_units:
            variants[FULL] = params
    return variants


def _choose(backtest: RollingBacktest, forecasts: Mapping[str, Floats]) -> tuple[str, list[Stage]]:
    """A costlier variant serves only if it beats the one that would serve otherwise."""
    chosen = PLAIN
    evidence: dict[str, Comparison | str] = {}
    for name in (NO_CRBM, FULL):
        if name not in forecasts:
            evidence[name] = "the options leave that stage out"
            continue
        evidence[name] = backtest.compare(forecasts[name], {chosen: forecasts[chosen]})
        if not is_win(evidence[name]):
            continue
        gain = 1 - backtest.brier(forecasts[name]) / backtest.brier(forecasts[chosen])
        if gain >= _LEAST_GAIN:
            chosen = name
        else:
            evidence[name] = f"that stage lowers the Brier score by only {gain:.2%}"
    for_reservoirs = evidence[NO_CRBM]
    if chosen == FULL and not is_win(for_reservoirs):
        for_reservoirs = "the CRBM needs them"
    return chosen, [
        Stage(RESERVOIRS, chosen != PLAIN, for_reservoirs),
        Stage(CRBM, chosen == FULL, evidence[FULL]),
    ]


def baseline_split(fleet: FleetOccurrences) -> Micros:
    """The last quarter of the logged time is held out, and at least ten days."""
    return min(fleet.time_at(0.75, fleet.start), fleet.end - 40 * SLOT)


def against_serving(
    fleet: FleetOccurrences, params: DisruptionParams, serving: DisruptionModel, progress: Progress
) -> Comparison | str:
    """A model is fitted up to the middle of the new data, and both are scored on the rest."""
    if fleet.end - serving.fitted_until < 2 * _WEEK:
        return (
            f"the serving model was fitted on data up to {rfc3339(serving.fitted_until)}, and a "
            "comparison needs two weeks of later data"
        )
    halfway = fleet.time_at(0.5, max(serving.fitted_until, fleet.start))
    split = max(halfway, baseline_split(fleet))
    try:
        backtest = RollingBacktest.after(split, fleet, params.seed)
        network = fit_network(fleet, split, params, progress)
    except CannotModelError as error:
        return f"no period can be held out from both models: {error}"
    opposing = backtest.forecasts_of(serving.network)
    return backtest.compare(backtest.forecasts_of(network), {"the serving model": opposing})
