"""Turns signals that each keep their own pace into whole rows."""

from collections.abc import Iterator

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import AlignedReadings, Readings
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, SECOND, Micros

# For each signal. Its age and longest interval leave out the times when the whole logger was off.
_TIME, _VALUE, _AGE, _SEEN, _STEP, _USUAL, _LONGEST, _UNEVEN, _REPEATS, _SKIPPED, _NEXT = range(11)
_SIGNAL_FIELDS = 11
# For the rows. One that lacks some signals waits in `_NEXT`, since the following row may hold them.
_LAST_AT, _LAST_SERVICED, _LAST_STEP, _LONGEST_STEP, _STEADY, _NEXT_AT, _NEXT_SERVICED = range(7)
_ROW_FIELDS = 7

_STANDS_FOR = 2.5  # Times the signal's longest interval.
_LONGEST_STANDING = 25 * HOUR
_ENOUGH_INTERVALS = 8
_ENOUGH_EVEN = 2  # Intervals that are all alike show a pace sooner.
_REMEMBERED_INTERVALS = 64
_UNEVEN_SHARE = 0.2
_FEWEST_UNEVEN = 4  # A gap makes two intervals uneven, which is a large share of the first few.
_UNEVEN_IN_WHOLE_ROWS = 0.4  # Gaps make any logger uneven, so this alone must happen more often.
_REPEATED_SHARE = 0.1
_SAME_ROW_WITHIN = 0.6  # Of the quickest signal's interval.
_SHORTEST_QUIET = 10 * MINUTE
_FILLERS_A_WINDOW = 6
_MOST_FILLERS = 360
_SPARE_ROWS = 2 * (_MOST_FILLERS + 1)  # One row can end the wait of another, each with fillers.
_ROWS_AT_ONCE = 16_384


class SignalPace(Stateful):
    """Learns how often each signal comes, and lets its value stand until the next is overdue.

    Rows that follow each other closely and hold different signals are joined. If a signal is sent
    only when it changes, rows are added through the quiet times. The result depends on the values
    alone, not on how they were cut into batches.
    """

    _signals: Floats = np.empty((0, _SIGNAL_FIELDS))
    _rows: Floats

    def __init__(self, window: Micros) -> None:
        self._window = window
        self._rows = np.zeros(_ROW_FIELDS)

    def align(self, readings: Readings, *, flush: bool = False) -> Iterator[Readings]:
        """Times must increase, and each call's signals must begin with those of the last."""
        self._widen(len(readings.signals))
        if len(readings) and _pass_if_steady(
            np.ascontiguousarray(readings.times), np.ascontiguousarray(readings.values),
            bool(readings.maintenance[-1]), self._signals, self._rows,
        ):  # fmt: skip
            yield readings
            return
        done = 0
        while done < len(readings) or (flush and self._rows[_NEXT_AT]):
            rows = slice(done, done + _ROWS_AT_ONCE)
            times = np.ascontiguousarray(readings.times[rows])
            room = len(times) + _SPARE_ROWS
            shape = (len(readings.signals), room)
            out = (np.empty(room, np.int64), np.empty(shape), np.empty(room, bool))
            carried = np.zeros(shape, bool)
            taken, made = _align(
                times, np.ascontiguousarray(readings.values[:, rows]),
                np.ascontiguousarray(readings.maintenance[rows]), self._window,
                self._signals, self._rows, *out, carried,
            )  # fmt: skip
            done += taken
            if made:
                values = out[1][:, :made]
                yield AlignedReadings(
                    out[0][:made],
                    readings.signals,
                    values,
                    out[2][:made],
                    carried=carried[:, :made],
                )

    def withdraw(self, signals: list[int]) -> None:
        """Newer values of these have come too late to be aligned, so the last no longer stand."""
        self._signals[signals, _VALUE] = np.nan

    def for_another_period(self) -> "SignalPace":
        """One that knows the same paces, and has no values."""
        other = SignalPace(self._window)
        other._signals = self._signals.copy()
        other._signals[:, [_VALUE, _NEXT]] = np.nan
        other._signals[:, _TIME] = 0
        other._rows[_LONGEST_STEP] = self._rows[_LONGEST_STEP]
        return other

    def _widen(self, signals: int) -> None:
        if signals > len(self._signals):
            new = np.zeros((signals - len(self._signals), _SIGNAL_FIELDS))
            new[:, [_VALUE, _NEXT]] = np.nan
            self._signals = np.concatenate([self._signals, new])


