"""What the train's monitor needs of every forecaster."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.engine.episodes import Episode

Model = TypeVar("Model")


@dataclass(frozen=True, slots=True)
class Recent:
    """The bounded past that a train's monitor keeps, including all of the newest record."""

    events: Events
    """The latest few thousand, in order."""
    events_since: Micros | None
    """From when `events` is complete: the train's first event until old ones are let go."""
    clock: Micros | None
    """Events before this instant are taken to be complete. It never goes back."""
    sensors: Readings
    """Hourly means of the latest days, each stamped with the end of its hour."""
    series: Mapping[str, Series]
    """The latest measurements of each series, in order."""
    received_at: Micros
    """When the newest record arrived: the only time that a series in steps has."""


class Forecaster(ABC, Generic[Model]):
    """One train's use of one model slot. It outlives versions, so a swap doubles no alarm."""

    alarm_kind: ClassVar[AlarmKind]

    def __init__(self, train_id: str, target: str, state: State | None = None) -> None:
        self.train_id = train_id
        self.target = target
        self.episode = Episode(
            train_id, self.alarm_kind, target, state["episode"] if state else None
        )

    @abstractmethod
    def update(self, model: Model, version: str, recent: Recent) -> Results:
        """Catch up with `recent`. Called after every record, so it returns at once if neither
        the data nor the version has moved. The model is shared by the fleet and is not changed.
        """

    def to_state(self) -> State:
        return {"episode": self.episode.to_state()}
