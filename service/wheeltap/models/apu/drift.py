"""Notices slow change in what is being learned as normal, such as oil warming towards summer."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros
from wheeltap.models.apu.features import FeatureLayout, Harm, Points, Statistic
from wheeltap.models.apu.summaries import known_means

_PERIODS = 90
_SHORTEST_LEVEL = 6
_MATERIAL = 0.4  # Of a feature's tolerance.
# ADWIN's bound has an absolute term, which at this scale lets a material shift show in a week.
_UNITS_A_TOLERANCE = 25


@dataclass(frozen=True, slots=True)
class LevelShift:
    feature: int
    before: float
    after: float
    since: Micros


class DriftTracker(Stateful):
    """Keeps each trailing feature's mean for the last learning periods.

    river's ADWIN is run over them anew when asked, so no state of river's needs storing.
    """

    _times: Ints = np.empty(0, np.int64)
    _levels: Points = np.empty((0, 0), np.float32)

    def record(self, start: Micros, layout: FeatureLayout, learned: Points) -> None:
        latest = known_means(np.ascontiguousarray(learned[_followed(layout)], np.float64))
        levels = np.full((len(latest), len(self._times) + 1), np.nan, np.float32)
        levels[: len(self._levels), :-1] = self._levels
        levels[:, -1] = latest
        self._levels = levels[:, -_PERIODS:].copy()
        self._times = np.append(self._times, start)[-_PERIODS:]

    def shifts(self, layout: FeatureLayout, tolerances: Floats) -> list[LevelShift]:
        """The features that have moved for good, furthest first."""
        found = (
            self._shift(feature, levels, tolerances[feature])
            for feature, levels in zip(_followed(layout), self._levels, strict=False)
        )
        shifts = [shift for shift in found if shift]
        return sorted(shifts, key=lambda s: -abs(s.after - s.before) / tolerances[s.feature])

    def _shift(self, feature: int, levels: Points, tolerance: float) -> LevelShift | None:
        known = levels == levels
        means = levels[known].astype(float)
        times = self._times[known]
        if len(means) < 2 * _SHORTEST_LEVEL:
            return None
        change = _likeliest_change(means)
        before = float(means[:change].mean())
        after = float(means[change:].mean())
        if not abs(after - before) >= _MATERIAL * tolerance:
            return None
        if not _adwin_finds_a_change((means - before) / tolerance * _UNITS_A_TOLERANCE):
            return None
        return LevelShift(feature, before, after, int(times[change]))


def _likeliest_change(means: Floats) -> int:
    """Where two levels fit the series best, by least squares."""
    cuts = np.arange(_SHORTEST_LEVEL, len(means) - _SHORTEST_LEVEL + 1)
    sums = (means - means.mean()).cumsum()[cuts - 1]
    return int(cuts[(sums**2 / (cuts * (len(means) - cuts))).argmax()])


def _adwin_finds_a_change(values: Floats) -> bool:
    from river.drift import ADWIN  # Slow to import, and most trains never get here.

    adwin = ADWIN(delta=0.01, clock=1)
    for value in values.tolist():
        adwin.update(value)
        if adwin.drift_detected:
            return True
    return False


def _followed(layout: FeatureLayout) -> list[int]:
    return [
        index
        for index, feature in enumerate(layout.features)
        if feature.statistic is Statistic.TRAILING and feature.harm is not Harm.NEITHER
    ]