def _is_like(step: float, usual: float) -> bool:
    return 0.75 * usual <= step <= 1.25 * usual


def _is_sent_on_change(signal: Floats) -> bool:
    is_uneven = signal[_UNEVEN] > max(_UNEVEN_SHARE, _FEWEST_UNEVEN / max(signal[_SEEN], 1))
    return bool(is_uneven and signal[_REPEATS] < _REPEATED_SHARE)


def _stands(signal: Floats) -> bool:
    is_pace_known = signal[_SEEN] > (_ENOUGH_INTERVALS if signal[_UNEVEN] else _ENOUGH_EVEN)
    if not is_pace_known or _is_sent_on_change(signal):
        return bool(signal[_AGE] <= _LONGEST_STANDING)
    return bool(signal[_AGE] <= _STANDS_FOR * signal[_LONGEST])


def _quickest(signals: Floats) -> float:
    quickest = np.inf
    for signal in signals:
        if signal[_USUAL]:
            quickest = min(quickest, signal[_USUAL])
    return quickest


def _learn(signal: Floats, time: float, value: float) -> None:
    """Estimates move by small factors, so that one gap changes little."""
    if signal[_TIME]:
        step = time - signal[_TIME]
        weight = 1 / min(signal[_SEEN], _REMEMBERED_INTERVALS)
        uneven = signal[_STEP] > 0 and not 0.6 < step / signal[_STEP] < 1 / 0.6
        evidence = uneven * (1.0 if signal[_SKIPPED] else _UNEVEN_IN_WHOLE_ROWS)
        signal[_UNEVEN] += weight * (evidence - signal[_UNEVEN])
        signal[_REPEATS] += weight * ((value == signal[_VALUE]) - signal[_REPEATS])
        usual = signal[_USUAL]
        longest = signal[_LONGEST]
        if signal[_SEEN] <= _ENOUGH_INTERVALS:
            signal[_USUAL] = min(usual, step) if usual else step
            signal[_LONGEST] = max(longest, signal[_AGE])
        else:
            signal[_USUAL] = min(max(step, 0.8 * usual), 1.1 * usual)
            signal[_LONGEST] = max(min(signal[_AGE], 2 * longest), 0.95 * longest)
        signal[_STEP] = step
    signal[_SEEN] += 1
    signal[_TIME] = time
    signal[_VALUE] = value
    signal[_AGE] = signal[_SKIPPED] = 0


