"""The page that shows a replay: each train's score and signals, with its alarms."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Windows
from wheeltap.domain.fleet import COMPRESSOR, Component
from wheeltap.domain.plurals import counted
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import MINUTE, Micros, to_datetime
from wheeltap.evaluation.charts import Periods, Timeline
from wheeltap.evaluation.page import Section, Table

COMPONENT_MARK = "\t"
"""Joins a train's id and the name of a component other than its first. No name can hold it."""
MOST_TRAINS = 12
MOST_SIGNALS = 16

Spans: TypeAlias = Sequence[tuple[Micros, Micros]]

_ALARM_BANDS = {
    AlarmKind.APU_ANOMALY: ("Anomaly alarm", "during-alarm"),
    AlarmKind.LIMIT_EXCEEDED: ("Limit exceeded", "during-limit"),
    AlarmKind.DATA_QUALITY: ("Data quality alarm", "during-visit"),
}


def minute_of(instant: Micros) -> str:
    return f"{to_datetime(instant):%Y-%m-%d %H:%M}"


def alarm_table(alarms: Sequence[Alarm]) -> Table:
    rows = [
        [_owner(alarm), alarm.severity.value, *_times(alarm), alarm.summary] for alarm in alarms
    ]
    return Table(["Train", "Severity", "Started (UTC)", "Raised", "Ended", "Why"], rows)


def narrow_alarm_table(alarms: Sequence[Alarm]) -> Table:
    """The times share a column, so that an 80-column terminal has room for the explanation."""
    rows = [[_owner(alarm), alarm.severity.value, _when(alarm), alarm.summary] for alarm in alarms]
    return Table(["Train", "Severity", "When (UTC)", "Why"], rows)


def _owner(alarm: Alarm) -> str:
    is_plain = alarm.component in (None, COMPRESSOR)
    return alarm.train_id if is_plain else f"{alarm.train_id}, {alarm.component}"


def _times(alarm: Alarm) -> tuple[str, str, str]:
    ended = "still open" if alarm.ended_at is None else minute_of(alarm.ended_at)
    return minute_of(alarm.started_at), minute_of(alarm.raised_at), ended


def _when(alarm: Alarm) -> str:
    started, raised, ended = _times(alarm)
    return f"from   {started}\nraised {raised}\nto     {ended}"


def train_sections(
    histories: Mapping[str, Windows],
    alarms: Sequence[Alarm],
    failures: Mapping[str, Spans],
    components: Mapping[str, Component],
) -> list[Section]:
    """A chart for each train, those with the most alarms first."""
    alarms_of = defaultdict(list)
    for alarm in alarms:
        key = f"{alarm.train_id}{COMPONENT_MARK}{alarm.component}"
        alarms_of[key if key in histories else alarm.train_id].append(alarm)
    worst_first = sorted(
        histories, key=lambda key: (-len(alarms_of[key]), key not in failures, key)
    )
    sections = []
    for key in worst_first[:MOST_TRAINS]:
        history = histories[key]
        if len(history):
            listed = failures.get(key.partition(COMPONENT_MARK)[0], ())
            chart = _timeline(history, components.get(key, Component()), alarms_of[key], listed)
            title = f"Signals of {key.replace(COMPONENT_MARK, ', ')}"
            sections.append(Section(title, [_caption(history), chart]))
    if len(histories) > MOST_TRAINS:
        remark = f"{counted(len(histories) - MOST_TRAINS, 'more has', 'more have')} no chart; "
        remark += "replay fewer trains at once."
        sections.append(Section("Other trains", [remark]))
    return sections


def _caption(history: Windows) -> str:
    caption = (
        "Each point is the peak of the score and the mean of each signal over a step. "
        "A score of 1 is the edge of normal; there is none during warm-up. Times are in UTC."
    )
    if len(history.signals) > MOST_SIGNALS:
        caption += f" Only the first {MOST_SIGNALS} of {len(history.signals)} signals are drawn."
    return caption


def _signals(history: Windows, component: Component, alarms: Sequence[Alarm]) -> dict[str, Floats]:
    """By their titles."""
    signals = {}
    described = {signal.name: signal for signal in component.signals}
    likely = {name: unit for a in alarms for name, unit in a.details.get("units", {}).items()}
    for name in history.signals[:MOST_SIGNALS]:
        signal = described.get(name) or component.signal(name)
        meaning = f": {APU_SIGNALS[signal.inner_name].meaning}" if signal.role else ""
        unit = likely.get(name, signal.unit)
        title = f"{name}{meaning}" + (f" ({unit})" if unit else "")
        signals[title] = history.means[history.signals.index(name)]
    return signals


def _timeline(
    history: Windows, component: Component, alarms: Sequence[Alarm], failures: Spans
) -> Timeline:
    steps = np.diff(history.starts)
    step = int(np.median(steps)) if len(steps) else MINUTE
    end = int(history.starts[-1]) + step
    periods = [
        Periods(name, look, [(a.started_at, a.ended_at or end) for a in alarms if a.kind is kind])
        for kind, (name, look) in _ALARM_BANDS.items()
    ]
    periods.append(Periods("Listed failure", "listed-failure", failures))
    signals = _signals(history, component, alarms)
    return Timeline(history.starts, step, history.scores, history.load_shares, signals, periods)
