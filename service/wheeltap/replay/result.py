"""What a replay found, as values, as JSON and as a page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, field
from typing import Any, TypeAlias

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Windows
from wheeltap.domain.fleet import Component
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import Micros
from wheeltap.evaluation.page import Block, Section, Table, render_page
from wheeltap.replay.files import MOST_ERRORS, RejectedRow
from wheeltap.replay.report import alarm_table, minute_of, narrow_alarm_table, train_sections
from wheeltap.replay.scoring import Scoring

_ERRORS_IN_TERMINAL = 10
_Tabulate: TypeAlias = Callable[[Sequence[Alarm]], Table]


@dataclass(frozen=True, slots=True)
class Replay:
    readings: int
    """The rows that held a new value. The others count among the `duplicates`."""
    duplicates: int
    rejected: int
    errors: list[RejectedRow]
    """The first hundred rejected rows."""
    alarms: list[Alarm]
    """As they stand at the end, in the order in which they were raised."""
    trains: list[dict[str, Any]]
    notes: list[str]
    scoring: Scoring | None
    histories: dict[str, Windows]
    """By train, thinned for charts; empty unless asked for. A further component's is under the
    train's id, a tab and its name."""
    components: dict[str, Component] = field(default_factory=dict)
    """The one that each of the `histories` is of."""

    def to_json(self) -> dict[str, Any]:
        return {
            "readings": self.readings,
            "rejected": self.rejected,
            "alarms": [alarm.to_json() for alarm in self.alarms],
            "duplicates": self.duplicates,
            "errors": [asdict(error) for error in self.errors],
            "trains": self.trains,
            "notes": self.notes,
        } | ({"scoring": self.scoring.to_json()} if self.scoring else {})

    def to_html(self) -> str:
        failures: dict[str, list[tuple[Micros, Micros]]] = {}
        for outcome in self.scoring.outcomes if self.scoring else ():
            failures.setdefault(outcome.train_id, []).append((outcome.start, outcome.end))
        charts = train_sections(self.histories, self.alarms, failures, self.components)
        problems = self._data_problems(alarm_table, MOST_ERRORS)
        sections = [self._data(), *self._findings(alarm_table), *charts, *problems]
        return render_page("wheeltap replay", sections)

    def for_terminal(self) -> list[Section]:
        """The page's words and tables, with the findings last, where they stay in view."""
        problems = self._data_problems(narrow_alarm_table, _ERRORS_IN_TERMINAL)
        return [self._data(), *problems, *self._findings(narrow_alarm_table)]

    def _data(self) -> Section:
        counts = (
            f"{counted(self.readings, 'reading')} of {counted(len(self.trains), 'train')}; "
            f"{counted(self.duplicates, 'duplicate')} dropped, "
            f"{counted(self.rejected, 'row')} rejected."
        )
        signals = dict.fromkeys(name for train in self.trains for name in train["signals"])
        return Section("Data", [counts, f"Monitored: {', '.join(signals) or 'none'}.", *self.notes])

    def _data_problems(self, tabulate: _Tabulate, most_errors: int) -> Iterator[Section]:
        if rows := [astuple(error) for error in self.errors[:most_errors]]:
            heading = "Rejected rows" if len(rows) == self.rejected else "The first rejected rows"
            yield Section(heading, [Table(["File", "Line", "Reason"], rows)])
        if alarms := [alarm for alarm in self.alarms if alarm.kind is AlarmKind.DATA_QUALITY]:
            yield Section("Alarms (data_quality)", [tabulate(alarms)])

    def _findings(self, tabulate: _Tabulate) -> Iterator[Section]:
        alarms = [alarm for alarm in self.alarms if alarm.kind is not AlarmKind.DATA_QUALITY]
        judged = any(train["judged_from"] for train in self.trains)
        none = "No alarms." if judged else "No alarms, but nothing was judged either."
        if not alarms:
            yield Section("Alarms (apu_anomaly)", [none])
        for kind in sorted({alarm.kind for alarm in alarms}):
            yield Section(f"Alarms ({kind})", [tabulate([a for a in alarms if a.kind is kind])])
        if self.scoring and self.scoring.windows:
            yield Section("Against the listed failures", _scoring(self.scoring))


def _scoring(scoring: Scoring) -> list[Block]:
    blocks: list[Block] = [
        f"Found {scoring.found} of {counted(len(scoring.outcomes), 'failure')}.",
        f"{counted(len(scoring.false_alarm_ids), 'false alarm')}, "
        f"or {_figure(scoring.false_alarms_per_week)} for each train in a week.",
        f"F1 is {_figure(scoring.f1)} over {counted(scoring.windows, 'window')} with data, with "
        f"precision {_figure(scoring.precision)} and recall {_figure(scoring.recall)}.",
        f"A recurring_fault alarm warned of {counted(scoring.warned, 'failure')} by two hours or "
        f"more, and was open for {scoring.warning_share or 0:.0%} of the time.",
    ]
    rows = [
        [each.train_id, minute_of(each.start), minute_of(each.end), _delay(each.delay_minutes)]
        for each in scoring.outcomes
    ]
    if rows:
        blocks.append(Table(["Train", "Failure from (UTC)", "To", "Alarm"], rows))
    return blocks


def _delay(minutes: float | None) -> str:
    if minutes is None:
        return "missed"
    return f"{abs(minutes):,.0f} min {'before' if minutes < 0 else 'after'} its start"


def _figure(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.2f}"
