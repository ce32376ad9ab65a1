"""Log records. Whatever changes a train's state is one of these."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import NewerFormatError
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros


@dataclass(frozen=True, slots=True)
class Tick(Stateful):
    """The train has been quiet, and the wall clock stands at the record's `received_at`."""


@dataclass(frozen=True, slots=True)
class Refresh(Stateful):
    """Nothing has changed but the record's `models`."""


@dataclass(frozen=True, slots=True)
class Maintenance(Stateful):
    """A depot visit. With no `start` it begins at the train's clock; with no `end` it goes on."""

    start: Micros | None = None
    end: Micros | None = None


@dataclass(frozen=True, slots=True)
class MaintenanceOver(Stateful):
    """Ends the visit that is going on, at `end` or else at the train's clock."""

    end: Micros | None = None


@dataclass(frozen=True, slots=True)
class Rebaseline(Stateful):
    """What the train does from now on is normal."""

    rewind: bool = False
    """Also take readings from before the train's clock again."""
    component: str | None = None
    """By default all."""


@dataclass(frozen=True, slots=True)
class Feedback(Stateful):
    alarm_id: str
    verdict: str
    note: str = ""


@dataclass(frozen=True, slots=True)
class Repair(Stateful):
    """The fault behind an alarm has been mended. The monitor closes the alarm, then checks."""

    alarm_id: str
    note: str = ""
    by: str | None = None
    alarm: Alarm | None = None
    """As it is stored. A monitor holds only its open alarms, so it needs this for any other."""


@dataclass(frozen=True, slots=True)
class Delete(Stateful):
    """Forgets the train or unit with all its data. What it sends later makes a new one."""


@dataclass(frozen=True, slots=True)
class RemoveMeasurement(Stateful):
    """Removes one signal's value, or all values, at one step of the part that is fitted now."""

    step: int
    signal: str | None = None


@dataclass(frozen=True, slots=True)
class Preview(Stateful):
    """Comes before the pieces of a long run of measurements, which are all of one part.

    A single piece is too little to tell a new part from corrections, or from an old part.
    """

    first_rows: Series
    rows: int
    """In all the pieces."""


Command: TypeAlias = (
    Tick
    | Refresh
    | Maintenance
    | MaintenanceOver
    | Rebaseline
    | Feedback
    | Repair
    | Delete
    | RemoveMeasurement
)
Payload: TypeAlias = Readings | Events | Series | Preview | Command

# These tags are stored in users' logs: add to them, never rename one.
_PAYLOADS: dict[str, type[Payload]] = {
    "readings": Readings,
    "events": Events,
    "series": Series,
    "preview": Preview,
    "tick": Tick,
    "refresh": Refresh,
    "maintenance": Maintenance,
    "maintenance_over": MaintenanceOver,
    "rebaseline": Rebaseline,
    "feedback": Feedback,
    "repair": Repair,
    "delete": Delete,
    "remove_measurement": RemoveMeasurement,
}
_TAGS = {kind: tag for tag, kind in _PAYLOADS.items()}


@dataclass(frozen=True, slots=True)
class Record:
    train_id: str
    """The train, or the unit that a series belongs to."""
    payload: Payload
    received_at: Micros = 0
    models: Mapping[str, str] = field(default_factory=dict)
    """The version that served each model slot on arrival, so a replay swaps at the same place."""

    @property
    def is_data(self) -> bool:
        return isinstance(self.payload, Readings | Events | Series)

    def encode(self) -> bytes:
        return pack(
            {
                "train_id": self.train_id,
                "received_at": self.received_at,
                "models": dict(self.models),
                "tag": _TAGS[type(self.payload)],
                "payload": self.payload.to_state(),
            }
        )

    @classmethod
    def decode(cls, encoded: bytes) -> "Record":
        state = unpack(encoded, "a log record")
        if state["tag"] not in _PAYLOADS:
            raise NewerFormatError(f"a log record of kind {state['tag']!r} needs a later release")
        payload = _PAYLOADS[state["tag"]].from_state(state["payload"])
        return cls(state["train_id"], payload, state["received_at"], state["models"])
