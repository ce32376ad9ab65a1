"""The settings of a train's monitor."""

from dataclasses import dataclass, field, replace
from functools import partial

from wheeltap.domain.description import NO_DESCRIPTION, FleetDescription
from wheeltap.domain.fleet import Component
from wheeltap.domain.times import DAY, MINUTE, Micros
from wheeltap.methods.anomaly.options import FOLLOW_THE_PACE, ApuConfig


@dataclass(frozen=True, slots=True)
class MonitorConfig:
    """How each train is monitored, in the service and in `replay`.

    Parameters
    ----------
    apu
        The settings of each component's anomaly detector. By default they follow the data's pace.
    reorder_hold
        For how long, in microseconds, readings wait for a missing file or a lagging source.
    history_retention
        For how long stored windows can be relied on to show what was received.
    fleet
        The classes of train and the codes, from `read_fleet`. By default nothing is described.

    Examples
    --------
    >>> from wheeltap import ApuConfig, MonitorConfig
    >>> hourly = MonitorConfig(ApuConfig(window=3_600_000_000, warmup=600))
    >>> hourly.apu.warmup
    600
    """

    apu: ApuConfig = field(default_factory=partial(ApuConfig, automatic=FOLLOW_THE_PACE))
    reorder_hold: Micros = 15 * MINUTE
    history_retention: Micros = 30 * DAY
    fleet: FleetDescription = NO_DESCRIPTION

    def apu_of(self, component: Component) -> ApuConfig:
        """`apu`, with what the fleet description says of this component."""
        if component.sensitivity == 1 and not component.levels:
            return self.apu
        levels = replace(self.apu.levels, **dict(component.levels))
        sensitivity = self.apu.sensitivity * component.sensitivity
        return replace(self.apu, levels=levels, sensitivity=sensitivity)
