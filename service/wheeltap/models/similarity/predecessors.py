"""Finds the codes that come before the critical one more often than chance allows."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.times import Micros
from wheeltap.models.similarity.patterns import FleetEvents, PatternLayout, Tallies

_LAG_SHARES = (1 / 6, 1 / 2, 1)
_FALSE_FIND_RISK = 0.01
_CODES_AT_ONCE = 64
_DOUBTFUL_STRENGTH = 3.0
_CERTAIN_STRENGTH = 10.0


@dataclass(frozen=True, slots=True)
class CodeCorrelation:
    code: str
    within: Micros
    """The range of lags over which the code stands out most."""
    observed: float
    """Pairs of a step with the code and a later step, within that range, with the critical one."""
    expected: float
    strength: float
    """The excess, in standard deviations."""


def cross_correlate(
    fleet: FleetEvents, layout: PatternLayout, end: Micros
) -> list[CodeCorrelation]:
    """Rate each of the layout's codes on the data up to `end`, strongest first.

    Chance is what the same lags give when a train's codes are rotated in time against its
    critical events. A busy train or a code that comes in bursts therefore proves nothing.
    """
    lags = [max(1, round(share * layout.horizon_steps)) for share in _LAG_SHARES]
    totals = np.zeros((3, len(lags), len(layout.codes)))
    counting = replace(layout, sensors=())
    column_of = {code: column for column, code in enumerate(layout.codes)}
    for spell in fleet.spells:
        events = fleet.events[spell.train_id]
        first = layout.step_of(spell.start)
        stop = min(end, spell.end + layout.step) // layout.step + 1
        if stop - first < 4 * layout.horizon_steps or layout.critical not in events.codes:
            continue
        critical = replace(counting, codes=(layout.critical,)).tally(events, None, first, stop)
        present = [code for code in events.codes if code in column_of]
        for start in range(0, len(present), _CODES_AT_ONCE):
            codes = present[start : start + _CODES_AT_ONCE]
            tallies = replace(counting, codes=tuple(codes)).tally(events, None, first, stop)
            columns = [column_of[code] for code in codes]
            totals[:, :, columns] += _masses(tallies, critical, lags)
    observed, expected, variance = totals
    strengths = _excess(observed, expected, variance)
    found = [
        CodeCorrelation(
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


def prior_weights(layout: PatternLayout, correlations: list[CodeCorrelation]) -> Floats:
    """Weights by strength squared. The critical code and sensors get at least a moderate one."""
    strength_of = {each.code: each.strength for each in correlations}
    own = max(strength_of[layout.critical], _DOUBTFUL_STRENGTH)
    predecessors = [strength_of[code] for code in layout.codes[1:]]
    strengths = [own, *predecessors, own, *[_DOUBTFUL_STRENGTH] * len(layout.sensors)]
    weights: Floats = np.square(np.clip(strengths, 1, _CERTAIN_STRENGTH))
    return weights


def _masses(codes: Tallies, critical: Tallies, lags: list[int]) -> Floats:
    """The correlation's mass over each range of lags, with its mean and variance far from 0."""
    steps = len(codes)
    spectrum = np.fft.rfft(codes > 0, axis=0).conj() * np.fft.rfft(critical > 0, axis=0)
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
