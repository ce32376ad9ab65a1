"""What a monitor hands back for the store to publish."""

from dataclasses import dataclass, field
from typing import Self

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.batches import Events, Series
from wheeltap.domain.forecasts import Forecast
from wheeltap.domain.history import HistoryWindows
from wheeltap.domain.records import RemoveMeasurement
from wheeltap.domain.times import Micros


@dataclass(slots=True)
class Results:
    alarms: list[Alarm] = field(default_factory=list)
    """Each change of an episode, oldest first. The last with an id is that alarm as it stands."""
    windows: list[HistoryWindows] = field(default_factory=list)
    """Closed by live judging, in order of time for each component."""
    late_windows: list[HistoryWindows] = field(default_factory=list)
    """Late values, and new scores, to merge into the stored windows."""
    forecasts: list[Forecast] = field(default_factory=list)
    events: list[Events] = field(default_factory=list)
    series: list[tuple[str, Series]] = field(default_factory=list)
    """New rows of the derived series, by name."""
    measurements: list[tuple[int, Series | RemoveMeasurement]] = field(default_factory=list)
    """Changes to a unit's measurements, oldest first, each with the number of its part."""

    def window_parts(self, component: str, start: Micros, end: Micros) -> list[HistoryWindows]:
        """These results as a `HistoryReader`."""
        return [
            part
            for part in (*self.windows, *self.late_windows)
            if part.component == component and part.starts[0] <= end and part.starts[-1] >= start
        ]

    def __iadd__(self, later: Self) -> Self:
        self.alarms += later.alarms
        self.windows += later.windows
        self.late_windows += later.late_windows
        self.forecasts += later.forecasts
        self.events += later.events
        self.series += later.series
        self.measurements += later.measurements
        return self
