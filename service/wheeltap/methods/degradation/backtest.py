"""Forecasts from many past origins, each made only from what was known at the time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress
from wheeltap.methods.degradation.candidates import MEANINGS, Candidates
from wheeltap.methods.degradation.intervals import unrest
from wheeltap.methods.degradation.options import DegradationParams
from wheeltap.methods.degradation.tracks import MEMORY, Track

_FOLDS = 5
_MOST_UNITS = 40
_MOST_TRIALS = 400
_MOST_ORIGINS = 16
"""For one unit in one fold."""


@dataclass(frozen=True, slots=True)
class Origin:
    unit_id: str
    end: int
    """How many steps of the unit's track were known."""
    fold: int


@dataclass(frozen=True, slots=True, eq=False)
class Backtest:
    """Every array has a row for each origin. What lies past a track's end is NaN."""

    origins: Sequence[Origin]
    forecasts: Mapping[str, Floats]
    measured: Floats
    truth: Floats
    """`measured` with outliers replaced, so that a stray value does not pick the forecast."""
    unrest: Floats
    """At the origin."""
    scales: Floats
    """The unit's unrest over all its origins, which makes the errors of units comparable."""
    cyclic: bool
    """Whether the data before any fold showed a cycle."""

    @property
    def folds(self) -> Ints:
        return np.array([origin.fold for origin in self.origins])

    @property
    def stretches(self) -> Ints:
        """Numbers each unit's each fold. Errors within one are too alike to count apart."""
        units = np.unique([origin.unit_id for origin in self.origins], return_inverse=True)[1]
        return units * _FOLDS + self.folds

    @property
    def independent(self) -> float:
        """How many forecasts that do not overlap the origins are worth."""
        ends: dict[str, list[int]] = {}
        for origin in self.origins:
            ends.setdefault(origin.unit_id, []).append(origin.end)
        ahead = self.truth.shape[1]
        return sum(min(len(own), (own[-1] - own[0] + 1) / ahead) for own in ends.values())

    def mean_of(self, names: Sequence[str]) -> Floats:
        mean: Floats = np.mean([self.forecasts[name] for name in names], axis=0)
        return mean

    def errors(self, forecasts: Floats) -> Floats:
        """Each origin's root mean square error, over as many steps as `forecasts` has."""
        misses = forecasts - self.truth[:, : forecasts.shape[1]]
        errors: Floats = np.sqrt(np.nanmean(misses**2, axis=1))
        return errors


def run_backtest(
    tracks: Mapping[str, Track], params: DegradationParams, span: int, progress: Progress
) -> Backtest:
    """Refit the networks at each of five cuts, and forecast from origins up to the next."""
    cuts = {unit_id: _cuts(len(track), params) for unit_id, track in tracks.items()}
    tested = [unit_id for unit_id, own in cuts.items() if own[0] < own[-1]]
    tested = tested[:: 1 + (len(tested) - 1) // _MOST_UNITS] if tested else []
    origins: list[Origin] = []
    scales: list[float] = []
    parts: dict[str, list[Floats]] = {name: [] for name in MEANINGS}
    cyclic = False
    for fold in range(_FOLDS):
        progress(fold / _FOLDS, "back-testing")
        pasts = {
            Origin(unit_id, end, fold): tracks[unit_id].until(end).cleaned(MEMORY)
            for unit_id in tested
            for end in _ends(tracks[unit_id], cuts[unit_id][fold : fold + 2], len(tested))
        }
        pasts = {origin: past for origin, past in pasts.items() if unrest(past, span) > 0}
        known = [track.until(cuts[unit_id][fold]).cleaned() for unit_id, track in tracks.items()]
        if not pasts or max(map(len, known)) < _earliest_cut(params):
            continue
        candidates = Candidates.fit(known, params)
        cyclic |= candidates.cycle > 0
        for name, forecasts in parts.items():
            forecasts.append(candidates.forecast(name, list(pasts.values()), params.ahead))
        origins += pasts
        scales += [unrest(past, span) for past in pasts.values()]
    if len({origin.fold for origin in origins}) < 2:
        raise CannotModelError("too little of the data varies for a forecast to be back-tested")

    cleaned = {unit_id: tracks[unit_id].cleaned() for unit_id in tested}
    raw = {unit_id: tracks[unit_id].values for unit_id in tested}
    units = np.unique([origin.unit_id for origin in origins], return_inverse=True)[1]
    return Backtest(
        origins,
        {name: np.concatenate(forecasts) for name, forecasts in parts.items()},
        measured=_following(raw, origins, params.ahead),
        truth=_following(cleaned, origins, params.ahead),
        unrest=np.array(scales),
        scales=(np.bincount(units, scales) / np.bincount(units))[units],
        cyclic=cyclic,
    )


def fewest_to_fit(params: DegradationParams) -> int:
    """How long a track must be to give the first fold its windows and every fold an origin."""
    return _earliest_cut(params) + _FOLDS + 1


def _earliest_cut(params: DegradationParams) -> int:
    return max(12, ((params.lags or 2) + 5) * (params.block or 1))


def _cuts(length: int, params: DegradationParams) -> list[int]:
    """The folds' borders, over the track's last 30%, or up to half for a long forecast."""
    if length < fewest_to_fit(params):
        return [length] * (_FOLDS + 1)
    tested = min(length / 2, max(1.5 * params.ahead, 0.3 * length))
    first = max(length - tested, _earliest_cut(params))
    # The very last origins would be judged on a step or two, unlike the forecast to be served.
    last = length - min(params.ahead, length - first) // 4
    return [round(cut) for cut in np.linspace(first, last, _FOLDS + 1)]


def _ends(track: Track, borders: Sequence[int], units: int) -> list[int]:
    """Evenly spread origins between two cuts, each just after a measurement."""
    ends = np.arange(*borders)
    ends = ends[np.isfinite(track.values[ends - 1])]
    count = min(len(ends), _MOST_ORIGINS, _MOST_TRIALS // (_FOLDS * units))
    return [int(ends[len(ends) * index // count]) for index in range(count)]


def _following(values: Mapping[str, Floats], origins: Sequence[Origin], ahead: int) -> Floats:
    rows = np.full((len(origins), ahead), np.nan)
    for row, origin in zip(rows, origins, strict=True):
        later = values[origin.unit_id][origin.end : origin.end + ahead]
        row[: len(later)] = later
    return rows
