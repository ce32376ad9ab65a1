"""Forecasts from rolling origins, and the choice, intervals and comparisons that they support."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Rows
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.plurals import counted
from wheeltap.domain.progress import Progress
from wheeltap.evaluation.comparison import Comparison, compare
from wheeltap.evaluation.metrics import MeanLoss
from wheeltap.methods.degradation.candidates import BASELINE, MEANINGS, SLOPES, Candidates
from wheeltap.methods.degradation.model import DegradationModel, Plan
from wheeltap.methods.degradation.options import DegradationParams
from wheeltap.methods.degradation.series import MEMORY, EvenSeries, residual_scale

_FOLDS = 5
_MOST_UNITS = 40
_MOST_FORECASTS = 400
_MOST_ORIGINS = 16
"""For one unit in one fold."""
_CHANCE = 0.7
"""The share by which the errors of two equally good candidates may differ on one forecast."""
_COVERAGE = 0.8


@dataclass(frozen=True, slots=True)
class Origin:
    unit_id: str
    end: int
    """How many steps of the unit's series were known."""
    fold: int


@dataclass(frozen=True, slots=True, eq=False)
class SeriesBacktest:
    """Every array has a row for each origin. What lies past a series' end is NaN."""

    fleet: Mapping[str, EvenSeries]
    origins: Sequence[Origin]
    forecasts: Mapping[str, Floats]
    measured: Floats
    truth: Floats
    """`measured` with outliers replaced, so that a stray value does not pick the forecast."""
    origin_scales: Floats
    """The scale of the interval at the origin."""
    unit_scales: Floats
    """Its mean over the unit's origins, which makes the errors of units comparable."""
    cyclic: bool
    """Whether the data before any fold showed a cycle."""
    on_whole_units: bool
    """Whether each fold holds out units, and not a stretch of every unit's series."""

    @classmethod
    def of(
        cls,
        fleet: Mapping[str, EvenSeries],
        origins: Sequence[Origin],
        forecasts: Mapping[str, Floats],
        scales: Sequence[float],
        *,
        cyclic: bool = False,
        on_whole_units: bool = False,
    ) -> Self:
        ahead = forecasts[BASELINE].shape[1]
        tested, units = np.unique([origin.unit_id for origin in origins], return_inverse=True)
        return cls(
            fleet,
            origins,
            forecasts,
            measured=_following({id_: fleet[id_].values for id_ in tested}, origins, ahead),
            truth=_following({id_: fleet[id_].cleaned() for id_ in tested}, origins, ahead),
            origin_scales=np.array(scales),
            unit_scales=(np.bincount(units, scales) / np.bincount(units))[units],
            cyclic=cyclic,
            on_whole_units=on_whole_units,
        )

    @property
    def independent(self) -> float:
        """How many forecasts that do not overlap the origins are worth."""
        ends: dict[str, list[int]] = {}
        for origin in self.origins:
            ends.setdefault(origin.unit_id, []).append(origin.end)
        ahead = self.truth.shape[1]
        return sum(min(len(own), (own[-1] - own[0] + 1) / ahead) for own in ends.values())

    @property
    def steps_tested(self) -> Flags:
        return np.asarray(np.isfinite(self.truth).any(axis=0))

    def errors(self, forecasts: Floats) -> Floats:
        """Each origin's root mean square error, over as many steps as `forecasts` has."""
        misses = forecasts - self.truth[:, : forecasts.shape[1]]
        errors: Floats = np.sqrt(np.nanmean(misses**2, axis=1))
        return errors

    def scaled_misses(self, forecasts: Floats) -> Floats:
        return (self.measured - forecasts) / self.origin_scales[:, None]

    def plan(self, names: Collection[str]) -> Plan:
        """Which of these candidates to serve, and with what interval."""
        widths = half_widths(self.scaled_misses(self.as_served(names)), self.independent)
        return Plan(self._choose(names, slice(None)), widths)

    def as_served(self, names: Collection[str]) -> Floats:
        """Each fold's forecasts under the choice that the other folds support, not its own."""
        folds = np.array([origin.fold for origin in self.origins])
        forecasts = np.empty_like(self.truth)
        for fold in np.unique(folds):
            chosen = [self.forecasts[name] for name in self._choose(names, folds != fold)]
            forecasts[folds == fold] = np.mean(chosen, axis=0)[folds == fold]
        return forecasts

    def compare(
        self, ours: Floats, opponent: str, theirs: Floats, rows: Sequence[int] | None = None
    ) -> Comparison | str:
        """On the origins in `rows`, and over the steps that both sides forecast."""
        rows = list(range(len(ours)) if rows is None else rows)
        origins = [self.origins[row] for row in rows]
        ahead = min(ours.shape[1], theirs.shape[1])
        count = len({origin.unit_id for origin in origins})
        units = f"{count} units" if count > 1 else "one unit"
        where = (
            f"for {units}, each held out whole"
            if self.on_whole_units
            else f"late in the series of {units}"
        )
        measure = next(iter(self.fleet.values())).unit
        return compare(
            MeanLoss(
                f"RMSE{f' in {measure}' if measure else ''} up to {counted(ahead, 'step')} ahead"
            ),
            self.errors(ours[:, :ahead])[rows],
            {opponent: self.errors(theirs[:, :ahead])[rows]},
            # The errors of one unit in one fold are too alike to count apart.
            blocks=[f"{origin.fold} {origin.unit_id}" for origin in origins],
            blocks_are="stretches of new measurements",
            held_out=f"{counted(len(origins), 'forecast')} {where}",
        )

    def against_serving(self, ours: Floats, serving: DegradationModel) -> Comparison | str:
        theirs = np.zeros((len(self.origins), serving.ahead))
        unseen = []
        for row, origin in enumerate(self.origins):
            known = self.fleet[origin.unit_id].until(origin.end)
            seen_until = serving.experience.last_steps.get(origin.unit_id)
            if seen_until is None or known.steps[-1] >= seen_until:
                with suppress(CannotModelError):
                    theirs[row] = serving.outlook(known).values
                    unseen.append(row)
        return self.compare(ours, "the serving model", theirs, unseen)

    def _choose(self, names: Collection[str], rows: Rows) -> tuple[str, ...]:
        """The best candidate, then those whose loss is higher by no more than chance."""
        # Without a cycle, `similar` is `repeat`, which must not count twice in the mean.
        names = [name for name in names if self.cyclic or name != "similar"]
        losses = {
            name: float((self.errors(self.forecasts[name]) / self.unit_scales)[rows].mean())
            for name in names
        }
        close = min(losses.values()) * (1 + _CHANCE / math.sqrt(self.independent))
        # Slopes suit a trend and patterns suit a cycle. The other kind must win outright.
        suited = [name for name in names if (name in SLOPES) != self.cyclic] or names
        to_beat = min(losses[name] for name in suited)
        return tuple(
            name
            for name in sorted(names, key=losses.__getitem__)
            if losses[name] <= close and (name in suited or losses[name] < to_beat)
        )


