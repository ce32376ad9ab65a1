"""What the train's monitor needs of every forecaster."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.episodes import Episode
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros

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
        self.version: str | None = state["version"] if state else None
        """The one last run; None at first, and while the slot is withdrawn."""
        self._withdrawals: int = state["withdrawals"] if state else 0
        self.episode = self._episode(state["episode"] if state else None)

    @abstractmethod
    def update(self, model: Model, version: str, recent: Recent) -> Results:
        """Catch up with `recent`. Called after every record, so it returns at once if neither
        the data nor the version has moved. The model is shared by the fleet and is not changed.
        """

    def withdraw(self, at: Micros) -> list[Alarm]:
        """No version serves any more, so nothing else would resolve the alarm."""
        resolved = self.episode.resolve(at)
        self.version = None
        self._withdrawals += 1
        self.episode = self._episode(None)
        return resolved

    def to_state(self) -> State:
        return {
            "version": self.version,
            "withdrawals": self._withdrawals,
            "episode": self.episode.to_state(),
        }

    def _episode(self, state: State | None) -> Episode:
        """An alarm that returns with its model, at the same step, still gets an id of its own."""
        topic = f"{self.target}\0{self._withdrawals}" if self._withdrawals else self.target
        return Episode(self.train_id, self.alarm_kind, topic, state)
