"""Finds a train's own cycle and carries it forward.

A comb filter forecasts a slot by averaging the slots one, two, three periods before it. A bank of
combs covers many periods, and each is weighed by how well it predicted the train's occurrences.
Stored models hold a prior for each comb, so the bank is part of their format.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.times import HOUR
from wheeltap.models.esn_crbm.slots import HORIZON, MEMORY, SLOT, Singles, windows_before

REACH = MEMORY // 2
"""A comb looks back this many slots, and is scored on as many."""

_PERIOD_HOURS = np.r_[12:168, 168:336:2, 336:1086:6]
# What a tooth keeps of the weight of the one before, and its blur in slots: from a strict
# timetable, through one with jitter, to a cycle that restarts at each occurrence.
_SHAPES = ((0.98, 0.0), (0.95, 0.7), (0.7, 0.4), (0.35, 1.2))
_PRIOR_CYCLES = 0.3  # Until a comb has seen whole cycles, it leans on the train's rate.
_STRAY_SHARE = 0.2  # The occurrences expected outside any cycle.
_VOTERS = 12
_NEARLY = 0.8

COMBS = 1 + len(_SHAPES) * len(_PERIOD_HOURS)
"""Comb 0 is flat: it stands for no cycle at all."""


def period_hours(comb: int) -> int | None:
    return int(_PERIOD_HOURS[(comb - 1) % len(_PERIOD_HOURS)]) if comb else None


def shortest_period_hours(comb: int, evidence: Floats) -> int | None:
    """The shortest divisor of the comb's period that fits nearly as well: 24 hours, not 120."""
    if (period := period_hours(comb)) is None:
        return None
    nearly_as_good = np.flatnonzero(evidence >= _NEARLY * evidence[comb]).tolist()
    periods = filter(None, map(period_hours, nearly_as_good))
    return min((other for other in periods if period % other == 0), default=period)


@cache
def bank() -> tuple[Singles, Singles]:
    """Each comb's weight at each lag, and the running sum of those weights: lags by combs."""
    lags = np.arange(REACH + HORIZON + 1)[:, None]
    periods = _PERIOD_HOURS / (SLOT // HOUR)
    tooth = np.maximum(np.round(lags / periods), 1)
    distance = np.abs(lags - tooth * periods)
    weights = [np.ones(lags.shape)]
    for kept, blur in _SHAPES:
        if blur:
            profile = np.exp(-0.5 * (distance / blur) ** 2) / (blur * np.sqrt(2 * np.pi))
        else:
            profile = np.maximum(1 - distance, 0)
        weights.append(kept ** (tooth - 1) * profile)
    teeth = np.hstack(weights)
    teeth[0] = 0
    teeth[teeth < 1e-9] = 0  # Subnormal numbers are slow.
    return teeth.astype(np.float32), teeth.cumsum(axis=0).astype(np.float32)


@dataclass(frozen=True, slots=True, eq=False)
class Periodicity:
    """How well each comb filter has predicted one train's series."""

    occurrences: Ints
    scored: Ints
    """The occurrences that count as evidence at some origin."""
    evidence: Floats
    """Row `n`: each comb's log likelihood ratio against the plain rate, on the first `n` scored."""

    @classmethod
    def of(cls, flags: Flags, first_origin: int) -> Self:
        teeth, mass = bank()
        occurrences = np.flatnonzero(flags)
        # An occurrence with no other within reach before it favours no comb.
        followers = occurrences[1:][np.diff(occurrences) <= REACH]
        scored = followers[followers >= first_origin - REACH]
        by_lag = windows_before(flags, scored, REACH)[:, ::-1].astype(np.float32)
        watched = np.minimum(scored, REACH)
        rates = _rate(by_lag.sum(axis=1), watched)[:, None]
        hits = by_lag @ teeth[1 : REACH + 1]
        predicted = (hits + _PRIOR_CYCLES * rates) / (mass[watched] + _PRIOR_CYCLES)
        gains = np.log(_STRAY_SHARE + (1 - _STRAY_SHARE) * predicted / rates)
        return cls(occurrences, scored, np.vstack([np.zeros(COMBS), gains.cumsum(axis=0)]))

    def evidence_at(self, origin: int) -> Floats:
        oldest, newest = np.searchsorted(self.scored, [origin - REACH, origin])
        recent: Floats = self.evidence[newest] - self.evidence[oldest]
        return recent

    def forecast(self, origin: int, prior: Floats) -> Floats:
        """The week from `origin`, by a vote of the combs that are likeliest there."""
        teeth, mass = bank()
        belief = posterior(prior, self.evidence_at(origin))
        voters = np.argpartition(belief, -_VOTERS)[-_VOTERS:]
        oldest, newest = np.searchsorted(self.occurrences, [origin - REACH, origin])
        ahead = np.arange(HORIZON)
        watched = min(origin, REACH)
        lags = origin - self.occurrences[oldest:newest, None] + ahead
        hits = teeth[lags[..., None], voters].sum(axis=0)
        seen = mass[ahead[:, None] + watched, voters] - mass[ahead[:, None], voters]
        # A short memory has little weight left a few periods ahead, yet is no less sure there.
        prior_cycles = _PRIOR_CYCLES * (seen + 1e-3) / (mass[watched, voters] + 1e-3)
        votes = (hits + prior_cycles * _rate(len(lags), watched)) / (seen + prior_cycles)
        week: Floats = votes @ belief[voters] / belief[voters].sum()
        return week


def latest_evidence(flags: Flags) -> Floats:
    return Periodicity.of(flags, len(flags)).evidence_at(len(flags))


def posterior(prior: Floats, evidence: Floats) -> Floats:
    odds = prior * np.exp(evidence - evidence.max(axis=-1, keepdims=True))
    belief: Floats = odds / odds.sum(axis=-1, keepdims=True)
    return belief


def fleet_prior(evidence: Floats) -> Floats:
    """How common each comb is in a fleet, by expectation-maximisation over a row for each train."""
    sceptical = np.r_[0.5, np.full(COMBS - 1, 0.5 / (COMBS - 1))]
    prior_trains = 2 + 0.1 * len(evidence)  # Leaves room for a cycle that no train has shown.
    prior: Floats = sceptical
    for _ in range(10):
        counts = posterior(prior, evidence).sum(axis=0) + prior_trains * sceptical
        prior = counts / counts.sum()
    return prior


def _rate(occurrences: ArrayLike, slots: ArrayLike) -> Floats:
    rate: Floats = np.add(occurrences, 0.1) / np.add(slots, 4)
    return rate
