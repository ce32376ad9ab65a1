"""Finds the codes that come before the critical one more often than chance allows."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.times import Micros
from wheeltap.models.similarity.cases import Fleet
from wheeltap.models.similarity.layout import Layout

_LAG_SHARES = (1 / 6, 1 / 2, 1)
_FALSE_FIND_RISK = 0.01
_CODES_AT_ONCE = 64
_DOUBTFUL_STRENGTH, _CERTAIN_STRENGTH = 3.0, 10.0


@dataclass(frozen=True, slots=True)
class Correlation:
    code: str
    within: Micros
    """The range of lags over which the code stands out most."""
    observed: float
    """Pairs of a step with the code and a later step, within that range, with the critical one."""
    expected: float
    strength: float
    """The excess, in standard deviations."""


def cross_correlate(fleet: Fleet, layout: Layout, end: Micros) -> list[Correlation]:
    """Rate each of the layout's codes on the data up to `end`, strongest first.

    Chance is what the same lags give when a train's codes are rotated in time against its
    critical events. A busy train or a code that comes in bursts therefore proves nothing.
    """
    lags = [max(1, round(share * layout.horizon_steps)) for share in _LAG_SHARES]
    totals = np.zeros((3, len(lags), len(layout.codes)))
    column_of = {code: column for column, code in enumerate(layout.codes)}
    for events in fleet.events.values():
        first, stop = layout.step_of(events.times[0]), end // layout.step + 1
        if stop - first < 4 * layout.horizon_steps or layout.critical not in events.codes:
            continue
        present = [code for code in events.codes if code in column_of]
        for start in range(0, len(present), _CODES_AT_ONCE):
            codes = present[start : start + _CODES_AT_ONCE]
            batch = Layout(tuple(codes), (), layout.step, 1, layout.horizon_steps)
            alone = Layout((layout.critical,), (), layout.step, 1, layout.horizon_steps)
            totals[:, :, [column_of[code] for code in codes]] += _masses(
                batch.tally(events, None, first, stop).clip(0, 1).astype(np.float64),
                alone.tally(events, None, first, stop).clip(0, 1).astype(np.float64),
                lags,
            )
    observed, expected, variance = totals
    strengths = _excess(observed, expected, variance)
    found = [
        Correlation(
            code,
            lags[best] * layout.step,
            float(observed[best, column]),
            float(expected[best, column]),
            float(strengths[best, column]),
        )
        for column, (code, best) in enumerate(zip(layout.codes, strengths.argmax(0), strict=True))
    ]
    return sorted(found, key=lambda correlation: -correlation.strength)


def strength_beyond_chance(candidates: int) -> float:
    """What the strongest of so many independent codes reaches in one log out of a hundred."""
    return NormalDist().inv_cdf(1 - _FALSE_FIND_RISK / (candidates * len(_LAG_SHARES)))


def prior_weights(layout: Layout, correlations: list[Correlation]) -> Floats:
    """Weights by strength squared. The critical code and sensors get the benefit of the doubt."""
    strength_of = {each.code: each.strength for each in correlations}
    own = max(strength_of[layout.critical], _DOUBTFUL_STRENGTH)
    predecessors = [strength_of[code] for code in layout.codes[1:]]
    strengths = [own, *predecessors, own, *[_DOUBTFUL_STRENGTH] * len(layout.sensors)]
    weights: Floats = np.square(np.clip(strengths, 1, _CERTAIN_STRENGTH))
    return weights


def _masses(codes: Floats, critical: Floats, lags: list[int]) -> Floats:
    """The correlation's mass over each range of lags, with its mean and variance far from 0."""
    steps = len(codes)
    spectrum = np.fft.rfft(codes, axis=0).conj() * np.fft.rfft(critical, axis=0)
    running = np.rint(np.fft.irfft(spectrum, steps, axis=0)).cumsum(axis=0)
    masses = np.empty((3, len(lags), codes.shape[1]))
    for row, lag in enumerate(lags):
        rotated = running[lag:] - running[:-lag]
        far = rotated[lags[-1] : -lags[-1]]
        masses[:, row] = rotated[0], far.mean(axis=0), far.var(axis=0)
    return masses


def _excess(observed: Floats, expected: Floats, variance: Floats) -> Floats:
    """The signed root of an overdispersed Poisson deviance, which is fair to small counts."""
    expected = np.maximum(expected, 0.5)
    dispersion = np.maximum(variance / expected, 1)
    deviance = observed * np.log(np.maximum(observed, 0.5) / expected) - (observed - expected)
    excess: Floats = np.sign(observed - expected) * np.sqrt(2 * deviance.clip(0) / dispersion)
    return excess
