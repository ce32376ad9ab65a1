"""What the calibration is told about each slot of a forecast."""

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.models.esn_crbm.combs import Cycles
from wheeltap.models.esn_crbm.examples import Weeks
from wheeltap.models.esn_crbm.habits import Habits
from wheeltap.models.esn_crbm.logistic import logit
from wheeltap.models.esn_crbm.rates import USUAL
from wheeltap.models.esn_crbm.slots import HORIZON

_SOON = 0.5 ** (np.arange(HORIZON) / 2)
_THIS_WEEK = 0.5 ** (np.arange(HORIZON) / 10)


def slot_cues(
    weeks: Weeks, rates: Floats, readout: Floats, habits: Habits, fleet_rate: float
) -> tuple[Floats, Floats]:
    """The cues, weeks by slots by cues, and the log odds of the usual rate that they amend."""
    usual = rates[:, USUAL, None]
    fallback = logit(usual)
    cycles = Cycles.of(weeks.flags)
    cycle = np.array([cycles.forecast(int(at), habits.comb_prior) for at in weeks.origins])

    def against_usual(chances: Floats) -> Floats:
        return logit(0.9 * np.clip(chances, 0, 1) + 0.1 * usual) - fallback

    latest, recent, _, lasting = (logit(rates) - fallback).T[:, :, None]
    cues = [
        np.ones_like(fallback),
        fallback - logit(np.array(fleet_rate)),
        lasting,
        recent,
        recent * _THIS_WEEK,
        (latest - recent) * _SOON,
        against_usual(usual + readout),
        4 * readout,
        against_usual(cycle),
        4 * (cycle - usual),
        *habits.calendar(weeks.starts),
    ]
    return np.stack(np.broadcast_arrays(*cues), axis=-1), np.repeat(fallback, HORIZON, axis=1)
