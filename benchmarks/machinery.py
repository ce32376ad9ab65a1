"""Components with no physical knowledge: how quiet they are, and what they still raise."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.apu_quality import LEAK_START, alarms_for, recorded, replay
from benchmarks.support import public_data
from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Readings
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND
from wheeltap.formats import read_failures, read_readings
from wheeltap.methods.anomaly.options import FOLLOW_THE_PACE, ApuConfig
from wheeltap.monitor.apu import ApuMonitor
from wheeltap.replay.scoring import score_train

Detect = Callable[[Readings, ApuConfig], list[Alarm]]

NO_OPTIONS = ApuConfig(automatic=FOLLOW_THE_PACE)
TURBINE = NO_OPTIONS.for_interval(10 * MINUTE)
PUMP = ApuConfig(window=SECOND, warmup=400)
BEARINGS = ("Gen_Bear_Temp_Avg", "Gen_Bear2_Temp_Avg", "Gear_Bear_Temp_Avg")
_QUIET = "{:.2f} alarms a turbine-week, in alarm {:.1%}"


def measure() -> dict[str, str]:
    figures = {}
    for name, detect in (("default", replay), ("one-line rule", one_line_rule)):
        figures |= {f"{file}, {name}": figure for file, figure in scores(detect).items()}
    for day in (30, 61, 92, 122):
        figures[f"turbines from day {day} on"] = _QUIET.format(*turbines(replay, day))
    delays = [hours for turbine in machines("turbines") for hours in warm_bearings(turbine)]
    found = [hours for hours in delays if hours is not None]
    figures["a bearing that warms by 20 °C"] = (
        f"{len(found)} of {len(delays)} named first within three days, after a median of "
        f"{np.median(found):.0f} hours and at most {max(found):.0f}"
    )
    for name in ("healthy", "healthy-then-april-leak", "healthy-then-june-leak"):
        alarms = replay(under_other_names(recorded(f"{name}.csv.gz")), ApuConfig())
        minutes = [round((alarm.raised_at - LEAK_START) / MINUTE) for alarm in alarms]
        figures[f"{name} under other names, alarms in minutes after 20:15"] = str(minutes)
    return figures


def scores(detect: Detect) -> dict[str, str]:
    return {
        "turbines": _QUIET.format(*turbines(detect)),
        "pump": "F1 {:.2f} at {:.1%} false alarms".format(*pump(detect)),
        "temperature": "{} of 4 failures, {} false alarms".format(*temperature(detect)),
    }


def turbines(detect: Detect, first_day: int = 0) -> tuple[float, float]:
    """Alarms a week and the share of time in alarm after the warm-up, true alarms included."""
    count = in_alarm = watched = 0
    for whole in machines("turbines").values():
        readings = whole.take(whole.times >= whole.times[0] + first_day * DAY)
        end = int(readings.times[-1])
        alarms = detect(readings, TURBINE)
        count += len(alarms)
        in_alarm += sum((alarm.ended_at or end) - alarm.started_at for alarm in alarms)
        watched += end - int(readings.times[TURBINE.warmup])
    return count / (watched / (7 * DAY)), in_alarm / watched


def pump(detect: Detect) -> tuple[float, float]:
    """F1 and the false alarm rate over every row after the warm-ups, pooled."""
    table = pl.read_csv(public_data() / "machines" / "pump.csv.gz", infer_schema_length=None)
    flags, labels = [], []
    for name, readings in machines("pump").items():
        flagged = np.zeros(len(readings), bool)
        for alarm in detect(readings, PUMP):
            end = alarm.ended_at or np.inf
            flagged |= (readings.times >= alarm.started_at) & (readings.times < end)
        flags.append(flagged[PUMP.warmup :])
        labels.append(table.filter(train_id=name)["anomaly"].to_numpy()[PUMP.warmup :] > 0)
    flagged = np.concatenate(flags)
    faulty = np.concatenate(labels)
    return 2 * (flagged & faulty).sum() / (flagged.sum() + faulty.sum()), flagged[~faulty].mean()


def temperature(detect: Detect) -> tuple[int, int]:
    """The labelled windows found, and the false alarms."""
    (readings,) = machines("temperature").values()
    failures = read_failures((public_data() / "machines" / "temperature-failures.csv").read_bytes())
    config = NO_OPTIONS.for_interval(5 * MINUTE)
    score = score_train("T", detect(readings, config), failures, readings.times, config.window)
    return score.found, len(score.false_alarm_ids)


def warm_bearings(turbine: str, days: Sequence[int] = range(14, 210, 19)) -> Iterator[float | None]:
    """From each of these days, each bearing in turn: the hours until an alarm names it first."""
    readings = machines("turbines")[turbine]
    monitor = ApuMonitor("T", TURBINE)
    done = 0
    for day in days:
        onset = int(readings.times[0]) + day * DAY
        start, stop = readings.times.searchsorted([onset, onset + 3 * DAY])
        monitor.observe(readings.take(slice(done, start)))
        done = start
        ahead = readings.take(slice(start, stop))
        for bearing in BEARINGS:
            values = ahead.values.copy()
            values[ahead.signals.index(bearing)] += 20 * np.minimum((ahead.times - onset) / DAY, 1)
            copy = ApuMonitor.from_state(monitor.to_state(), "T", TURBINE)
            yield _hours_until_named(copy, replace(ahead, values=values), bearing)


def _hours_until_named(monitor: ApuMonitor, readings: Readings, signal: str) -> float | None:
    for start in range(0, len(readings), 12):
        part = readings.take(slice(start, start + 12))
        for alarm in monitor.observe(part).alarms:
            if alarm.kind is AlarmKind.APU_ANOMALY and alarm.signals[0].name == signal:
                return float(part.times[-1] - readings.times[0]) / HOUR
    return None


def one_line_rule(readings: Readings, config: ApuConfig) -> list[Alarm]:
    """Some signal is four deviations from its mean in the warm-up, for 20 rows on end."""
    first = readings.values[:, : config.warmup]
    offsets = np.abs(readings.values - np.nanmean(first, axis=1, keepdims=True))
    is_far = (offsets > 4 * np.nanstd(first, axis=1, keepdims=True)).any(axis=0)
    is_far[: config.warmup] = False
    return alarms_for(readings.times[is_far], config.window, lasting=20 * config.window)


def under_other_names(readings: Readings) -> Readings:
    columns = {f"channel {index}": values for index, values in enumerate(readings.values)}
    return Readings.of(readings.times, columns)


@functools.cache
def machines(name: str) -> dict[str, Readings]:
    content = (public_data() / "machines" / f"{name}.csv.gz").read_bytes()
    return dict(read_readings(content, default_id="T").batches)
