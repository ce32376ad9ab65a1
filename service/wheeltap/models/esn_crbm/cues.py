"""What the calibration is told about each slot of a forecast."""

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.models.esn_crbm.combs import Cycles
from wheeltap.models.esn_crbm.examples import Weeks
from wheeltap.models.esn_crbm.habits import Habits
from wheeltap.models.esn_crbm.logistic import logit
from wheeltap.models.esn_crbm.rates import USUAL
from wheeltap.models.esn_crbm.slots import HORIZON

_ODDS_PER_CHANCE = 4  # The slope of the log odds at one half: all cues then share one scale.
_SOON = 0.5 ** (np.arange(HORIZON) / 2)
_THIS_WEEK = 0.5 ** (np.arange(HORIZON) / 10)


def slot_cues(
    weeks: Weeks, rates: Floats, readout: Floats, habits: Habits, fleet_rate: float
) -> tuple[Floats, Floats]:
    """The cues, weeks by slots by cues, and the log odds of the usual rate that they amend."""
    usual = rates[:, USUAL, None]
    fallback = logit(usual)
    cycles = Cycles.of(weeks.flags, int(weeks.origins.min()))
    cycle = np.array([cycles.forecast(int(at), habits.comb_prior) for at in weeks.origins])

    def against_usual(chances: Floats) -> Floats:
        # A share of the usual rate keeps a forecast of zero finite.
        return logit(0.9 * np.clip(chances, 0, 1) + 0.1 * usual) - fallback

    latest, recent, _, lasting = (logit(rates) - fallback).T[:, :, None]
    cues = [
        np.ones_like(fallback),
        fallback - logit(np.array(fleet_rate)),  # Lets a fleet of like trains share one rate.
        lasting,
        recent,
        recent * _THIS_WEEK,
        (latest - recent) * _SOON,
        # Each forecast comes twice: its odds tell rare slots apart, its chance likely ones.
        against_usual(usual + readout),
        _ODDS_PER_CHANCE * readout,
        against_usual(cycle),
        _ODDS_PER_CHANCE * (cycle - usual),
        *habits.calendar(weeks.starts),
    ]
    return np.stack(np.broadcast_arrays(*cues), axis=-1), np.repeat(fallback, HORIZON, axis=1)
