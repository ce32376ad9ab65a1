"""The subject and the body of a message about one alarm, or of a digest of many."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal

from wheeltap.domain.alarms import Severity, Verdict
from wheeltap.domain.description import FleetDescription
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import parse_instant, to_datetime
from wheeltap.notify.news import Event, News
from wheeltap.notify.plain_text import for_chat, for_subject, one_line
from wheeltap.triage.time_left import time_left
from wheeltap.triage.wording import advice_for, reason_for

Tone = Literal["failure", "warning", "success", "info"]

_LONGEST_SUBJECT = 150
_LONGEST_TEXT = 1000
_MOST_IN_A_DIGEST = 50


@dataclass(frozen=True, slots=True)
class Medium:
    is_mail: bool
    longest_body: int

    def subject(self, text: str) -> str:
        return (for_subject if self.is_mail else for_chat)(one_line(text, _LONGEST_SUBJECT))

    def line(self, text: str) -> str:
        line = one_line(text, _LONGEST_TEXT)
        return line if self.is_mail else for_chat(line)


@dataclass(frozen=True, slots=True)
class Message:
    subject: str
    body: str
    tone: Tone
    """Chats show it as a colour or an icon."""


_TONES: dict[str, Tone] = {
    "Critical": "failure",
    "Warning": "warning",
    "Repaired": "success",
    "Resolved": "success",
    "Deleted": "info",
}
"""By standing, most pressing first."""


class Wording:
    """Each line begins with our own words, so that no user's text can begin a command or a list."""

    def __init__(self, public_url: str | None, zone: tzinfo, fleet: FleetDescription) -> None:
        self._fleet = fleet
        self._public_url = public_url
        self._zone = zone

    def message(self, news: Sequence[News], medium: Medium) -> Message:
        return self._single(news[0], medium) if len(news) == 1 else self._digest(news, medium)

    def notice(self, news: Sequence[News]) -> Message:
        """Stands in for a message that is refused. It has no user's text, and no link."""
        subject = f"News of {counted(len(news), 'alarm')}"
        body = "The full message was refused on its way to you. Please look at the work list."
        return Message(subject, body, "warning")

    def _single(self, news: News, medium: Medium) -> Message:
        alarm = news.alarm
        standing = _standing(news)
        lead = "Now critical" if news.event is Event.BECAME_CRITICAL else standing
        facts = {
            "Train": alarm["train_id"],
            "Component": alarm["component"],
            "Reason": alarm["summary"].removeprefix(f"{alarm['component']}: "),
            "What to check": self._advice(news),
            "Time left": _time_left(news),
            "Repair": self._repair(alarm),
            "Dismissed by": alarm["verdict"] == Verdict.DISMISSED and alarm["verdict_by"],
            "Severity": alarm["severity"],
            "Began": self._time(alarm["started_at"]),
            "Ended": self._time(alarm["ended_at"]),
        }
        lines = [medium.line(f"{name}: {text}") for name, text in facts.items() if text]
        return Message(
            medium.subject(f"{lead}: {_subject_of(alarm)}: {reason_for(alarm, self._fleet)}"),
            "\n".join([*lines, *self._link(f"alarms/{alarm['id']}")]),
            _TONES[standing],
        )

    def _digest(self, news: Sequence[News], medium: Medium) -> Message:
        ranked = sorted(news, key=lambda each: list(_TONES).index(_standing(each)))
        counts = Counter(map(_standing, ranked))
        trains = len({each.alarm["train_id"] for each in news})
        age = "" if any(each.is_live for each in news) else " in older data"
        heading = f"{len(news)} alarms{age} on {trains} train{'s' * (trains > 1)}: " + ", ".join(
            f"{count} {standing.lower()}" for standing, count in counts.items()
        )
        entries = [self._entry(each, medium) for each in ranked[:_MOST_IN_A_DIGEST]]
        while True:
            left_out = len(news) - len(entries)
            ending = [f"And {left_out} more."] * bool(left_out) + self._link("alarms")
            body = "\n\n".join([*entries, *ending])
            if len(body) + len(heading) < medium.longest_body or not entries:
                return Message(f"Digest of {heading}", body, _TONES[_standing(ranked[0])])
            entries.pop()

    def _entry(self, news: News, medium: Medium) -> str:
        alarm = news.alarm
        lines = [
            f"{_standing(news)}: {_subject_of(alarm)}, from {self._time(alarm['started_at'])}",
            f"Reason: {reason_for(alarm, self._fleet)}",
        ]
        if advice := self._advice(news):
            lines.append(f"What to check: {advice}")
        if left := _time_left(news):
            lines.append(f"Time left: {left}")
        if repair := self._repair(alarm):
            lines.append(f"Repair: {repair}")
        return "\n".join(map(medium.line, lines))

    def _advice(self, news: News) -> str | None:
        return None if news.event is Event.RESOLVED else advice_for(news.alarm, self._fleet)

    def _repair(self, alarm: dict[str, Any]) -> str | None:
        details = alarm["details"]
        if alarm.get("repaired_at"):
            at, by, note = alarm["repaired_at"], alarm["repaired_by"], alarm["repair_note"]
            lead = "made"
        elif repair := details.get("repair") or details.get("after_repair"):
            at, by, note = repair["at"], repair["by"], repair["note"]
            lead = "made" if "repair" in details else "the fault is back after the repair of"
        else:
            return None
        return f"{lead} {self._time(at)}" + f" by {by}" * bool(by) + f": {note}" * bool(note)

    def _time(self, text: str | None) -> str | None:
        if text is None:
            return None
        return f"{to_datetime(parse_instant(text)).astimezone(self._zone):%Y-%m-%d %H:%M %Z}"

    def _link(self, page: str) -> list[str]:
        return [f"{self._public_url}/#/{page}"] if self._public_url else []


def _standing(news: News) -> str:
    if news.alarm["details"].get("deleted"):
        return "Deleted"
    if news.event is Event.RESOLVED:
        return "Repaired" if news.alarm.get("repaired_at") else "Resolved"
    is_critical = news.event is Event.BECAME_CRITICAL or news.alarm["severity"] == Severity.CRITICAL
    return "Critical" if is_critical else "Warning"


def _time_left(news: News) -> str | None:
    left = None if news.event is Event.RESOLVED else time_left(news.alarm)
    return left.to_json()["text"] if left else None


def _subject_of(alarm: dict[str, Any]) -> str:
    return ", ".join(filter(None, [alarm["train_id"], alarm["component"]]))
