"""The back-test on whole units, which says whether the fleet foretells a unit it has not seen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.progress import Progress
from wheeltap.evaluation.comparison import Stage, is_win
from wheeltap.methods.degradation.backtest import Origin, SeriesBacktest, half_widths, spread_ends
from wheeltap.methods.degradation.candidates import BASELINE, FLEET, OWN_PAST
from wheeltap.methods.degradation.model import DegradationModel, Plan, fleet_scale
from wheeltap.methods.degradation.series import FEWEST, MEMORY, EvenSeries
from wheeltap.models.mlmvn.fleet import FleetMLMVN

_STAGE = "the networks that learn from the whole fleet"
_FOLDS = 4
_MOST_UNITS = 100
_MOST_FORECASTS = 1200
_FEWEST_PRECEDENTS = 20


def with_fleet_if_it_helps(
    model: DegradationModel, fleet: Mapping[str, EvenSeries], seed: int, progress: Progress
) -> tuple[DegradationModel, Stage, SeriesBacktest | None]:
    """Also gives the back-test if the fleet's networks serve."""
    ahead = model.ahead
    long_enough = {id_: series for id_, series in fleet.items() if len(series) > ahead + FEWEST}
    if len(long_enough) < _FOLDS:
        reason = f"they need {_FOLDS} units with over {ahead + FEWEST} steps"
        return model, Stage(_STAGE, False, reason), None
    cleaned = {unit_id: series.cleaned() for unit_id, series in long_enough.items()}

    def fit_without(held_out: list[str]) -> FleetMLMVN:
        kept = [values for unit_id, values in cleaned.items() if unit_id not in held_out]
        return FleetMLMVN.fit(kept, ahead, rising=model.limit.rising, seed=seed)

    tested = list(cleaned)[:: 1 + (len(cleaned) - 1) // _MOST_UNITS]
    origins: list[Origin] = []
    pasts: list[Floats] = []
    forecasts: list[Floats] = []
    has_precedent: list[bool] = []
    for fold in range(_FOLDS):
        progress(fold / _FOLDS, "back-testing on held-out units")
        held_out = tested[fold::_FOLDS]
        networks = fit_without(held_out)
        own = _pasts(fleet, held_out, fold, ahead, _MOST_FORECASTS // len(tested))
        origins += own
        pasts += own.values()
        forecasts.extend(networks.forecast(list(own.values())) if own else [])
        has_precedent.extend(networks.has_precedent(list(own.values())) if own else [])
    if sum(has_precedent) < _FEWEST_PRECEDENTS:
        return model, Stage(_STAGE, False, "the units have seldom been where another has"), None

    precedented = np.array(has_precedent)
    slopes = model.forecast(model.short_plan, pasts)
    ours = np.where(precedented[:, None], forecasts, slopes)
    others = {
        OWN_PAST: model.forecast(model.plan, pasts),
        BASELINE: model.candidates.forecast(BASELINE, pasts, ahead),
    }

    def backtest_of(ours: Floats) -> SeriesBacktest:
        scales = list(map(fleet_scale, pasts, ours))
        return SeriesBacktest.of(
            fleet, origins, {FLEET: ours} | others, scales, on_whole_units=True
        )

    backtest = backtest_of(ours)
    # Held-out units flatter the networks: the others show what was still to come in the same
    # season or test. So they share the forecast with the slopes, unless they clearly do better.
    names: tuple[str, ...] = (FLEET,)
    shared = (ours + slopes) / 2
    if not is_win(backtest.compare(ours, "their mean with the slopes", shared)):
        names += model.short_plan.names
        ours = shared
        backtest = backtest_of(ours)
    evidence = backtest.compare(ours, "a forecast from the unit's own past", others[OWN_PAST])
    if not is_win(evidence):
        return model, Stage(_STAGE, False, evidence), None
    widths = half_widths(backtest.scaled_misses(ours)[precedented], backtest.independent)
    model = replace(model, plan=Plan(names, widths), fleet=fit_without([]))
    return model, Stage(_STAGE, True, evidence), backtest


def _pasts(
    fleet: Mapping[str, EvenSeries], unit_ids: list[str], fold: int, ahead: int, most: int
) -> dict[Origin, Floats]:
    """From origins over each unit's whole life."""
    first = max(FEWEST, ahead // 4)
    pasts = {
        Origin(unit_id, end, fold): fleet[unit_id].until(end).cleaned(MEMORY)
        for unit_id in unit_ids
        for end in spread_ends(fleet[unit_id], first, len(fleet[unit_id]) - ahead // 4, most)
    }
    return {origin: past for origin, past in pasts.items() if np.ptp(past)}
