"""The trials that a new version goes through, each with a twin fitted on earlier data."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress, no_progress, part_of
from wheeltap.domain.times import Micros, rfc3339
from wheeltap.evaluation.comparison import Comparison
from wheeltap.methods.disruption.backtest import Backtest
from wheeltap.methods.disruption.fleet import Fleet
from wheeltap.methods.disruption.options import DisruptionParams
from wheeltap.methods.disruption.outlook import DisruptionModel
from wheeltap.methods.disruption.risk import RiskRule
from wheeltap.models.esn_crbm import HORIZON, SLOT, EsnCrbm

MODEL = "model"
BASELINE = "each train's 28-day rate"
FLEET_RATE = "the fleet's rate"
_WEEK = HORIZON * SLOT


def fit_network(
    fleet: Fleet, end: Micros, params: DisruptionParams, progress: Progress = no_progress
) -> EsnCrbm:
    return EsnCrbm.fit(
        fleet.trains, end, params.settings, gaps=fleet.gaps, seed=params.seed, progress=progress
    )


@dataclass(frozen=True, slots=True, eq=False)
class HeldOutScores:
    """The model beside simpler ones, all fitted before `split` and scored after it."""

    backtest: Backtest
    forecasts: dict[str, Floats]
    rule: RiskRule

    @classmethod
    def run(
        cls, fleet: Fleet, split: Micros, params: DisruptionParams, progress: Progress = no_progress
    ) -> Self:
        backtest = Backtest.after(split, fleet, params.seed)
        twin = fit_network(fleet, split, params, part_of(progress, 0, 0.45))
        progress(0.45, "back-test")
        forecasts = {MODEL: backtest.forecasts_of(twin)}
        if params.hidden_units:
            progress(0.55, "back-test without the CRBM")
            plain = fit_network(fleet, split, params.model_copy(update={"hidden_units": 0}))
            forecasts["without the CRBM"] = backtest.forecasts_of(plain)
        progress(0.9, "back-test of a perceptron")
        forecasts["perceptron"] = backtest.perceptron_forecasts(params.seed)
        forecasts[BASELINE] = backtest.four_week_rates()
        forecasts[FLEET_RATE] = np.full(backtest.outcomes.shape, twin.fleet_rate)
        return cls(backtest, forecasts, RiskRule.of(params, twin.fleet_rate))

    def against(self, opponent: str) -> Comparison:
        return self.backtest.contest(self.forecasts[MODEL], opponent, self.forecasts[opponent])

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


def baseline_split(fleet: Fleet) -> Micros:
    """The last quarter of the logged time is held out, and at least ten days."""
    return min(fleet.time_at(0.75, fleet.start), fleet.end - 40 * SLOT)


def against_serving(
    fleet: Fleet, params: DisruptionParams, serving: DisruptionModel, progress: Progress
) -> Comparison | str:
    """The twin learns from the first half of what is new, and both are scored on the second."""
    if fleet.end - serving.fitted_until < 2 * _WEEK:
        return (
            f"the serving model was fitted on data up to {rfc3339(serving.fitted_until)}, and a "
            "contest needs two weeks of later data"
        )
    halfway = fleet.time_at(0.5, max(serving.fitted_until, fleet.start))
    split = max(halfway, baseline_split(fleet))
    try:
        backtest = Backtest.after(split, fleet, params.seed)
        twin = fit_network(fleet, split, params, progress)
    except CannotModelError as error:
        return f"no period can be held out from both models: {error}"
    opposing = backtest.forecasts_of(serving.network)
    return backtest.contest(backtest.forecasts_of(twin), "the serving model", opposing)
