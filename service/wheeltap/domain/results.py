"""What a monitor hands back for the store to publish."""

from dataclasses import dataclass, field
from typing import Self

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.batches import Events, Series, Windows
from wheeltap.domain.forecasts import Forecast
from wheeltap.domain.records import RemoveMeasurement


@dataclass(slots=True)
class Results:
    alarms: list[Alarm] = field(default_factory=list)
    """Each change of an episode, oldest first. The last with an id is that alarm as it stands."""
    windows: list[Windows] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    events: list[Events] = field(default_factory=list)
    series: list[tuple[str, Series]] = field(default_factory=list)
    """New rows of the derived series, by name."""
    measurements: list[tuple[int, Series | RemoveMeasurement]] = field(default_factory=list)
    """Changes to a unit's measurements, oldest first, each with the number of its part."""

    def __iadd__(self, later: Self) -> Self:
        self.alarms += later.alarms
        self.windows += later.windows
        self.forecasts += later.forecasts
        self.events += later.events
        self.series += later.series
        self.measurements += later.measurements
        return self