def run_backtest(
    fleet: Mapping[str, EvenSeries], params: DegradationParams, span: int, progress: Progress
) -> SeriesBacktest:
    """Refit the networks at each of five cuts, and forecast from origins up to the next."""
    cuts = {unit_id: _cuts(len(series), params) for unit_id, series in fleet.items()}
    tested = [unit_id for unit_id, own in cuts.items() if own[0] < own[-1]]
    tested = tested[:: 1 + (len(tested) - 1) // _MOST_UNITS] if tested else []
    most = min(_MOST_ORIGINS, _MOST_FORECASTS // (_FOLDS * max(1, len(tested))))
    origins: list[Origin] = []
    scales: list[float] = []
    parts: dict[str, list[Floats]] = {name: [] for name in MEANINGS}
    cyclic = False
    for fold in range(_FOLDS):
        progress(fold / _FOLDS, "back-testing")
        pasts = {
            Origin(unit_id, end, fold): fleet[unit_id].until(end).cleaned(MEMORY)
            for unit_id in tested
            for end in spread_ends(
                fleet[unit_id], cuts[unit_id][fold], cuts[unit_id][fold + 1], most
            )
        }
        pasts = {origin: past for origin, past in pasts.items() if residual_scale(past, span) > 0}
        known = [series.until(cuts[unit_id][fold]).cleaned() for unit_id, series in fleet.items()]
        if not pasts or max(map(len, known)) < _earliest_cut(params):
            continue
        candidates = Candidates.fit(known, params)
        cyclic |= candidates.cycle > 0
        for name, forecasts in parts.items():
            forecasts.append(candidates.forecast(name, list(pasts.values()), params.ahead))
        origins += pasts
        scales += [residual_scale(past, span) for past in pasts.values()]
    if len({origin.fold for origin in origins}) < 2:
        raise CannotModelError("too little of the data varies for a forecast to be back-tested")

    joined = {name: np.concatenate(forecasts) for name, forecasts in parts.items()}
    return SeriesBacktest.of(fleet, origins, joined, scales, cyclic=cyclic)


def fewest_to_fit(params: DegradationParams) -> int:
    """How long a series must be to give the first fold its windows and every fold an origin."""
    return _earliest_cut(params) + _FOLDS + 1


def _earliest_cut(params: DegradationParams) -> int:
    return max(12, ((params.lags or 2) + 5) * (params.block or 1))


def _cuts(length: int, params: DegradationParams) -> list[int]:
    """The folds' borders, over the series' last 30%, or up to half for a long forecast."""
    if length < fewest_to_fit(params):
        return [length] * (_FOLDS + 1)
    tested = min(length / 2, max(1.5 * params.ahead, 0.3 * length))
    first = max(length - tested, _earliest_cut(params))
    # The very last origins would be scored on a step or two, unlike the forecast to be served.
    last = length - min(params.ahead, length - first) // 4
    return [round(cut) for cut in np.linspace(first, last, _FOLDS + 1)]


def spread_ends(series: EvenSeries, first: int, stop: int, most: int) -> list[int]:
    """Evenly spread origins between two cuts, each just after a measurement."""
    ends = np.arange(first, stop)
    ends = ends[np.isfinite(series.values[ends - 1])]
    count = min(len(ends), most)
    return [int(ends[len(ends) * index // count]) for index in range(count)]


def _following(values: Mapping[str, Floats], origins: Sequence[Origin], ahead: int) -> Floats:
    rows = np.full((len(origins), ahead), np.nan)
    for row, origin in zip(rows, origins, strict=True):
        later = values[origin.unit_id][origin.end : origin.end + ahead]
        row[: len(later)] = later
    return rows


def half_widths(misses: Floats, independent: float) -> Floats:
    """For each step ahead, a size that holds 80% of future misses. It never shrinks with the step.

    `misses` has a row for each origin, with NaN where the outcome is unknown. Origins overlap, so
    the sample is worth only `independent` forecasts: the fewer, the more room is added for what
    has not been seen.
    """
    ahead = misses.shape[1]
    sizes = np.abs(misses)
    known = np.isfinite(sizes).sum(axis=0)
    tested = int(np.flatnonzero(known >= known.max() / 4)[-1]) + 1
    marks = np.unique(np.linspace(0, tested - 1, 25).astype(np.int64))
    pools = [sizes[:, mark - mark // 4 : mark + mark // 4 + 2] for mark in marks]
    levels = [np.nanquantile(pool, _COVERAGE) if np.isfinite(pool).any() else 0 for pool in pools]
    widths = np.interp(np.arange(ahead), marks, np.maximum.accumulate(levels))
    # Past the steps that could be tested, errors are taken to grow as those of a slope do.
    growth = np.maximum(1, np.arange(1, ahead + 1) / tested)
    return widths * growth * (1 + 0.3 / max(1.0, independent))
