"""Forecasts from rolling origins, by models fitted on earlier data, scored against what came."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress, no_progress, part_of
from wheeltap.domain.times import Micros, rfc3339
from wheeltap.evaluation.comparison import Comparison
from wheeltap.evaluation.metrics import average_precision
from wheeltap.methods.disruption.fit import FleetOccurrences, fit_network
from wheeltap.methods.disruption.model import DisruptionModel, RiskRule
from wheeltap.methods.disruption.options import DisruptionParams
from wheeltap.models.esn_crbm import HORIZON, SLOT, EsnCrbm
from wheeltap.models.esn_crbm.features import four_week_rate
from wheeltap.models.esn_crbm.perceptron import Perceptron
from wheeltap.models.esn_crbm.slots import Weeks, sample_weeks, whole_weeks

_MOST_SCORED_WEEKS = 4000
_PERCEPTRON_WEEKS = 8000
_PERCEPTRON_SLOTS = 128
_STANDARD_ERRORS_TO_WIN = 1.28  # An equal model wins one time in ten.

MODEL = "model"
BASELINE = "each train's 28-day rate"
FLEET_RATE = "the fleet's rate"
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

    def perceptron_forecasts(self, seed: int = 0) -> Floats:
        """From a perceptron that is fitted on the weeks before the split."""
        random = np.random.default_rng(seed)
        every = [whole_weeks(train, self.split, self.fleet.gaps) for train in self.fleet.trains]
        earlier = sample_weeks(every, _PERCEPTRON_WEEKS, random)
        in_time = np.concatenate([train.starts for train in earlier]).argsort(kind="stable")
        outcomes = np.concatenate([train.outcomes() for train in earlier])
        perceptron = Perceptron.fit(_windows(earlier)[in_time], outcomes[in_time], random)
        return perceptron.predict(_windows(self.weeks))

    def brier(self, forecasts: Floats) -> float:
        return float(np.square(forecasts - self.outcomes).mean())

    def average_precision(self, forecasts: Floats) -> float | None:
        """None if no slot was disrupted."""
        disrupted = self.outcomes.ravel()
        return average_precision(forecasts.ravel(), disrupted) if disrupted.any() else None

    def compare(self, forecasts: Floats, opponent: str, opposing: Floats) -> Comparison:
        """Won if the Brier score is lower by more than its spread over trains and weeks allows."""
        gains = np.square(opposing - self.outcomes) - np.square(forecasts - self.outcomes)
        # A slot is scored from many origins, so its gains must fall in one block.
        blocks = np.bincount(self._blocks().ravel(), gains.ravel())
        error = blocks.std() * np.sqrt(len(blocks))
        won = len(blocks) > 1 and blocks.sum() > _STANDARD_ERRORS_TO_WIN * error
        ours, theirs = map(self.brier, (forecasts, opposing))
        return Comparison("Brier score", ours, opponent, theirs, self.period, bool(won))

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

    @classmethod
    def run(
        cls,
        fleet: FleetOccurrences,
        split: Micros,
        params: DisruptionParams,
        progress: Progress = no_progress,
    ) -> Self:
        backtest = RollingBacktest.after(split, fleet, params.seed)
        network = fit_network(fleet, split, params, part_of(progress, 0, 0.45))
        progress(0.45, "back-test")
        forecasts = {MODEL: backtest.forecasts_of(network)}
        if params.hidden_units:
            progress(0.55, "back-test without the CRBM")
            plain = fit_network(fleet, split, params.model_copy(update={"hidden_units": 0}))
            forecasts["without the CRBM"] = backtest.forecasts_of(plain)
        progress(0.9, "back-test of a perceptron")
        forecasts["perceptron"] = backtest.perceptron_forecasts(params.seed)
        forecasts[BASELINE] = backtest.four_week_rates()
        forecasts[FLEET_RATE] = np.full(backtest.outcomes.shape, network.fleet_rate)
        return cls(backtest, forecasts, RiskRule.of(params, network.fleet_rate))

    def against(self, opponent: str) -> Comparison:
        return self.backtest.compare(self.forecasts[MODEL], opponent, self.forecasts[opponent])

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
    return backtest.compare(backtest.forecasts_of(network), "the serving model", opposing)


def _windows(fleet: list[Weeks]) -> Flags:
    return np.concatenate([train.windows(_PERCEPTRON_SLOTS) for train in fleet])