def _filler_step(signals: Floats, rows: Floats, window: Micros) -> float:
    """The time between the rows to add before the waiting one; infinite if none are needed."""
    step = max(window // _FILLERS_A_WINDOW, SECOND)
    quiet = rows[_NEXT_AT] - rows[_LAST_AT]
    believable = min(max(_STANDS_FOR * rows[_LONGEST_STEP], _SHORTEST_QUIET), _MOST_FILLERS * step)
    if quiet <= believable:
        for signal in signals:
            if signal[_SEEN] > _ENOUGH_INTERVALS and _is_sent_on_change(signal):
                return float(step)
    return np.inf


def _belongs_to_next(signals: Floats, rows: Floats, time: int, row: Floats, window: Micros) -> bool:
    quickest = _quickest(signals)
    reach = SECOND / 2 if quickest == np.inf else _SAME_ROW_WITHIN * quickest
    if time - rows[_NEXT_AT] > reach or time // window != int(rows[_NEXT_AT]) // window:
        return False
    for index in range(len(signals)):
        if not (np.isnan(row[index]) or np.isnan(signals[index, _NEXT])):
            return False
    return True


def _write_next(
    signals: Floats,
    rows: Floats,
    window: Micros,
    made: int,
    out: tuple[Ints, Floats, Flags, Flags],
) -> int:
    """Write the waiting row, after any fillers. Returns the number of rows made so far."""
    times, values, serviced, carried = out
    time = rows[_NEXT_AT]
    filler_step = _filler_step(signals, rows, window)
    filler_at = rows[_LAST_AT] + filler_step
    while filler_at + filler_step / 2 < time:
        times[made] = filler_at
        serviced[made] = rows[_LAST_SERVICED] > 0
        for index, signal in enumerate(signals):
            values[index, made] = signal[_VALUE] if _stands(signal) else np.nan
            carried[index, made] = True
        made += 1
        filler_at += filler_step

    step = time - rows[_LAST_AT] if rows[_LAST_AT] else 0.0
    running = min(step, 1.5 * _quickest(signals))
    for index, signal in enumerate(signals):
        signal[_AGE] += running
        if np.isnan(signal[_NEXT]):
            signal[_SKIPPED] = 1
            carried[index, made] = True
        else:
            _learn(signal, time, signal[_NEXT])
        values[index, made] = signal[_VALUE] if _stands(signal) else np.nan
        signal[_NEXT] = np.nan
    times[made] = time
    serviced[made] = rows[_NEXT_SERVICED] > 0
    longest = rows[_LONGEST_STEP]
    rows[_LONGEST_STEP] = max(min(step, max(2 * longest, _SHORTEST_QUIET)), 0.99 * longest)
    rows[_LAST_STEP] = step
    rows[_LAST_AT] = time
    rows[_LAST_SERVICED] = rows[_NEXT_SERVICED]
    rows[_NEXT_AT] = rows[_NEXT_SERVICED] = 0
    return made + 1


@compiled(_is_like)
def _pass_if_steady(
    times: Ints, values: Floats, ends_serviced: bool, signals: Floats, rows: Floats
) -> bool:
    """The usual case at once: whole rows at the known pace, which `_align` would only copy."""
    odd = int(rows[_STEADY] < _REMEMBERED_INTERVALS or signals[:, _SEEN].min() == 0)
    last = rows[_LAST_AT]
    for time in times:
        odd += not _is_like(time - last, rows[_LAST_STEP])
        last = time
    for value in values.ravel():
        odd += value != value
    if odd:
        return False
    signals[:, _TIME] = rows[_LAST_AT] = last
    signals[:, _VALUE] = values[:, -1]
    rows[_LAST_SERVICED] = ends_serviced
    rows[_STEADY] += len(times)
    return True


@compiled(
    _is_like,
    _is_sent_on_change,
    _stands,
    _quickest,
    _learn,
    _filler_step,
    _belongs_to_next,
    _write_next,
)
def _align(
    times: Ints,
    values: Floats,
    serviced: Flags,
    window: Micros,
    signals: Floats,
    rows: Floats,
    out_times: Ints,
    out_values: Floats,
    out_serviced: Flags,
    carried: Flags,
) -> tuple[int, int]:
    """Returns the rows taken and made. With no rows to take, it writes the waiting one."""
    out = (out_times, out_values, out_serviced, carried)
    if not len(times):
        return 0, _write_next(signals, rows, window, 0, out)
    made = 0
    for row in range(len(times)):
        if made + _SPARE_ROWS > len(out_times):
            return row, made
        time = times[row]
        is_whole = True
        for index in range(len(values)):
            is_whole &= np.isnan(values[index, row]) == (signals[index, _SEEN] == 0)
        step = time - rows[_LAST_AT]
        is_steady = is_whole and _is_like(step, rows[_LAST_STEP])
        rows[_STEADY] = rows[_STEADY] + 1 if is_steady else 0
        if rows[_STEADY] > _REMEMBERED_INTERVALS:  # Such rows have nothing more to teach.
            for index in range(len(values)):
                signals[index, _TIME] = time * (signals[index, _SEEN] > 0)
                signals[index, _VALUE] = out_values[index, made] = values[index, row]
            out_times[made] = rows[_LAST_AT] = time
            out_serviced[made] = rows[_LAST_SERVICED] = serviced[row]
            made += 1
            continue

        if rows[_NEXT_AT] and not _belongs_to_next(signals, rows, time, values[:, row], window):
            made = _write_next(signals, rows, window, made, out)
        rows[_NEXT_AT] = rows[_NEXT_AT] or time
        if serviced[row]:
            rows[_NEXT_SERVICED] = 1.0
        is_whole = True
        for index, signal in enumerate(signals):
            if not np.isnan(values[index, row]):
                signal[_NEXT] = values[index, row]
            is_whole &= not (signal[_SEEN] and np.isnan(signal[_NEXT]))
        if is_whole:
            made = _write_next(signals, rows, window, made, out)
    return len(times), made
