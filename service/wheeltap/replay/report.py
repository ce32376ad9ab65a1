"""The page that shows a replay: each train's score and signals, with its alarms."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Windows
from wheeltap.domain.fleet import COMPRESSOR, Component
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import Micros, to_datetime
from wheeltap.evaluation.page import Chart, Section, Table, chart_text

COMPONENT_MARK = "\t"
"""Joins a train's id and the name of a component other than its first. No name can hold it."""
MOST_TRAINS = 12
MOST_SIGNALS = 16

Spans: TypeAlias = Sequence[tuple[Micros, Micros]]

_ROW_PIXELS = 115
_LINE = "#1f4e79"
_ALARM_BANDS = {
    AlarmKind.APU_ANOMALY: ("Anomaly alarm", "rgba(213, 60, 40, 0.2)"),
    AlarmKind.LIMIT_EXCEEDED: ("Limit exceeded", "rgba(230, 150, 20, 0.2)"),
    AlarmKind.DATA_QUALITY: ("Data quality alarm", "rgba(110, 110, 130, 0.14)"),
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
            chart = Chart(
                _figure(history, components.get(key, Component()), alarms_of[key], listed)
            )
            title = f"Signals of {key.replace(COMPONENT_MARK, ', ')}"
            sections.append(Section(title, [_caption(history), chart]))
    if len(histories) > MOST_TRAINS:
        remark = f"{len(histories) - MOST_TRAINS} more have no chart; replay them by themselves."
        sections.append(Section("Other trains", [remark]))
    return sections


def _caption(history: Windows) -> str:
    caption = (
        "Each point is the peak of the score and the mean of each signal over a step. "
        "A score of 1 is the edge of normal; there is none during warm-up. Drag to zoom."
    )
    if len(history.signals) > MOST_SIGNALS:
        caption += f" Only the first {MOST_SIGNALS} of {len(history.signals)} signals are drawn."
    return caption


def _panels(
    history: Windows, component: Component, alarms: Sequence[Alarm]
) -> list[tuple[str, Floats]]:
    panels = [("Anomaly score", history.scores)]
    if not np.isnan(history.load_shares).all():
        panels.append(("Time under load (%)", 100 * history.load_shares))
    described = {signal.name: signal for signal in component.signals}
    likely = {name: unit for a in alarms for name, unit in a.details.get("units", {}).items()}
    for name in history.signals[:MOST_SIGNALS]:
        signal = described.get(name) or component.signal(name)
        meaning = f": {APU_SIGNALS[signal.inner_name].meaning}" if signal.role else ""
        unit = likely.get(name, signal.unit)
        title = chart_text(f"{name}{meaning}" + (f" ({unit})" if unit else ""))
        panels.append((title, history.means[history.signals.index(name)]))
    return panels


def _figure(
    history: Windows, component: Component, alarms: Sequence[Alarm], failures: Spans
) -> Any:
    from plotly import graph_objects as go
    from plotly.subplots import make_subplots

    panels = _panels(history, component, alarms)
    figure = make_subplots(
        len(panels),
        shared_xaxes=True,
        subplot_titles=[title for title, _ in panels],
        vertical_spacing=0.3 / len(panels),
    )
    steps = np.diff(history.starts)
    step = int(np.median(steps)) if len(steps) else 0
    gaps = np.flatnonzero(steps > 3 * step) + 1  # A point of NaN breaks the line there.
    times = _milliseconds(np.insert(history.starts, gaps, history.starts[gaps - 1] + step))
    for row, (_, values) in enumerate(panels, 1):
        line = go.Scatter(
            x=times,
            y=np.insert(values, gaps, np.nan).astype(np.float32),
            mode="lines",
            line={"color": _LINE, "width": 1},
            hovertemplate="%{x}<br>%{y:.4g}<extra></extra>",
            showlegend=False,
        )
        figure.add_trace(line, row=row, col=1)

    end = int(history.starts[-1]) + step
    figure.update_layout(
        shapes=_alarm_bands(alarms, end) + _failure_frames(failures),
        height=_ROW_PIXELS * len(panels) + 120,
        margin={"l": 50, "r": 20, "t": 90, "b": 30},
        legend={
            "orientation": "h",
            "x": 1,
            "xanchor": "right",
            "y": 1,
            "yanchor": "top",
            "yref": "container",
        },
    )
    figure.add_hline(1, row=1, col=1, line={"dash": "dot", "width": 1})
    figure.update_annotations(font_size=13, x=0, xanchor="left")
    figure.update_xaxes(type="date", range=[times[0], _milliseconds(end)])
    figure.update_xaxes(showticklabels=True, side="top", ticklabelstandoff=18, row=1)
    return figure


def _alarm_bands(alarms: Sequence[Alarm], end: Micros) -> list[dict[str, Any]]:
    bands = []
    for kind, (name, colour) in _ALARM_BANDS.items():
        spans = [(a.started_at, a.ended_at or end) for a in alarms if a.kind is kind]
        bands += _shapes(name, spans, fillcolor=colour, line={"color": colour, "width": 1})
    return bands


def _failure_frames(failures: Spans) -> list[dict[str, Any]]:
    return _shapes("Listed failure", failures, line={"color": "black", "dash": "dash", "width": 1})


def _shapes(name: str, spans: Spans, **look: object) -> list[dict[str, Any]]:
    common = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", **look}
    return [
        common
        | {"x0": _milliseconds(start), "x1": _milliseconds(end)}
        | {"name": name, "legendgroup": name, "showlegend": index == 0}
        for index, (start, end) in enumerate(spans)
    ]


def _milliseconds(instants: Any) -> Any:
    """Plotly's date axes count in these."""
    return instants / 1000
