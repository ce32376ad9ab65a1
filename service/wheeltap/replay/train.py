"""One train's part in a replay: its monitor, and what is kept of the monitor's results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.fleet import Component
from wheeltap.domain.plurals import counted
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.times import SECOND, Micros, format_duration, optional_rfc3339
from wheeltap.formats import Failure
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.train import TrainMonitor
from wheeltap.replay.scoring import Scoring, score_train
from wheeltap.replay.thinning import ThinnedHistory

_SHOWN_STATUS = ("phase", "warmup", "signals", "readings", "duplicates", "drift", "notes", "values")
_SHOWN_OF_COMPONENTS = ("name", "kind", "phase", "warmup", "signals", "window_seconds")


class _WindowRecord:
    """What is kept of one component's windows."""

    def __init__(self, length: Micros, *, charted: bool, scored: bool) -> None:
        self.length = length
        self.history = ThinnedHistory(length) if charted else None
        self.starts: list[Ints] | None = [np.empty(0, np.int64)] if scored else None
        self.judged_from: Micros | None = None

    def add(self, windows: Windows) -> None:
        judged = windows.starts[~np.isnan(windows.scores)]
        if self.judged_from is None and len(judged):
            self.judged_from = int(judged[0])
        if self.history is not None:
            self.history.add(windows)
        if self.starts is not None:
            self.starts.append(windows.starts[~np.isnan(windows.means).all(axis=0)])


class TrainReplay:
    """Its readings come in order, so none is held. Its first component's windows are scored."""

    def __init__(self, train_id: str, config: MonitorConfig, *, charted: bool, scored: bool):
        self.train_id = train_id
        self.alarms: dict[str, Alarm] = {}
        self._monitor = TrainMonitor(train_id, replace(config, reorder_hold=0))
        self._new_record = partial(_WindowRecord, charted=charted, scored=scored)
        self._records: dict[str, _WindowRecord] = {}
        self._last_instant = Readings.empty()
        """Its rows wait, since the next batch may hold more of them."""

    @property
    def histories(self) -> dict[Component, Windows]:
        """Thinned for charts."""
        return {
            each.component: each.component.in_own_terms(record.history.points())
            for each in self._monitor.components.all
            if (record := self._records.get(each.component.key)) and record.history
        }

    def continues_with(self, readings: Readings) -> bool:
        return not len(self._last_instant) or bool(readings.times[0] >= self._last_instant.times[0])

    def observe(self, readings: Readings) -> None:
        whole = int(readings.times.searchsorted(readings.times[-1]))
        last_instant = readings.take(np.arange(whole, len(readings)))
        if not whole and readings.times[0] in self._last_instant.times:
            last_instant = Readings.join([self._last_instant, last_instant])
        else:
            self._apply(Readings.join([self._last_instant, readings.take(slice(whole))]))
        self._last_instant = last_instant

    def finish(self) -> None:
        self._apply(self._last_instant)
        self._keep(self._monitor.finish())

    def summary(self) -> dict[str, Any]:
        status = self._monitor.status()
        components = [
            {key: each[key] for key in _SHOWN_OF_COMPONENTS} for each in status["components"]
        ]
        judged_from = optional_rfc3339(self._first_record().judged_from)
        shown = {key: status[key] for key in _SHOWN_STATUS}
        return (
            {"train_id": self.train_id}
            | shown
            | {"judged_from": judged_from, "components": components}
        )

    def remarks(self) -> list[str]:
        status = self._monitor.status()
        remarks = []
        for part in status["components"]:
            record = self._records.get(part["key"])
            is_judged = record is not None and record.judged_from is not None
            own = [None if is_judged else _why_not_judged(part), *part["notes"], part["drift"]]
            name = f"{part['name']}: " if len(status["components"]) > 1 else ""
            remarks += [name + remark for remark in own if remark]
        remarks += self._monitor.components.unheard(status["components"])
        if conflicts := status["values"]["conflict"]:
            remarks.append(
                f"Values left out as second ones for a signal and instant: {conflicts:,}."
            )
        return [f"{self.train_id}: {remark}" for remark in dict.fromkeys(remarks)]

    def score(
        self, failures: Sequence[Failure], start: Micros | None, end: Micros | None
    ) -> Scoring:
        record = self._first_record()
        start = record.judged_from if start is None else start
        if start is None or record.starts is None:
            return Scoring()
        starts = np.concatenate(record.starts)
        alarms = self.alarms.values()
        return score_train(self.train_id, alarms, failures, starts, record.length, (start, end))

    def _first_record(self) -> _WindowRecord:
        keys = (each.component.key for each in self._monitor.components.all)
        return self._records.get(next(keys, "")) or self._new_record(0)

    def _apply(self, readings: Readings) -> None:
        self._keep(self._monitor.apply(Record(self.train_id, readings, received_at=1)))

    def _keep(self, results: Results) -> None:
        self.alarms.update((alarm.id, alarm) for alarm in results.alarms)
        for windows in results.windows:
            record = self._records.get(windows.component)
            if record is None or record.length != windows.length:
                record = self._records[windows.component] = self._new_record(windows.length)
            record.add(windows)


def _why_not_judged(component: dict[str, Any]) -> str:
    warmup = component["warmup"]
    if warmup["windows"] >= warmup["needed"]:
        return "Nothing was judged: no usable window came after the warm-up."
    window = format_duration(round(component["window_seconds"] * SECOND))
    return (
        "Warm-up never finished, so nothing was judged: it needs "
        f"{counted(warmup['needed'], 'window')} of {window} and got {warmup['windows']:,}. "
        "Give more data, a smaller --warmup or a shorter --window."
    )
