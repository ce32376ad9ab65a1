"""Separates what a logger measured from what it only repeated or garbled."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.packing import State
from wheeltap.domain.porto import HEALTHY
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.models.apu.features import FeatureLayout
from wheeltap.models.apu.stillness import Stillness

# A few of a compressor's signals can repeat for long by chance; three or more cannot.
_ENOUGH_SIGNALS = 3
_STALE_AFTER = MINUTE
_FROZEN_AFTER = 10 * MINUTE
_FEW_FROZEN_AFTER = 2 * HOUR
_GAP_MARGIN = 5 * MINUTE
_LEAST_SPAN_LIMIT = 30 * SECOND  # Any reading may stand for this long.

_MOVES_WITH_THE_CYCLE = {"TP2", "TP3", "H1", "Reservoirs", "Motor_current", "Oil_temperature"}
_STUCK_AFTER_JUMPS = 8
_JUMPS_APART = MINUTE

_TIME, _PERIOD, _CHANGED_AT, _STILL_FOR, _REPEATS, _JUMPED_AT = range(6)
_VALUE, _JUMPS_MISSED = range(2)


@dataclass(frozen=True, slots=True, eq=False)
class ScreenedReadings:
    """An entry for each reading."""

    spans: Floats
    """The time that it stands for. A gap is not part of it."""
    after_gap: Flags
    stale: Flags
    """The logger has been repeating itself for too long to be believed."""
    frozen_since: Floats
    """When the repeated row was new, once that is long enough ago to report; else NaN."""


class ReadingScreen(Stateful):
    """Times the readings, and finds a frozen logger and sensors that are stuck or out of range."""

    _clock: Ints
    _last: Floats = np.empty((0, 2))
    _stillness: Stillness

    def __init__(self) -> None:
        self._clock = np.zeros(6, np.int64)
        self._stillness = Stillness()

    def widen(self, layout: FeatureLayout) -> None:
        # A signal that has never moved is constant, not stuck: it misses no jumps until it has.
        unseen = np.full((len(layout.signals) - len(self._last), 2), np.nan)
        self._last = np.concatenate([self._last, unseen])
        self._jumps = np.full(len(layout.signals), np.nan)
        self._rests_below = np.full(len(layout.signals), np.nan)
        for row, sensor in enumerate(layout.sensors):
            if sensor.name in _MOVES_WITH_THE_CYCLE:
                self._jumps[row] = HEALTHY[sensor.name].jump * layout.levels.scale(sensor.unit)
        # With no gauge on the reservoirs, nothing need move while a unit stands by.
        if layout.rows.keys().isdisjoint(("TP3", "Reservoirs", "H1")):
            self._rests_below = np.where(self._jumps < np.inf, self._jumps, np.nan)

    def screen(
        self, layout: FeatureLayout, times: Ints, raw: Floats, carried: Flags, sound: Floats
    ) -> ScreenedReadings:
        """Copy `raw` to `sound`, with NaN for what is out of range or from a stuck sensor.

        A value that is only `carried` over from an earlier row is no sign of a frozen logger.
        """
        rows = len(times)
        out = ScreenedReadings(
            np.empty(rows), np.empty(rows, bool), np.empty(rows, bool), np.empty(rows)
        )
        _time_readings(times, self._clock, out.spans, out.after_gap)
        _screen(
            times, out.spans, raw, carried, layout.bounds, layout.is_analog, self._jumps,
            self._rests_below, self._clock, self._last, sound, out.stale, out.frozen_since,
        )  # fmt: skip
        if not layout.is_apu:
            out.stale[~self._stillness.is_unlikely(out.spans, raw)] = False
            out.frozen_since[~out.stale] = np.nan
        return out

    def _restore(self, state: State) -> None:
        super()._restore({"stillness": Stillness().to_state()} | state)  # Release 0.1.0 had none.


@compiled()
def _time_readings(times: Ints, clock: Ints, spans: Floats, after_gap: Flags) -> None:
    """The period is 0 before the first reading and -1 before the second."""
    last = clock[_TIME]
    period = clock[_PERIOD]
    for row in range(len(times)):
        step = times[row] - last
        if period == 0:
            after_gap[row] = True
            spans[row] = SECOND
            period = -1
        elif period > 0 and step > 1.5 * period + _GAP_MARGIN:
            # The period grows with each gap, in case the logger has slowed down for good.
            after_gap[row] = True
            spans[row] = period
            period = min(step, 2 * period)
        elif period < 0:
            after_gap[row] = False
            spans[row] = min(step, _LEAST_SPAN_LIMIT)
            period = step
        else:  # A reading after a short dropout does not stand for all of it.
            period = min(step, max(2 * period, _LEAST_SPAN_LIMIT))
            after_gap[row] = False
            spans[row] = period
        last = times[row]
    clock[_TIME] = last
    clock[_PERIOD] = period


@compiled()
def _screen(
    times: Ints,
    spans: Floats,
    raw: Floats,
    carried: Flags,
    bounds: Floats,
    is_analog: Flags,
    jumps: Floats,
    rests_below: Floats,
    clock: Ints,
    last: Floats,
    sound: Floats,
    stale: Flags,
    frozen_since: Floats,
) -> None:
    for row in range(len(times)):
        present = 0
        changed = 0
        jumped = 0
        at_rest = False
        for signal in range(len(raw)):
            value = raw[signal, row]
            if not bounds[signal, 0] <= value <= bounds[signal, 1]:
                value = np.nan
            # A frozen logger's switches go on flickering, so only analog signals tell.
            elif is_analog[signal] and not (carried.size and carried[signal, row]):
                present += 1
                at_rest |= value < rests_below[signal]
                if value != last[signal, _VALUE]:
                    changed += 1
                    step = abs(value - last[signal, _VALUE])
                    jumped += step > jumps[signal]
                    last[signal, _VALUE] = value
                    last[signal, _JUMPS_MISSED] = 0 * step
                elif last[signal, _JUMPS_MISSED] >= _STUCK_AFTER_JUMPS:
                    value = np.nan
            sound[signal, row] = value

        if jumped >= 2 and times[row] - clock[_JUMPED_AT] >= _JUMPS_APART:
            clock[_JUMPED_AT] = times[row]
            for signal in range(len(raw)):
                last[signal, _JUMPS_MISSED] += not np.isnan(jumps[signal] + sound[signal, row])

        if changed or at_rest or not present:
            clock[_CHANGED_AT] = times[row]
            clock[_STILL_FOR] = 0
            clock[_REPEATS] = 0
        else:
            clock[_STILL_FOR] += int(spans[row])
            clock[_REPEATS] += 1
        still = clock[_STILL_FOR]
        enough = present >= _ENOUGH_SIGNALS
        stale[row] = still >= (_STALE_AFTER if enough else _FEW_FROZEN_AFTER)
        frozen = stale[row] and still >= _FROZEN_AFTER and clock[_REPEATS] >= 2
        frozen_since[row] = clock[_CHANGED_AT] if frozen else np.nan
