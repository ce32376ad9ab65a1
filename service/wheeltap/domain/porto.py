"""The Metro do Porto unit of the MetroPT recordings, as data.

It is the yardstick for every other compressor. Each pressure here is scaled by a unit's own
cut-out pressure, each current by its loaded current, and each air flow by its highest. Each
temperature is shifted by its usual oil temperature.
"""

from math import inf
from typing import NamedTuple

from wheeltap.domain.fleet import ROLES, Component, DescribedSignal
from wheeltap.domain.levels import CompressorLevels
from wheeltap.domain.signals import APU_SIGNALS

PORTO = Component(
    signals=tuple(
        DescribedSignal(name, role, APU_SIGNALS[name].unit) for role, name in ROLES.items()
    ),
    levels=tuple(
        CompressorLevels(
            cut_in=8.15, cut_out=10.2, loaded_current=5.9, idle_current=3.75, oil_temperature=65.0
        )
        .stated()
        .items()
    ),
)
"""As a fleet description gives a compressor."""

HIGHEST_FLOW = 35.0


class Healthy(NamedTuple):
    """What a signal or one of the compressor's terms shows in healthy service."""

    typical: float
    lasting: float
    """The least change of its trailing mean that matters."""
    brief: float = 0.0
    """That of one window's mean or spread."""
    ceiling: float = inf
    """No healthy unit stays above this, so it holds before anything is learned."""
    jump: float = inf
    """It jumps by at least this much whenever the compressor loads or unloads."""


# The 2020 and 2022 recordings disagree on three signals: Reservoirs rests near 9 and 1.6 bar, and
# Pressure_switch and Oil_level at 1 and 0. The typical values are those of 2020.
HEALTHY = {
    "TP2": Healthy(1.2, lasting=2.2, brief=6.0, jump=2.0),
    "TP3": Healthy(9.0, lasting=1.5, brief=1.2),
    "H1": Healthy(7.8, lasting=3.5, brief=6.0, jump=2.0),
    "DV_pressure": Healthy(0.0, lasting=0.3, brief=0.5, ceiling=0.8),
    "Reservoirs": Healthy(9.0, lasting=1.5, brief=1.2),
    "Oil_temperature": Healthy(65.0, lasting=8.0, brief=10.0, ceiling=100.0),
    "Motor_current": Healthy(2.3, lasting=2.5, brief=3.0, jump=1.0),
    "Flowmeter": Healthy(19.0, lasting=6.0, brief=12.0),
    "COMP": Healthy(0.86, lasting=0.5),
    "DV_eletric": Healthy(0.14, lasting=0.5),
    "Towers": Healthy(0.93, lasting=0.5),
    "MPG": Healthy(0.86, lasting=0.5),
    "LPS": Healthy(0.0, lasting=0.5),
    "Pressure_switch": Healthy(1.0, lasting=0.5),
    "Oil_level": Healthy(1.0, lasting=0.5),
    "Caudal_impulses": Healthy(1.0, lasting=0.5),
    "load_share": Healthy(0.14, lasting=0.2, ceiling=0.65),
    "minutes_under_load": Healthy(2.5, lasting=1.25, ceiling=12.0),
    "starts_an_hour": Healthy(3.5, lasting=6.0),
    "idle_loss_bar_a_minute": Healthy(0.12, lasting=0.2),
    "amps_under_load": Healthy(5.9, lasting=0.6),
    "dryer_drop_bar": Healthy(0.3, lasting=0.5),
    "pipe_drop_bar": Healthy(0.0, lasting=0.4),
    "separator_drop_bar": Healthy(0.0, lasting=0.4),
}
