"""80% intervals from the back-test's errors, in proportion to how unsteady a unit has been."""

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.methods.degradation.candidates import Candidates, line_span, slope

_HELD = 0.8


def unrest_span(ahead: int, candidates: Candidates) -> int:
    """Long enough that unrest does not swing with the phase of a cycle."""
    return max(2 * line_span(ahead), 2 * candidates.needed)


def unrest(past: Floats, span: int) -> float:
    """The scatter of the latest values about their own line; zero only if they are constant."""
    latest = past[-span:]
    scatter = np.std(latest - slope(latest) * np.arange(len(latest)))
    return float(max(scatter, 1e-4 * np.ptp(latest))) if np.ptp(latest) else 0.0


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
    pooled = [sizes[:, mark - mark // 4 : mark + mark // 4 + 2] for mark in marks]
    levels = [np.nanquantile(each, _HELD) if np.isfinite(each).any() else 0.0 for each in pooled]
    widths = np.interp(np.arange(ahead), marks, np.maximum.accumulate(levels))
    # Past the steps that could be tested, errors are taken to grow as those of a slope do.
    growth = np.maximum(1, np.arange(1, ahead + 1) / tested)
    return widths * growth * (1 + 0.3 / max(1.0, independent))
