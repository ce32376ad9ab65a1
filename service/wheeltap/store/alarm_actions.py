"""What a person can do about an alarm, and how each action changes its stored row."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.alarms import AlarmState, Verdict
from wheeltap.domain.times import Micros, parse_instant, rfc3339
from wheeltap.store.tables import trains

Row = dict[str, Any]


@dataclass(frozen=True, slots=True)
class AlarmAction(ABC):
    actor: str
    note: str

    @property
    @abstractmethod
    def name(self) -> str:
        """As the list of actions records it."""

    @abstractmethod
    def changes(self, connection: sa.Connection, row: Row) -> Row:
        """The columns to set."""


@dataclass(frozen=True, slots=True)
class Acknowledge(AlarmAction):
    """The first acknowledgement stands."""

    @property
    def name(self) -> str:
        return "acknowledged"

    def changes(self, connection: sa.Connection, row: Row) -> Row:
        if row["acknowledged_at"] is not None:
            return {}
        return {"acknowledged_at": clock.now(), "acknowledged_by": self.actor}


@dataclass(frozen=True, slots=True)
class GiveVerdict(AlarmAction):
    verdict: Verdict

    @property
    def name(self) -> str:
        return self.verdict.value

    def changes(self, connection: sa.Connection, row: Row) -> Row:
        return {
            "verdict": self.verdict.value,
            "verdict_at": clock.now(),
            "verdict_by": self.actor,
            "verdict_severity": row["severity"],
        }


@dataclass(frozen=True, slots=True)
class Snooze(AlarmAction):
    until: Micros | None
    """None wakes it."""

    @property
    def name(self) -> str:
        return "woke" if self.until is None else f"snoozed until {rfc3339(self.until)}"

    def changes(self, connection: sa.Connection, row: Row) -> Row:
        return {"snoozed_until": self.until, "snoozed_by": self.actor}


@dataclass(frozen=True, slots=True)
class MarkRepaired(AlarmAction):
    """Closes the alarm without waiting for the monitor. The first repair stands."""

    @property
    def name(self) -> str:
        return "repaired"

    def changes(self, connection: sa.Connection, row: Row) -> Row:
        if is_repaired(row):
            return {}
        repair = {"repaired_at": clock.now(), "repaired_by": self.actor}
        repair |= {"repair_note": self.note or None, "state": AlarmState.RESOLVED.value}
        if row["state"] == AlarmState.OPEN:
            repair["body"] = row["body"] | {"ended_at": rfc3339(_ends_at(connection, row))}
        return repair


def is_repaired(alarm: Row) -> bool:
    """Of a stored row or a served alarm."""
    return alarm["repaired_at"] is not None and alarm["state"] == AlarmState.RESOLVED


def is_ahead_of_monitor(row: Row) -> bool:
    """A repair has closed the row, and the monitor's own last word, the body, is still `open`."""
    return bool(row["state"] == AlarmState.RESOLVED and row["body"]["state"] == AlarmState.OPEN)


def _ends_at(connection: sa.Connection, row: Row) -> Micros:
    """By the train's clock, as all of an alarm's times are, unless it has none."""
    latest = connection.scalar(sa.select(trains.c.clock).where(trains.c.id == row["train_id"]))
    return max(clock.now() if latest is None else latest, parse_instant(row["body"]["raised_at"]))
