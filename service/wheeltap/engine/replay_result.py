"""What a replay found, as values, as JSON and as a page."""

from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass
from typing import Any

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Windows
from wheeltap.domain.times import Micros
from wheeltap.engine.replay_files import MOST_ERRORS, RejectedRow
from wheeltap.engine.scoring import Scoring
from wheeltap.reports.page import Block, Section, Table, render_page
from wheeltap.reports.replay import alarm_table, minute_of, train_sections

_ERRORS_IN_TERMINAL = 10


@dataclass(frozen=True, slots=True)
class Replay:
    readings: int
    """Distinct readings; a train's second row for one instant counts among the `duplicates`."""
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
    """By train, thinned for charts; empty unless asked for."""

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
        charts = train_sections(self.histories, self.alarms, failures)
        sections = [self._data(), *self._findings(), *charts, *self._data_problems(MOST_ERRORS)]
        return render_page("wheeltap replay", sections)

    def for_terminal(self) -> list[Section]:
        """The page's words and tables, with the findings last, where they stay in view."""
        return [self._data(), *self._data_problems(_ERRORS_IN_TERMINAL), *self._findings()]

    def _data(self) -> Section:
        counts = (
            f"{_counted(self.readings, 'reading')} of {_counted(len(self.trains), 'train')}; "
            f"{_counted(self.duplicates, 'duplicate')} dropped, "
            f"{_counted(self.rejected, 'row')} rejected."
        )
        return Section("Data", [counts, *self.notes])

    def _data_problems(self, most_errors: int) -> Iterator[Section]:
        if rows := [astuple(error) for error in self.errors[:most_errors]]:
            heading = "Rejected rows" if len(rows) == self.rejected else "The first rejected rows"
            yield Section(heading, [Table(["File", "Line", "Reason"], rows)])
        if alarms := [alarm for alarm in self.alarms if alarm.kind is AlarmKind.DATA_QUALITY]:
            yield Section("Data quality alarms", [alarm_table(alarms)])

    def _findings(self) -> Iterator[Section]:
        alarms = [alarm for alarm in self.alarms if alarm.kind is not AlarmKind.DATA_QUALITY]
        judged = any(train["judged_from"] for train in self.trains)
        none = "No alarms." if judged else "No alarms, but nothing was judged either."
        yield Section("Anomaly alarms", [alarm_table(alarms) if alarms else none])
        if self.scoring and self.scoring.windows:
            yield Section("Against the listed failures", _scoring(self.scoring))


def _scoring(scoring: Scoring) -> list[Block]:
    blocks: list[Block] = [
        f"Found {scoring.found} of {_counted(len(scoring.outcomes), 'failure')}.",
        f"{_counted(len(scoring.false_alarm_ids), 'false alarm')}, "
        f"or {_figure(scoring.false_alarms_per_week)} for each train in a week.",
        f"F1 is {_figure(scoring.f1)} over {_counted(scoring.windows, 'window')} with data, with "
        f"precision {_figure(scoring.precision)} and recall {_figure(scoring.recall)}.",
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


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
