"""An alarm is an episode: it opens once, may change, and resolves once, all under one id."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros, optional_rfc3339, parse_instant, rfc3339


class AlarmKind(StrEnum):
    APU_ANOMALY = "apu_anomaly"
    DATA_QUALITY = "data_quality"
    EVENT_WARNING = "event_warning"
    DISRUPTION_RISK = "disruption_risk"
    DEGRADATION_LIMIT = "degradation_limit"
    END_OF_LIFE = "end_of_life"
    LIMIT_EXCEEDED = "limit_exceeded"
    RECURRING_FAULT = "recurring_fault"
    FAULT_CODE = "fault_code"


class Severity(StrEnum):
    WARNING = "warning"
    CRITICAL = "critical"


class AlarmState(StrEnum):
    OPEN = "open"
    RESOLVED = "resolved"


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    DISMISSED = "dismissed"


@dataclass(frozen=True, slots=True)
class Evidence(Stateful):
    """One signal behind an alarm, in physical units."""

    name: str
    observed: float | None
    expected: float | None
    unit: str = ""


@dataclass(frozen=True, slots=True)
class Alarm(Stateful):
    """One lasting condition of one train or unit, as it stands after its latest change.

    Times are microseconds since 1970 in UTC. `to_json` gives the form that the API serves.

    Parameters
    ----------
    id
        The same for every change of this alarm, on every node and in every replay.
    train_id, kind, severity
        Whose alarm it is, what it is about, and whether it is a warning or critical.
    started_at, raised_at, ended_at
        When the condition began, when it could first be known, and when it ended (None while open).
    score
        How strong the evidence is. Scores of different kinds cannot be compared.
    summary, signals
        The reason in a fitter's words, and the signals behind it, strongest first.
    model_version
        The model that raised it.
    details
        JSON values particular to the kind, such as similar past cases. `late` is true for an
        episode that was found in values that came late.
    component
        The part of the train, for an alarm that comes from its readings.
    train_class, labels
        Those that the fleet description gives the train.

    Examples
    --------
    >>> from wheeltap.domain.alarms import AlarmKind, Severity
    >>> leak = (AlarmKind.APU_ANOMALY, Severity.WARNING, 0, 0, None, 2.5, "Likely an air leak.")
    >>> alarm = Alarm("5f2a", "0642", *leak, signals=(), model_version="apu-default-1")
    >>> alarm.resolved(60_000_000).to_json()["ended_at"]
    '1970-01-01T00:01:00Z'
    """

    id: str
    train_id: str
    kind: AlarmKind
    severity: Severity
    started_at: Micros
    raised_at: Micros
    ended_at: Micros | None
    score: float
    summary: str
    signals: tuple[Evidence, ...]
    model_version: str
    details: dict[str, Any] = field(default_factory=dict)
    component: str | None = None
    train_class: str | None = None
    labels: dict[str, str] = field(default_factory=dict)

    @property
    def state(self) -> AlarmState:
        return AlarmState.OPEN if self.ended_at is None else AlarmState.RESOLVED

    def overlaps(self, start: Micros, end: Micros) -> bool:
        return self.started_at < end and (self.ended_at is None or start < self.ended_at)

    def resolved(self, at: Micros) -> Self:
        """An alarm never ends before it starts."""
        return replace(self, ended_at=max(int(at), self.started_at))

    def to_json(self) -> dict[str, Any]:
        """The public form: RFC 3339 times, and null for a number that is not finite."""
        return json_safe(self.to_state()) | {  # type: ignore[no-any-return]
            "state": self.state.value,
            "started_at": rfc3339(self.started_at),
            "raised_at": rfc3339(self.raised_at),
            "ended_at": optional_rfc3339(self.ended_at),
        }

    @classmethod
    def from_json(cls, public: dict[str, Any]) -> Self:
        state = {name: public[name] for name in cls.__dataclass_fields__ if name in public}
        times = ("started_at", "raised_at", "ended_at")
        return cls.from_state(state | {t: state[t] and parse_instant(state[t]) for t in times})


def alarm_id(train_id: str, kind: AlarmKind, topic: str, start: int) -> str:
    """The same episode gets the same id on every node, in every replay."""
    identity = "\0".join([train_id, kind.value, topic, str(start)])
    return hashlib.blake2b(identity.encode(), digest_size=10).hexdigest()


def json_safe(value: Any) -> Any:
    """Plain JSON values, with None in place of NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
