"""Keeps one lasting condition under one alarm id."""

from dataclasses import dataclass, field
from typing import Any

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity, alarm_id
from wheeltap.domain.fleet import Component
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros


@dataclass(frozen=True, slots=True)
class Finding:
    """What a model has to say about a condition at present."""

    severity: Severity
    score: float
    summary: str
    signals: tuple[Evidence, ...]
    model_version: str
    details: dict[str, Any] = field(default_factory=dict)


class Episode(Stateful):
    """The alarm, if one is open, for one train, kind and topic (a code, signal or series).

    Its state is that of the open alarm. Without one it is None, or the time of a repair.
    """

    __slots__ = ("alarm", "component", "kind", "repaired_at", "topic", "train_id")

    def __init__(
        self, train_id: str, kind: AlarmKind, topic: str = "", component: Component | None = None
    ) -> None:
        self.train_id = train_id
        self.kind = kind
        self.topic = topic
        self.component = component
        self.alarm: Alarm | None = None
        self.repaired_at: Micros | None = None

    @property
    def is_open(self) -> bool:
        return self.alarm is not None

    def id_at(self, start: int) -> str:
        """The id of the alarm that begins then."""
        key = self.component.key if self.component else ""
        return alarm_id(
            self.train_id, self.kind, f"{self.topic}\0{key}" if key else self.topic, start
        )

    def report(
        self, finding: Finding, started_at: Micros, raised_at: Micros, step: int | None = None
    ) -> list[Alarm]:
        """Open the alarm or bring it up to date, and return the change if there is one.

        The times count only on opening. `step` stands for the start in the id, for a series
        that has no times of its own.
        """
        before = self.alarm
        if self.repaired_at is not None:
            started_at = max(started_at, self.repaired_at + 1)
            raised_at = max(raised_at, started_at)
            self.repaired_at = None
        start = started_at if step is None else step
        self.alarm = Alarm(
            id=before.id if before else self.id_at(start),
            train_id=self.train_id,
            kind=self.kind,
            severity=finding.severity,
            started_at=before.started_at if before else int(started_at),
            raised_at=before.raised_at if before else int(raised_at),
            ended_at=None,
            score=float(finding.score),
            summary=finding.summary,
            signals=finding.signals,
            model_version=finding.model_version,
            details=finding.details,
            component=self.component.name if self.component else None,
        )
        return [] if self.alarm == before else [self.alarm]

    def resolve(self, ended_at: Micros) -> list[Alarm]:
        if self.alarm is None:
            return []
        resolved = self.alarm.resolved(ended_at)
        self.alarm = None
        return [resolved]

    def repair(self, at: Micros) -> list[Alarm]:
        """Resolve the alarm. The next one starts after this time, and so has an id of its own."""
        self.repaired_at = at
        return self.resolve(at)

    def to_state(self) -> Any:
        if self.alarm:
            return self.alarm.to_state()
        return None if self.repaired_at is None else {"repaired_at": self.repaired_at}

    def _restore(self, state: State | None) -> None:
        self.alarm = alarm_in(state)
        self.repaired_at = (state or {}).get("repaired_at")


def alarm_in(state: State | None) -> Alarm | None:
    """The open alarm in an episode's state."""
    return Alarm.from_state(state) if state and "id" in state else None
