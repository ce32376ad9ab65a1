"""One train's part in a replay: its monitor, and what is kept of the monitor's results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros, format_duration, optional_rfc3339
from wheeltap.formats import Failure
from wheeltap.monitor.train import MonitorConfig, TrainMonitor
from wheeltap.replay.scoring import Scoring, score_train
from wheeltap.replay.thinning import ThinnedHistory

_SHOWN_STATUS = ("phase", "warmup", "signals", "readings", "duplicates", "drift", "notes")


class TrainReplay:
    def __init__(self, train_id: str, config: MonitorConfig, *, charted: bool, scored: bool):
        self.train_id = train_id
        self.alarms: dict[str, Alarm] = {}
        self.history = ThinnedHistory(config.apu.window) if charted else None
        self._window = config.apu.window
        self._monitor = TrainMonitor(train_id, config)
        self._starts: list[Ints] | None = [np.empty(0, np.int64)] if scored else None
        self._newest: Micros | None = None
        self._judged_from: Micros | None = None

    def continues_with(self, readings: Readings) -> bool:
        return self._newest is None or bool(readings.times[0] >= self._newest)

    def observe(self, readings: Readings) -> None:
        self._newest = int(readings.times[-1])
        self._keep(self._monitor.apply(Record(self.train_id, readings)))

    def finish(self) -> None:
        self._keep(self._monitor.finish())

    def summary(self) -> dict[str, Any]:
        status = self._monitor.status()
        return (
            {"train_id": self.train_id}
            | {key: status[key] for key in _SHOWN_STATUS}
            | {"judged_from": optional_rfc3339(self._judged_from)}
        )

    def remarks(self) -> list[str]:
        status = self._monitor.status()
        remarks = [*status["notes"], *filter(None, [status["drift"]])]
        if self._judged_from is None:
            remarks.insert(0, self._why_not_judged(status["warmup"]))
        return [f"{self.train_id}: {remark}" for remark in dict.fromkeys(remarks)]

    def score(
        self, failures: Sequence[Failure], start: Micros | None, end: Micros | None
    ) -> Scoring:
        start = self._judged_from if start is None else start
        if start is None or self._starts is None:
            return Scoring()
        starts = np.concatenate(self._starts)
        alarms = self.alarms.values()
        return score_train(self.train_id, alarms, failures, starts, self._window, (start, end))

    def _why_not_judged(self, warmup: dict[str, Any]) -> str:
        if warmup["windows"] >= warmup["needed"]:
            return "Nothing was judged: no usable window came after the warm-up."
        return (
            f"Warm-up never finished, so nothing was judged: it needs {warmup['needed']:,} windows "
            f"of {format_duration(self._window)} and got {warmup['windows']:,}. "
            "Give more data, a smaller --warmup or a shorter --window."
        )

    def _keep(self, results: Results) -> None:
        self.alarms.update((alarm.id, alarm) for alarm in results.alarms)
        windows = Windows.join(results.windows)
        if not len(windows):
            return
        judged = windows.starts[~np.isnan(windows.scores)]
        if self._judged_from is None and len(judged):
            self._judged_from = int(judged[0])
        if self.history is not None:
            self.history.add(windows)
        if self._starts is not None:
            self._starts.append(windows.starts[~np.isnan(windows.means).all(axis=0)])
