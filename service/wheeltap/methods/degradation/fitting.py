"""From a fleet's series to a model, with the evidence for it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import BadInputError, CannotModelError
from wheeltap.domain.progress import Progress, part_of
from wheeltap.evaluation.comparison import Comparison
from wheeltap.methods.base import Fitted, data_range
from wheeltap.methods.degradation.backtest import Backtest, fewest_to_fit, run_backtest
from wheeltap.methods.degradation.candidates import BASELINE, MEANINGS, SLOPES, Candidates
from wheeltap.methods.degradation.choice import as_served, choose, contest
from wheeltap.methods.degradation.intervals import half_widths, unrest, unrest_span
from wheeltap.methods.degradation.model import FURTHEST_REACH, DegradationModel, Experience, Plan
from wheeltap.methods.degradation.options import DegradationParams
from wheeltap.methods.degradation.outlook import Limit
from wheeltap.methods.degradation.report import fit_sections
from wheeltap.methods.degradation.tracks import MEMORY, SIGNAL, Track, read_tracks

_MOST_ROWS = 50_000
"""Of one unit: the latest."""


def fit_model(
    units: Mapping[str, Series],
    params: DegradationParams,
    progress: Progress,
    serving: DegradationModel | None,
) -> Fitted[DegradationModel]:
    tracks, notes = read_tracks(units, _MOST_ROWS)
    _check(tracks, notes, params)
    progress(0.0, "fitting the networks")
    pasts = [track.cleaned() for track in tracks.values()]
    candidates = Candidates.fit(pasts, params)
    span = unrest_span(params.ahead, candidates)
    backtest = run_backtest(tracks, params, span, part_of(progress, 0.2, 0.95))
    progress(0.95, "choosing what to serve")

    experience = Experience(
        low=min(float(past.min()) for past in pasts),
        high=max(float(past.max()) for past in pasts),
        most_unrest=max(backtest.unrest.max().item(), *(unrest(past, span) for past in pasts)),
        last_steps={unit_id: int(track.steps[-1]) for unit_id, track in tracks.items()},
    )
    limit = Limit(params.limit, _higher_is_worse(pasts, params))
    plan, short_plan = _plan(backtest, list(MEANINGS)), _plan(backtest, list(SLOPES))
    model = DegradationModel(candidates, plan, short_plan, limit, experience)

    served = as_served(backtest, list(MEANINGS))
    figures = _figures(model, backtest, served)
    fitted = Fitted(
        model=model,
        data_range=data_range(
            (track.steps for track in tracks.values()),
            sum(int(np.isfinite(track.values).sum()) for track in tracks.values()),
            "units",
            timed=all(track.timed for track in tracks.values()),
        ),
        against_baseline=_against_baseline(backtest, served, plan),
        against_serving=_against_serving(backtest, served, tracks, serving) if serving else None,
        figures=figures,
        notes=[*_remarks(model, backtest), *notes],
        report=lambda: fit_sections(model, tracks, backtest, figures["rmse"]),
    )
    progress(1.0, "fitted")
    return fitted


def _check(tracks: Mapping[str, Track], notes: Sequence[str], params: DegradationParams) -> None:
    if (params.lags or 1) * (params.block or 1) > MEMORY:
        raise BadInputError(f"lags times block must be at most {MEMORY}, the measurements kept")
    if not tracks and not notes:
        raise CannotModelError(f"no unit has a signal named {SIGNAL!r}")
    if not tracks:
        raise CannotModelError(f"no unit can be modelled. {' '.join(notes[:3])}")
    longest = max(map(len, tracks.values()))
    needed = max(fewest_to_fit(params), -(-params.ahead // FURTHEST_REACH))
    if longest < needed:
        raise CannotModelError(
            f"the series are too short: the longest has {longest} steps, "
            f"and these options need {needed}"
        )


def _higher_is_worse(pasts: Sequence[Floats], params: DegradationParams) -> bool:
    """A limit lies ahead of where a trend starts, and outside where a cycle spends its time."""
    if params.direction:
        return params.direction == "rising"
    pasts = [past for past in pasts if np.ptp(past)] or pasts
    trends = [np.corrcoef(past, np.arange(len(past)))[0, 1] for past in pasts]
    trend = float(np.median(trends))
    if abs(trend) > 0.8:
        return trend > 0
    return params.limit is None or params.limit >= float(np.median(np.concatenate(pasts)))


def _plan(backtest: Backtest, names: Sequence[str]) -> Plan:
    misses = (backtest.measured - as_served(backtest, names)) / backtest.unrest[:, None]
    return Plan(choose(backtest, names), half_widths(misses, backtest.independent))


def _against_baseline(backtest: Backtest, served: Floats, plan: Plan) -> Comparison | str:
    line = backtest.forecasts[BASELINE]
    ours = line if plan.names == (BASELINE,) else served
    return contest(backtest, ours, "a straight line", line, np.ones(len(line), bool))


def _against_serving(
    backtest: Backtest, served: Floats, tracks: Mapping[str, Track], serving: DegradationModel
) -> Comparison | str:
    theirs = np.zeros((len(backtest.origins), serving.ahead))
    fair = np.zeros(len(theirs), bool)
    for row, origin in enumerate(backtest.origins):
        known = tracks[origin.unit_id].until(origin.end)
        seen_until = serving.experience.last_steps.get(origin.unit_id)
        if seen_until is None or known.steps[-1] >= seen_until:
            with suppress(CannotModelError):
                theirs[row], fair[row] = serving.outlook(known).values, True
    return contest(backtest, served, "the serving model", theirs, fair)


def _figures(model: DegradationModel, backtest: Backtest, served: Floats) -> dict[str, Any]:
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


def _remarks(model: DegradationModel, backtest: Backtest) -> list[str]:
    parts = [f"{name} ({MEANINGS[name]})" for name in model.plan.names]
    remarks = [f"Serves {'the mean of ' if len(parts) > 1 else ''}{', '.join(parts)}."]
    if model.limit.value is not None:
        side = "or above" if model.limit.rising else "or below"
        remarks.append(f"Values of {model.limit.value:g} {side} count as reaching the limit.")
    if (tested := int(np.isfinite(backtest.truth).any(axis=0).sum())) < model.ahead:
        remarks.append(
            f"The series are too short to back-test more than {tested} steps ahead; "
            "further steps and their intervals are extrapolated."
        )
    return remarks
