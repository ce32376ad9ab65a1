"""Publishes excursions that keep coming back as one `recurring_fault` alarm."""

import math
from collections.abc import Iterable

from wheeltap.domain.alarms import Alarm, AlarmKind, Severity
from wheeltap.domain.diagnoses import Diagnosis
from wheeltap.domain.episodes import Episode, Finding
from wheeltap.domain.fleet import Component
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, HOUR, Micros, rfc3339
from wheeltap.methods.anomaly import wording
from wheeltap.methods.anomaly.live import as_of
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.models.apu.detector import ScoredWindows
from wheeltap.models.apu.episode_tracker import Excursion
from wheeltap.models.apu.features import AIR_USE
from wheeltap.models.apu.recurrence import Recurrence, RecurringFault

_WHAT_HAPPENED = {
    "DV_pressure": Diagnosis.RECURRING_DRAIN_VALVE,
    "Oil_temperature": Diagnosis.RECURRING_OIL,
    AIR_USE: Diagnosis.RECURRING_AIR_USE,
}
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_UNATTENDED = 2 * HOUR  # A longer excursion may have been ended by a fitter.


class RecurringAlarm(Stateful):
    """It starts with its first excursion, and is open from `raised_at` to `ended_at`."""

    episode: Episode
    recurrence: Recurrence

    def __init__(self, train_id: str, component: Component, config: ApuConfig) -> None:
        self.episode = Episode(train_id, AlarmKind.RECURRING_FAULT, component=component)
        self.recurrence = Recurrence(config.window)
        self._part = component
        self._config = config

    def observe(self, scored: ScoredWindows) -> list[tuple[Micros, Alarm]]:
        """Each change, with the time at which it became known."""
        if self._config.preset == "paper":
            return []
        changes = []
        done = 0
        for excursion in scored.cleared:
            until = int(scored.summaries.starts.searchsorted(excursion.known_at))
            changes += self._pass_time(scored, slice(done, until))
            changes += [(excursion.known_at, each) for each in self._add(excursion)]
            done = until
        return changes + self._pass_time(scored, slice(done, None))

    def observe_late(self, excursions: Iterable[Excursion], since: Micros) -> list[Alarm]:
        """Count what was found in a past period that began at `since`."""
        self.recurrence.extend_past(since)
        return [alarm for excursion in excursions for alarm in self._add(excursion)]

    def dismiss(self) -> list[Alarm]:
        self.recurrence.dismiss()
        return self._resolve_now()

    def start_over(self) -> list[Alarm]:
        self.recurrence.start_over()
        return self._resolve_now()

    def repair(self, at: Micros) -> list[Alarm]:
        self.recurrence.repair(at)
        return self.episode.repair(at)

    def _resolve_now(self) -> list[Alarm]:
        return self.episode.resolve(self.recurrence.clock + self._config.window)

    def _pass_time(self, scored: ScoredWindows, rows: slice) -> list[tuple[Micros, Alarm]]:
        quiet = self.recurrence.pass_time(scored.summaries.starts[rows], scored.scores[rows])
        if quiet is None:
            return []
        known_at = quiet + self._config.window
        return [(known_at, alarm) for alarm in self.episode.resolve(known_at)]

    def _add(self, excursion: Excursion) -> list[Alarm]:
        fault = self.recurrence.add(excursion)
        if fault is None:
            return []
        layout = excursion.layout
        snapshot = excursion.snapshot
        readings = (
            f"One of them showed: {wording.departures(layout, snapshot.comparison, self._part)}"
        )
        finding = Finding(
            Severity.WARNING,
            fault.count,
            f"{_headline(fault, layout.is_apu, self._part)} {readings} {as_of(snapshot.as_of)}",
            wording.evidence(layout, snapshot.comparison, self._part),
            self._config.model_version,
            {
                "count": fault.count,
                "last_ended_at": rfc3339(fault.ended_at),
                "as_of": rfc3339(snapshot.as_of),
            },
        )
        raised_at = max(excursion.known_at, self.recurrence.clock)  # It may have come late.
        return self.episode.report(finding, fault.started_at, raised_at)


def _headline(fault: RecurringFault, is_apu: bool, part: Component) -> str:
    known = _WHAT_HAPPENED.get(fault.symptom) if is_apu else None
    what = known or f"The {wording.series_name(fault.symptom, part)} has left its normal range"
    days = math.ceil((fault.ended_at - fault.started_at) / DAY)
    period = "a day" if days == 1 else f"{_spelled(days)} days"
    how = "and cleared itself each time"
    if fault.longest > _UNATTENDED:
        how = f"once for {_spelled(round(fault.longest / HOUR))} hours"
    return f"{what} {_spelled(fault.count)} times in {period}, {how}."


def _spelled(count: int) -> str:
    return _NUMBERS[count - 1] if count <= len(_NUMBERS) else str(count)
