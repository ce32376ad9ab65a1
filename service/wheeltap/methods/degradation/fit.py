"""From a fleet's series to a model, with the evidence for it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import BadInputError, CannotModelError
from wheeltap.domain.plurals import counted
from wheeltap.domain.progress import Progress, part_of
from wheeltap.evaluation.comparison import Stage, is_win
from wheeltap.methods.base import Fitted, data_range
from wheeltap.methods.degradation.alarm_record import alarm_headline
from wheeltap.methods.degradation.backtest import SeriesBacktest, fewest_to_fit, run_backtest
from wheeltap.methods.degradation.candidates import (
    BASELINE,
    FLEET,
    MEANINGS,
    NETWORKS,
    RULES,
    SLOPES,
    Candidates,
)
from wheeltap.methods.degradation.held_out_units import with_fleet_if_it_helps
from wheeltap.methods.degradation.model import FURTHEST_REACH, DegradationModel, Experience
from wheeltap.methods.degradation.options import DegradationParams
from wheeltap.methods.degradation.outlook import Limit
from wheeltap.methods.degradation.report import fit_sections
from wheeltap.methods.degradation.scope import Scope, no_such_signal, only
from wheeltap.methods.degradation.series import (
    MEMORY,
    EvenSeries,
    resample,
    residual_scale,
)
from wheeltap.methods.degradation.wording import fit_notes

_MOST_ROWS = 50_000
"""Of one unit: the latest."""


def fit_model(
    units: Mapping[str, Series],
    params: DegradationParams,
    progress: Progress,
    serving: DegradationModel | None,
) -> Fitted[DegradationModel]:
    fleet, notes = _usable_units(units, params)
    unit = _unit_of_measure(fleet)
    progress(0.0, "fitting the networks")
    pasts = [series.cleaned() for series in fleet.values()]
    candidates = Candidates.fit(pasts, params)
    span = candidates.residual_span(params.ahead)
    backtest = run_backtest(fleet, params, span, part_of(progress, 0.2, 0.7))

    latest_scales = [residual_scale(past, span) for past in pasts]
    experience = Experience(
        low=min(float(past.min()) for past in pasts),
        high=max(float(past.max()) for past in pasts),
        largest_scale=max(*backtest.origin_scales.tolist(), *latest_scales),
        last_steps={unit_id: int(series.steps[-1]) for unit_id, series in fleet.items()},
        unit=unit,
    )
    limit = Limit(params.limit, _higher_is_worse(pasts, params))
    own_stage = _own_networks(backtest)
    names = MEANINGS if own_stage.serves else RULES
    plans = backtest.plan(names), backtest.plan(SLOPES)
    model = DegradationModel(candidates, *plans, limit, experience, params.scope)
    served = (
        backtest.forecasts[BASELINE]
        if model.plan.names == (BASELINE,)
        else backtest.as_served(names)
    )

    model, fleet_stage, on_units = with_fleet_if_it_helps(
        model, fleet, params.seed, part_of(progress, 0.7, 0.95)
    )
    if on_units:
        backtest = on_units
        served = on_units.forecasts[FLEET]
        own_stage = Stage(own_stage.name, False, "those that learn from the whole fleet do better")
    figures = _figures(model, backtest, served)
    fitted = Fitted(
        model=model,
        data_range=data_range(
            (series.steps for series in fleet.values()),
            sum(int(np.isfinite(series.values).sum()) for series in fleet.values()),
            "units",
            timed=all(series.timed for series in fleet.values()),
        ),
        against_baseline=backtest.compare(served, "a straight line", backtest.forecasts[BASELINE]),
        against_serving=backtest.against_serving(served, serving) if serving else None,
        figures=figures,
        notes=[*fit_notes(model, int(backtest.steps_tested.sum())), *notes],
        report=lambda: fit_sections(model, backtest, figures["rmse"]),
        headline=alarm_headline(backtest, served, limit),
        stages=[fleet_stage, own_stage],
    )
    progress(1.0, "fitted")
    return fitted


def _own_networks(backtest: SeriesBacktest) -> Stage:
    """They serve only if the best choice with them beats the best choice without."""
    evidence = backtest.compare(
        backtest.as_served(MEANINGS), "the simple rules", backtest.as_served(RULES)
    )
    is_chosen = not set(NETWORKS).isdisjoint(backtest.plan(MEANINGS).names)
    return Stage(
        "the networks that learn each series' own pattern", is_chosen and is_win(evidence), evidence
    )


def _usable_units(
    units: Mapping[str, Series], params: DegradationParams
) -> tuple[dict[str, EvenSeries], list[str]]:
    """Also a note on each unit that has the signal and is left out. Raises if none suffices."""
    if (params.lags or 1) * (params.block or 1) > MEMORY:
        raise BadInputError(f"lags times block must be at most {MEMORY}, the measurements kept")
    fleet = {}
    notes = []
    for unit_id, series in _in_scope(units, params.scope).items():
        try:
            fleet[unit_id] = resample(series, _MOST_ROWS)
        except CannotModelError as reason:
            notes.append(f"{unit_id} is left out: {reason}.")
    if not fleet:
        raise CannotModelError(f"no unit can be modelled. {' '.join(notes[:3])}")
    longest = max(map(len, fleet.values()))
    needed = max(fewest_to_fit(params), -(-params.ahead // FURTHEST_REACH))
    if longest < needed:
        raise CannotModelError(
            f"the series are too short: the longest has {counted(longest, 'step')}, "
            f"and these options need {needed}"
        )
    return fleet, notes


def _unit_of_measure(fleet: Mapping[str, EvenSeries]) -> str:
    given = {each.unit.casefold(): (each.unit, id_) for id_, each in fleet.items() if each.unit}
    if len(given) > 1:
        examples = " and ".join(f"{unit} ({unit_id})" for unit, unit_id in given.values())
        raise CannotModelError(
            f"the measurements come in {examples}, but a model has one limit; convert them, or "
            "fit each class by itself with the option units"
        )
    return next((unit for unit, _ in given.values()), "")


def _in_scope(units: Mapping[str, Series], scope: Scope) -> dict[str, Series]:
    members = scope.members(units)
    found = {id_: own for id_, series in members.items() if (own := only(series, scope.signal))}
    if not found:
        raise no_such_signal(scope.signal, members)
    # Where some units send `value` itself, those that only answer to it measure something else.
    by_that_name = {unit_id: own for unit_id, own in found.items() if own.alias == scope.signal}
    return by_that_name or found


def _higher_is_worse(pasts: Sequence[Floats], params: DegradationParams) -> bool:
    """As stated, or the way of a strong trend, or else the side of the median with the limit."""
    if params.direction:
        return params.direction == "rising"
    pasts = [past for past in pasts if np.ptp(past)] or pasts
    trend = float(np.median([np.corrcoef(past, np.arange(len(past)))[0, 1] for past in pasts]))
    if abs(trend) > 0.8:
        return trend > 0
    return params.limit is None or params.limit >= float(np.median(np.concatenate(pasts)))


def _figures(model: DegradationModel, backtest: SeriesBacktest, served: Floats) -> dict[str, Any]:
    forecasts = {"served": served, **backtest.forecasts}
    return {
        "served": model.plan.label,
        "cycle": model.candidates.cycle or None,
        "lags": model.candidates.lags,
        "block": model.candidates.block,
        "direction": "rising" if model.limit.rising else "falling",
        "origins": len(backtest.origins),
        "rmse": {name: float(backtest.errors(each).mean()) for name, each in forecasts.items()},
    }
