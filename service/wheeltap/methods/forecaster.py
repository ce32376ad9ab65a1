"""What the train's monitor needs of every forecaster."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Generic, Self, TypeVar

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.episodes import Episode
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros

Model = TypeVar("Model")


@dataclass(frozen=True, slots=True)
class Recent:
    """The bounded past that a train's monitor keeps, including all of the newest record."""

    events: Events
    """The latest few thousand, in order. Any with a stray date lie beyond `clock`."""
    events_since: Micros | None
    """From when `events` is complete: the train's first event until old ones are let go."""
    clock: Micros | None
    """The present, for forecasts from events. It goes back only when `redated`."""
    sensors: Readings
    """Hourly means of the latest days, each stamped with the end of its hour."""
    series: Mapping[str, Series]
    """The latest rows of each series, in order. A unit's are those of the part fitted now,
    less any stray steps. After a correction, `update` finds the version changed."""
    received_at: Micros
    """When the newest record arrived: the only time that a series in steps has."""
    fresh_from: Mapping[str, int] = field(default_factory=dict)
    """For each series that the newest record added to, the first step that it brought."""
    arrived: Events = field(default_factory=Events.empty)
    """The events that the newest record added, in order. They may be long before `clock`."""
    redated: bool = False
    """Whether they changed which event is the first, or showed the last to be a stray."""

    def after(self, cut: int) -> Self:
        """Only what follows this instant, or this step of a series that has no times."""
        return replace(
            self,
            events=self.events.take(self.events.times > cut),
            events_since=None if self.events_since is None else max(self.events_since, cut + 1),
            series={name: rows.take(rows.steps > cut) for name, rows in self.series.items()},
            arrived=self.arrived.take(self.arrived.times > cut),
        )


class Forecaster(Stateful, ABC, Generic[Model]):
    """Runs one slot's model on one train's live data, and keeps the alarm that it raises.

    It outlives the model's versions, so a swap doubles no alarm.
    """

    alarm_kind: ClassVar[AlarmKind]

    version: str | None = None
    """The one last run; None at first, and while the slot is withdrawn."""
    _withdrawals: int = 0
    episode: Episode
    repaired_after: int | None = None
    """It is given only the data after this instant or step, since that is the repaired unit's."""
    sound_at: Micros | None = None
    """When measurements first showed the unit to be well clear of an alarm."""

    def __init__(self, train_id: str, target: str) -> None:
        self.train_id = train_id
        self.target = target
        self.episode = Episode(train_id, self.alarm_kind, target)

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
        self.episode.topic = self._topic()
        return resolved

    def _undo_after(self, clock: Micros) -> list[Alarm]:
        """The clock has gone back from a stray date, so an alarm from that date never applied."""
        alarm = self.episode.alarm
        return self.episode.resolve(clock) if alarm and alarm.started_at > clock else []

    def successor(self) -> Self:
        """For a new part. Its alarms get ids of their own, though its steps repeat."""
        fresh = type(self)(self.train_id, self.target)
        fresh._withdrawals = self._withdrawals
        fresh.episode.topic = self._topic()
        return fresh

    def _restore(self, state: State) -> None:
        super()._restore({"repaired_after": None, "sound_at": None} | state)
        self.episode.topic = self._topic()

    def _topic(self) -> str:
        """An alarm that returns with its model, at the same step, still gets an id of its own."""
        return f"{self.target}\0{self._withdrawals}" if self._withdrawals else self.target
