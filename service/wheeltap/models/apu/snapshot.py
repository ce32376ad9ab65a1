"""Picks the window by which an excursion is described, as its readings change."""

from dataclasses import dataclass, replace

import numpy as np

from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, Micros
from wheeltap.models.apu.baseline import FeatureComparison
from wheeltap.models.apu.features import FeatureLayout

_EASING = 0.7  # Of the highest score since the snapshot was made.
_MOVED = 0.2  # In tolerances, so under 2 °C of oil.
_MOVED_SHARE = 0.05
# How long a snapshot must have been out of date. Trailing means lag, so the last minutes of a
# fault that has cleared look like a milder fault, which must not become the alarm's last word.
_RENEW_AFTER = 30 * MINUTE
_RENEW_AFTER_IF_EASING = HOUR
_OLDEST = 12 * HOUR


@dataclass(slots=True, eq=False)
class Snapshot(Stateful):
    """One window's comparison with normal, which stands for its excursion until it is outdated."""

    as_of: Micros
    """The end of that window."""
    comparison: FeatureComparison
    peak: float
    """The highest score from then on."""
    outdated_since: Micros | None = None

    def is_easing(self, score: float) -> bool:
        return score < _EASING * self.peak

    def is_due_for_renewal(
        self, layout: FeatureLayout, start: Micros, score: float, latest: FeatureComparison
    ) -> bool:
        """Take note of a later window, and say whether it should replace this one."""
        self.peak = max(self.peak, score)
        if start - self.as_of < _OLDEST and not self._differs(layout, latest):
            self.outdated_since = None
            return False
        if self.outdated_since is None:
            self.outdated_since = start
        if self.is_easing(score):
            return start - self.outdated_since >= _RENEW_AFTER_IF_EASING
        return start + layout.window - self.outdated_since >= _RENEW_AFTER

    def widen(self, width: int) -> None:
        """Take on further features, of which nothing was known."""
        seen = self.comparison
        added = (0, width - len(seen.observed))
        self.comparison = replace(
            seen,
            observed=np.pad(seen.observed, added, constant_values=np.nan),
            expected=np.pad(seen.expected, added, constant_values=np.nan),
            strengths=np.pad(seen.strengths, added),
        )

    def _differs(self, layout: FeatureLayout, latest: FeatureComparison) -> bool:
        """Only trailing means count, because one window's statistics swing with the load."""
        before = self.comparison.strengths
        moved = np.abs(latest.strengths - before) >= np.maximum(_MOVED, _MOVED_SHARE * before)
        matters = np.maximum(latest.strengths, before) >= 1
        return bool((moved & matters & (layout.memories > 0)).any())
