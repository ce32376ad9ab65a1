"""Checks a train's repairs, in one way for every kind of alarm.

A repair closes its alarm, and whatever raised that forgets its evidence and goes on watching. If it
raises the fault again, the repair has failed. If enough sound data comes first, it is verified.
"""

from collections.abc import Callable

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.fleet import Component
from wheeltap.domain.records import Repair
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros
from wheeltap.models.apu.detector import ScoredWindows
from wheeltap.monitor import repair_evidence as evidence
from wheeltap.monitor.depot_visits import DepotVisits
from wheeltap.monitor.recent_events import RecentEvents
from wheeltap.monitor.repair_check import (
    DEPARTURES,
    ON_EVENTS,
    ON_READINGS,
    ON_SERIES,
    Outcome,
    RepairCheck,
    code_of,
    is_about,
    is_same_fault,
    minute_of,
)

_MOST_CHECKS = 64
_NEED_NO_MODEL = (*ON_READINGS, AlarmKind.FAULT_CODE)
_NEW_NORMAL = (
    "the component was re-baselined or its settings changed, so a fault that remains would now "
    "be learned as normal"
)


class RepairChecks(Stateful):
    """Every change of an alarm passes through `publish` on its way out of the monitor."""

    _checks: list[RepairCheck]

    def __init__(self) -> None:
        self._checks = []
        self._news: list[Alarm] = []

    def has(self, alarm_id: str) -> bool:
        return any(check.alarm.id == alarm_id for check in self._checks)

    def begin(
        self,
        alarm: Alarm,
        repair: Repair,
        now: Micros,
        since: Micros,
        slot: str | None,
        open_alarms: list[Alarm],
    ) -> bool:
        """Close the alarm. Returns whether there is anything to check, and so to forget."""
        closed = alarm.resolved(since) if alarm.ended_at is None else alarm
        check = RepairCheck(
            closed, now, repair.by, repair.note, since, slot, evidence.awaited(alarm)
        )
        check.counted_until = since
        self._checks = [*self._checks, check][-_MOST_CHECKS:]
        later = [
            each
            for each in open_alarms
            if each.id != alarm.id and each.kind is alarm.kind and is_same_fault(alarm, each)
        ]
        if later:  # It was reported late, and the fault is back already.
            check.standstill_levels = {}
            check.returns = tuple(each.id for each in later)
            text = f"The fault has come back since this alarm, and {later[0].id} is still open."
            self._conclude(check, Outcome.FAILED, since, text)
            self._news += [a if "after_repair" in a.details else check.named_in(a) for a in later]
        elif slot is None and alarm.kind not in _NEED_NO_MODEL:
            self._give_up(check, "the model that raised the alarm no longer serves this unit")
        else:
            self._news.append(check.repaired_alarm())
        return check.needs_evidence

    def not_begun(self, component: Component) -> list[RepairCheck]:
        """Those that this component's readings have yet to reach."""
        waiting = [each for each in self._checks if each.standstill_levels is None]
        own = [each for each in waiting if is_about(each.alarm, component)]
        return sorted(own, key=lambda each: each.since)

    def observe_windows(self, component: Component, scored: ScoredWindows) -> None:
        for check in self._checks:
            has_begun = check.standstill_levels is not None
            if check.needs_evidence and has_begun and is_about(check.alarm, component):
                evidence.weigh_windows(check, component, scored)

    def observe_events(self, recent: RecentEvents, visits: DepotVisits) -> None:
        for check in self._checks if len(recent.arrived) else ():
            if check.alarm.kind in ON_EVENTS and check.outcome is not Outcome.FAILED:
                evidence.weigh_events(check, recent, visits)

    def observe_forecasts(self, sound_at: Callable[[str], Micros | None]) -> None:
        for check in self._checks:
            if check.needs_evidence and check.slot and check.alarm.kind in ON_SERIES:
                evidence.weigh_forecast(check, sound_at(check.slot))

    def note_new_normal(self, component: Component, learned_after: Micros) -> None:
        """A fault that was there by then may be part of it, and could only seem to be gone."""
        for check in self._checks:
            if check.alarm.kind in DEPARTURES and check.alarm.started_at <= learned_after:
                self._abandon(check, component, _NEW_NORMAL)

    def note_rewind(self, component: Component) -> None:
        for check in self._checks:
            self._abandon(check, component, "the component was re-baselined with a rewind")

    def publish(self, changes: list[Alarm]) -> list[Alarm]:
        """The changes as operators are to see them, among those of the checks themselves."""
        if not self._checks:
            return changes
        for alarm in changes:
            if not self.has(alarm.id):  # A repaired alarm changes no more, except for its check.
                self._settle(until=alarm.raised_at)
                self._look_for_return(alarm)
                self._news.append(self._naming_repair(alarm))
        self._settle(until=None)
        news = self._news
        self._news = []
        return news

    def as_published(self, open_alarms: list[Alarm]) -> list[Alarm]:
        return [self._naming_repair(alarm) for alarm in open_alarms if not self.has(alarm.id)]

    def _settle(self, until: Micros | None) -> None:
        """Conclude what the evidence had shown by then, so that no result depends on the files."""
        for check in self._checks:
            seen_at = check.code_seen_at
            if check.passed and check.outcome is Outcome.PENDING:
                at, text = check.passed
                if all(other is None or at < other for other in (until, seen_at)):
                    self._conclude(check, Outcome.VERIFIED, at, text)
            is_due = seen_at is not None and (until is None or seen_at <= until)
            if seen_at and is_due and check.answers_for(seen_at):
                self._fail(check, seen_at, f"Code {code_of(check.alarm)} occurred")

    def _look_for_return(self, alarm: Alarm) -> None:
        for check in self._checks:
            is_suspect = alarm.id not in check.returns and check.answers_for(alarm.started_at)
            if is_suspect and is_same_fault(check.alarm, alarm):
                check.returns += (alarm.id,)
                what = f"The fault was raised again, as alarm {alarm.id},"
                self._fail(check, alarm.raised_at, what)

    def _naming_repair(self, alarm: Alarm) -> Alarm:
        latest = next((each for each in reversed(self._checks) if alarm.id in each.returns), None)
        return latest.named_in(alarm) if latest else alarm

    def _fail(self, check: RepairCheck, at: Micros, what: str) -> None:
        if check.outcome is not Outcome.FAILED:
            verdict = "did not last" if check.outcome is Outcome.VERIFIED else "has not worked"
            text = f"The repair {verdict}. {what} on {minute_of(at)}."
            self._conclude(check, Outcome.FAILED, at, text)

    def _abandon(self, check: RepairCheck, component: Component, why: str) -> None:
        if check.needs_evidence and is_about(check.alarm, component):
            check.standstill_levels = {}
            self._give_up(check, why)

    def _give_up(self, check: RepairCheck, why: str) -> None:
        check.is_possible = False
        self._conclude(check, Outcome.PENDING, None, f"This repair cannot be checked: {why}.")

    def _conclude(self, check: RepairCheck, outcome: Outcome, at: Micros | None, text: str) -> None:
        check.outcome = outcome
        check.checked_at = at
        check.text = text
        self._news.append(check.repaired_alarm())
