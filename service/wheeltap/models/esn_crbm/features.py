"""What the calibration knows about each slot: recent rates, seasonality and periodicity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logit

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR
from wheeltap.models.esn_crbm.periodicity import COMBS, Periodicity, fleet_prior
from wheeltap.models.esn_crbm.slots import HORIZON, MEMORY, SLOT, Weeks, windows_before

FOUR_WEEKS = 4 * HORIZON
HALF_LIVES = (2, 12, 56, 400)
"""In slots: half a day, three days, two weeks and a hundred days."""
USUAL = HALF_LIVES.index(56)
"""The rate that a forecast falls back on."""

_FLEET_SLOTS = 8  # Each train's rate starts from this many slots at the fleet's rate.
_WEIGHTS = 0.5 ** (np.arange(MEMORY)[::-1, None] / np.array(HALF_LIVES))
_WEIGHT_OF_LATEST = np.vstack([np.zeros(len(HALF_LIVES)), _WEIGHTS[::-1].cumsum(axis=0)])
_WEEK_HOURS = 168
_PRIOR_PER_HOUR = 0.5  # Occurrences added to every hour, so that a few make no pattern.
_ODDS_PER_CHANCE = 4  # The slope of the log odds at one half, so features share one scale.
_SOON = 0.5 ** (np.arange(HORIZON) / 2)
_THIS_WEEK = 0.5 ** (np.arange(HORIZON) / 10)


def weighted_rates(flags: Flags, origins: Ints, fleet_rate: float) -> Floats:
    """Exponentially weighted rates before each origin, a column for each half-life."""
    disrupted = windows_before(flags, origins, MEMORY) @ _WEIGHTS
    watched = _WEIGHT_OF_LATEST[np.minimum(origins, MEMORY)]
    rates: Floats = (disrupted + _FLEET_SLOTS * fleet_rate) / (watched + _FLEET_SLOTS)
    return rates


def four_week_rate(flags: Flags, origins: Ints) -> Floats:
    """The baseline: the share of the watched slots of the last 28 days that were disrupted."""
    disrupted = windows_before(flags, origins, FOUR_WEEKS).sum(axis=1)
    rates: Floats = disrupted / np.clip(origins, 1, FOUR_WEEKS)
    return rates


def highest_four_week_rate(flags: Flags) -> float:
    return float(windows_before(flags, np.arange(len(flags) + 1), FOUR_WEEKS).mean(axis=1).max())


@dataclass(frozen=True, slots=True, eq=False)
class Seasonality(Stateful):
    """What a fleet has in common: its busy hours of the week, and how common each cycle is."""

    hours: Floats
    """Occurrences in each hour of the week, counted from Thursday 00:00 UTC as the epoch is."""
    comb_prior: Floats

    @classmethod
    def of(cls, times: Sequence[Ints], evidence: Sequence[Floats]) -> Self:
        """From each train's occurrences, and its evidence for each comb."""
        hours = np.zeros(_WEEK_HOURS)
        for train in times:
            # A burst counts once.
            onsets = train[np.diff(train, prepend=train[:1] - SLOT) >= SLOT]
            hours += np.bincount(onsets // HOUR % _WEEK_HOURS, minlength=_WEEK_HOURS)
        return cls(hours, fleet_prior(np.reshape(evidence, (-1, COMBS))))

    def calendar(self, origins: Ints) -> tuple[Floats, Floats]:
        """For the slots from each instant, the log of the relative rate by day and by week."""
        by_day = self.hours.reshape(7, 24).sum(axis=0) + _PRIOR_PER_HOUR
        daily = np.tile(by_day / by_day.mean(), 7)
        weekly = self.hours + _PRIOR_PER_HOUR * daily
        edges = origins[:, None] % (_WEEK_HOURS * HOUR) + SLOT * np.arange(HORIZON + 1)
        return np.log(_slot_means(daily, edges)), np.log(_slot_means(weekly / weekly.mean(), edges))


def _slot_means(hourly: Floats, edges: Ints) -> Floats:
    running = np.r_[0, np.tile(hourly, 2).cumsum()]
    return np.diff(np.interp(edges, HOUR * np.arange(len(running)), running)) * (HOUR / SLOT)


def slot_features(
    weeks: Weeks, rates: Floats, readout: Floats, seasonality: Seasonality, fleet_rate: float
) -> tuple[Floats, Floats]:
    """An array of weeks by slots by features, and the usual rate's log odds that they amend."""
    usual = rates[:, USUAL, None]
    fallback = log_odds(usual)
    cycles = Periodicity.of(weeks.flags, int(weeks.origins.min()))
    cycle = np.array([cycles.forecast(int(at), seasonality.comb_prior) for at in weeks.origins])

    def against_usual(chances: Floats) -> Floats:
        # A share of the usual rate keeps a forecast of zero finite.
        return log_odds(0.9 * np.clip(chances, 0, 1) + 0.1 * usual) - fallback

    latest, recent, _, lasting = (log_odds(rates) - fallback).T[:, :, None]
    features = [
        np.ones_like(fallback),
        fallback - log_odds(fleet_rate),  # Lets a fleet of like trains share one rate.
        lasting,
        recent,
        recent * _THIS_WEEK,
        (latest - recent) * _SOON,
        # Each forecast comes twice: its odds tell rare slots apart, its chance likely ones.
        against_usual(usual + readout),
        _ODDS_PER_CHANCE * readout,
        against_usual(cycle),
        _ODDS_PER_CHANCE * (cycle - usual),
        *seasonality.calendar(weeks.starts),
    ]
    return np.stack(np.broadcast_arrays(*features), axis=-1), np.repeat(fallback, HORIZON, axis=1)


def log_odds(chances: Floats | float) -> Floats:
    """The logit, kept finite at 0 and 1."""
    odds: Floats = logit(np.clip(chances, 1e-5, 1 - 1e-5))
    return odds
