"""The ways to forecast, among which the back-test chooses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wheeltap.domain.arrays import Floats
from wheeltap.domain.state import Stateful
from wheeltap.methods.degradation.options import DegradationParams
from wheeltap.methods.degradation.series import MEMORY, slope
from wheeltap.models.mlmvn import MLMVNEnsemble, block_means, cycle_length

# These names are stored in models: add to them, never rename one.
MEANINGS = {
    "mlmvn": "networks that see the series' levels, as published",
    "mlmvn_drift": "networks that see each window less its mean",
    "line": "a straight line through the latest values",
    "trend": "the latest level, carried on at the mean slope of three spans",
    "damped": "the latest level, carried on at the line's slope, which fades to half",
    "repeat": "the last cycle again, or the latest level if there is no cycle",
    "similar": "the mean of `repeat` and of what followed similar moments in earlier cycles",
}
FLEET = "mlmvn_fleet"
OWN_PAST = "own_past"
ALL_MEANINGS = MEANINGS | {
    FLEET: "networks that learned from all units how wear goes on from a level and pace",
    OWN_PAST: "the best forecast from the unit's own past",
}
"""With the two sides of the back-test on held-out units."""
NETWORKS = ("mlmvn", "mlmvn_drift")
RULES = tuple(name for name in MEANINGS if name not in NETWORKS)
BASELINE = "line"
_SIMILAR_SHARE = 0.1


def line_span(ahead: int) -> int:
    """A line is fitted to as many values as it forecasts, and to at least ten."""
    return max(10, ahead)


def line(past: Floats, ahead: int) -> Floats:
    latest = past[-line_span(ahead) :]
    return float(latest.mean()) + slope(latest) * (np.arange(ahead) + (len(latest) + 1) / 2)


def trend(past: Floats, ahead: int) -> Floats:
    rate = float(np.mean([slope(past[-times * line_span(ahead) :]) for times in (1, 2, 4)]))
    latest = _latest(past, ahead)
    return float(latest.mean()) + rate * (np.arange(ahead) + (len(latest) + 1) / 2)


def damped(past: Floats, ahead: int) -> Floats:
    latest = _latest(past, ahead)
    travelled = (len(latest) - 1) / 2 + np.cumsum(0.5 ** (np.arange(1, ahead + 1) / ahead))
    return float(latest.mean()) + slope(past[-line_span(ahead) :]) * travelled


def repeat(past: Floats, ahead: int, fleet_cycle: int) -> Floats:
    cycle = cycle_length(past) or fleet_cycle
    if not 0 < cycle < len(past):
        return np.full(ahead, _latest(past, ahead).mean())
    # Cycles vary in length, so take the shift that best matches the latest stretch.
    shifts = np.arange(
        math.ceil(0.75 * cycle), min(int(1.25 * cycle), (cycle + len(past)) // 2) + 1
    )
    windows = sliding_window_view(past, min(cycle, len(past) - int(shifts[-1])))
    mismatch = np.abs(windows[-1 - shifts] - windows[-1]).mean(axis=1)
    return np.resize(past[-shifts[mismatch.argmin()] :], ahead)


def similar(past: Floats, ahead: int, fleet_cycle: int) -> Floats:
    """Where services come irregularly, `repeat` alone stakes everything on one date."""
    last_cycle = repeat(past, ahead, fleet_cycle)
    cycle = cycle_length(past) or fleet_cycle
    if not 0 < 1.5 * cycle < len(past):
        return last_cycle
    windows = sliding_window_view(past[-5 * cycle :], math.ceil(cycle / 2))
    shifts = np.arange(math.ceil(0.7 * cycle), len(windows))
    mismatch = np.abs(windows[-1 - shifts] - windows[-1]).mean(axis=1)
    nearest = shifts[np.argsort(mismatch)[: math.ceil(_SIMILAR_SHARE * len(shifts))]]
    followed = np.mean([np.resize(past[-shift:], ahead) for shift in nearest], axis=0)
    return np.asarray((last_cycle + followed) / 2)


def _latest(past: Floats, ahead: int) -> Floats:
    return past[-max(2, ahead // 10) :]


SLOPES: dict[str, Callable[[Floats, int], Floats]] = {
    "line": line,
    "trend": trend,
    "damped": damped,
}
"""The candidates that look for no pattern, and so need little history."""
CYCLES: dict[str, Callable[[Floats, int, int], Floats]] = {"repeat": repeat, "similar": similar}


@dataclass(frozen=True, slots=True)
class Candidates(Stateful):
    """The fitted networks, and the rules that need no fitting, each under its name."""

    networks: dict[str, MLMVNEnsemble]
    block: int
    cycle: int
    """In steps, or 0 if the fleet has none."""

    def __post_init__(self) -> None:
        if self.block < 1 or not set(NETWORKS) <= set(self.networks):
            raise ValueError(f"a block of {self.block} with the networks {list(self.networks)}")

    @classmethod
    def fit(cls, pasts: Sequence[Floats], params: DegradationParams) -> Self:
        longest = max(map(len, pasts))
        cycle = _fleet_cycle(pasts)
        wanted = math.ceil(max(params.ahead / 100, cycle / 300))
        most = min(longest // 100, MEMORY // (params.lags or 20))
        block = params.block or (1 if params.lags else max(1, min(wanted, most)))
        blocks = longest // block
        lags = params.lags or max(2, min(20, blocks // 3), math.ceil(1.05 * cycle / block))
        lags = min(lags, 500, MEMORY // block, blocks - 1)
        series = [block_means(past, block) for past in pasts]
        networks = {
            name: MLMVNEnsemble.fit(series, lags, drift=name == "mlmvn_drift", seed=params.seed)
            for name in NETWORKS
        }
        return cls(networks, block, cycle)

    @property
    def lags(self) -> int:
        return self.networks["mlmvn"].lags

    @property
    def needed(self) -> int:
        """How many steps of history the networks need."""
        return self.lags * self.block

    def residual_span(self, ahead: int) -> int:
        """How many values give the residual scale: enough not to swing with a cycle's phase."""
        return 2 * max(line_span(ahead), self.needed)

    def forecast(self, name: str, pasts: Sequence[Floats], ahead: int) -> Floats:
        """A row for each past. One too short for the networks gets the baseline in their place."""
        if name in SLOPES:
            return np.array([SLOPES[name](past, ahead) for past in pasts])
        if name in CYCLES:
            return np.array([CYCLES[name](past, ahead, self.cycle) for past in pasts])
        rows = self.forecast(BASELINE, pasts, ahead)
        if able := [row for row, past in enumerate(pasts) if len(past) >= self.needed]:
            series = [block_means(pasts[row], self.block) for row in able]
            means = self.networks[name].forecast(series, math.ceil(ahead / self.block) + 1)
            middles = self.block * np.arange(means.shape[1]) + (self.block - 1) / 2
            rows[able] = [np.interp(np.arange(ahead), middles, row) for row in means]
        return rows


def _fleet_cycle(pasts: Sequence[Floats]) -> int:
    """A cycle long enough for most units, or 0 if few of the longest have one."""
    longest = sorted(pasts, key=len, reverse=True)[:25]
    cycles = [cycle for past in longest if (cycle := cycle_length(past))]
    return int(np.quantile(cycles, 0.75)) if 3 * len(cycles) >= len(longest) else 0
