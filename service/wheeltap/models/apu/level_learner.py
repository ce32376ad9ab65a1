"""Learns a compressor's levels from its own load cycles, whatever their scale."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.levels import CompressorLevels
from wheeltap.domain.packing import State
from wheeltap.domain.porto import HEALTHY
from wheeltap.domain.signals import AMPERES, APU_SIGNALS, BAR, CELSIUS
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.models.apu.working_levels import WorkingLevels, likely_unit

_NAMES = ("cut_in", "cut_out", "loaded_current", "idle_current", "oil_temperature", "highest_flow")
_CUT_IN, _CUT_OUT, _LOADED, _IDLE, _OIL, _FLOW = range(len(_NAMES))
_SIGNALS = ("TP3", "Reservoirs", "TP2", "H1", "Motor_current", "Oil_temperature", "Flowmeter")
_PANEL, _RESERVOIRS, _OUTLET, _SEPARATOR, _AMPS, _DEGREES, _AIR = range(len(_SIGNALS))
_SHOWS = (_CUT_OUT, _CUT_OUT, _CUT_OUT, _CUT_OUT, _LOADED, _OIL, _FLOW)
_BOUNDS = np.array([(APU_SIGNALS[name].low, APU_SIGNALS[name].high) for name in _SIGNALS])
_PORTO = np.array([getattr(WorkingLevels(), name) for name in _NAMES])
_PORTO_MEAN = HEALTHY["Reservoirs"].typical

_OBSERVATIONS = 25  # A level is the median of its first so many, and then stays.
_ENOUGH = (2, 2, 3, 3, 6, 6)
_LEARNED_STEP = 0.02  # A level is published again when it has moved by this share,
_GUESSED_STEP = 0.1  # and a guess by this one,
_PUBLISHED_EVERY = MINUTE  # but no more often than this.
_SAMPLED_EVERY = 20 * MINUTE
_SHOWS_CYCLES = 2 * MINUTE  # Readings further apart are means over a cycle.
_PEAKS_FADE_IN = 12 * HOUR
_MEANS_TO_PEAK = 600  # Few means come near the peak current, and a later leak's would pass it.

# True of any train's compressor.
_LARGEST = 1e7  # In any unit.
_LEAST_CHARGE = 0.4  # In MPa, the largest unit.
_LEAST_CUT_OUT = 3.0
RUNNING_AMPS = 0.5
_LEAST_LOADED_AMPS = 1.5
_NARROWEST_BAND = 0.04  # Of the cut-out pressure.
_SHORTEST_RUN = 40 * SECOND  # A door's motor is done by then.
_LONGEST_RUN = 12 * MINUTE
_LOADS_AT = 0.85  # Of the peak current.
_UNLOADS_AT = 0.75
_SETTLES_IN = 20 * SECOND

(
    _TIME, _STEP, _PUBLISHED_AT, _SAMPLED_AT, _WORKED, _RISING, _TROUGH, _TROUGH_AT, _CREST,
    _CREST_AT, _LOWEST, _LOWEST_AT, _RUN_FOR, _RUN_READINGS, _RUN_CHARGE, _PAUSE_FOR, _IDLE_DUE,
    _OTHER_RUNS, _READS_MEANS, _MEANS_SEEN,
) = range(20)  # fmt: skip
_MEMORY_FIELDS = 20
# For each level: its observations so far and their median, its signal's peak and last reading,
# and what was last published.
_COUNT, _MEDIAN, _PEAK, _LAST, _VALUE, _STAGE = range(6)
_GUESSED, _LEARNED, _FINAL = range(3)


class LevelLearner(Stateful):
    """Each healthy cycle is one observation of each level. Until there are enough, it guesses.

    A leak shows no healthy cycles, so it is not learned. `levels` changes a few times in a unit's
    first hours, at readings that do not depend on how they were cut into batches.
    """

    _memory: Floats
    _table: Floats
    _observed: Floats
    _previous: Floats

    def __init__(self, stated: CompressorLevels) -> None:
        self.stated = {name: float(level) for name, level in stated.stated().items()}
        self._memory = np.zeros(_MEMORY_FIELDS)
        self._table = np.zeros((len(_NAMES), 6))
        self._table[:, _VALUE] = _PORTO
        self._observed = np.zeros((len(_NAMES), _OBSERVATIONS))
        self._previous = np.full(len(_SIGNALS), np.nan)
        self.widen(())
        self._update()

    def widen(self, signals: tuple[str, ...]) -> None:
        self._roles = np.array([signals.index(s) if s in signals else -1 for s in _SIGNALS])
        self._wanted = [level for level, row in zip(_SHOWS, self._roles, strict=True) if row >= 0]
        self._note_if_done()

    def reopen(self) -> None:
        """Keep each learned level only until the unit's next cycles outvote it."""
        table = self._table
        table[:, _STAGE] = np.minimum(table[:, _STAGE], _LEARNED)
        table[:, _COUNT] = table[:, _STAGE] * _ENOUGH
        table[:, _MEDIAN] = table[:, _VALUE]
        table[:, _PEAK] = 0
        self._observed[:] = table[:, [_VALUE]]
        self._memory[[_OTHER_RUNS, _MEANS_SEEN]] = 0
        self._update()

    def assume_porto(self) -> None:
        """Begin as if Porto's levels had been learned."""
        self._table[:, _STAGE] = _LEARNED
        self.reopen()

    def learn(self, times: Ints, raw: Floats, serviced: Flags) -> int:
        """Read up to the reading from which `levels` is new, and return its row or the length."""
        if self._is_done:
            return len(times)
        row = _learn(
            times, raw, serviced, self._roles, _BOUNDS, _PORTO, _PORTO_MEAN,
            self._memory, self._table, self._observed, self._previous,
        )  # fmt: skip
        if row < len(times):
            self._update()
        return row

    @property
    def reads_means(self) -> bool:
        """Whether the readings that it learned from were too far apart to show single cycles."""
        return bool(self._memory[_READS_MEANS])

    def learned(self) -> dict[str, float]:
        """The levels that the unit has shown, be they stated or not."""
        rows = zip(_NAMES, self._table.tolist(), strict=True)
        return {name: row[_VALUE] for name, row in rows if row[_STAGE]}

    def _restore(self, state: State) -> None:
        super()._restore(state)
        self._update()

    def _update(self) -> None:
        shown = dict(zip(_NAMES, self._table[:, _VALUE].tolist(), strict=True))
        levels = shown | self.stated
        known = self.stated.keys() | self.learned().keys()
        for low, high in (("cut_in", "cut_out"), ("idle_current", "loaded_current")):
            if levels[low] < levels[high] and known >= {low, high}:
                continue
            # Where one of a pair is stated, a guess at the other keeps the proportion seen so far.
            share = shown[low] / shown[high]
            if low not in self.stated:
                levels[low] = levels[high] * min(share, 1 - _NARROWEST_BAND)
            elif high not in self.stated and levels[low] >= levels[high] * (1 - _NARROWEST_BAND):
                levels[high] = levels[low] / (share if 0.5 < share < 1 else 0.5)
        measures = ((BAR, "cut_out"), (AMPERES, "loaded_current"), (CELSIUS, "oil_temperature"))
        units = [(ours, likely_unit(shown[name], ours)) for ours, name in measures]
        self.levels = WorkingLevels(
            **levels,
            known=tuple(name for name in _NAMES if name in known),
            mistaken=tuple((ours, unit) for ours, unit in units if unit != ours),
        )
        self._note_if_done()

    def _note_if_done(self) -> None:
        stages = self._table[:, _STAGE].tolist()
        self._is_done = all(stages[level] == _FINAL for level in self._wanted)


def _observe(table: Floats, observed: Floats, level: int, value: float) -> None:
    """The observations are kept in order."""
    count = int(table[level, _COUNT])
    if count < _OBSERVATIONS:
        place = count
        while place > 0 and observed[level, place - 1] > value:
            observed[level, place] = observed[level, place - 1]
            place -= 1
        observed[level, place] = value
        table[level, _COUNT] = count + 1
        table[level, _MEDIAN] = (
            observed[level, count // 2] + observed[level, (count + 1) // 2]
        ) / 2


def _follow_peak(table: Floats, level: int, value: float, fading: float, is_mean: bool) -> None:
    """An instant must be matched by the next, so that one garbled reading sets no peak."""
    if value == value:
        held = value if is_mean else min(value, table[level, _LAST])
        table[level, _PEAK] = max(held, table[level, _PEAK] * fading)
    table[level, _LAST] = value if value == value else 0.0


def _follow_pressure(memory: Floats, now: float, pressure: float, band: float) -> bool:
    """Track the turns of the pressure, and say when a rise and a longer fall are complete."""
    if memory[_RISING]:
        if pressure > memory[_CREST]:
            memory[_CREST] = pressure
            memory[_CREST_AT] = now
        elif pressure < memory[_CREST] * (1 - band):
            memory[_RISING] = 0
            memory[_LOWEST] = np.inf
    if not memory[_RISING] and pressure < memory[_LOWEST]:
        memory[_LOWEST] = pressure
        memory[_LOWEST_AT] = now
    return not memory[_RISING] and pressure * (1 - band) > max(memory[_LOWEST], _LEAST_CHARGE / 2)


def _is_healthy_cycle(memory: Floats, now: float, at_reservoir: bool) -> bool:
    """A leaking unit's pressure also wavers, but it falls quickly and recovers slowly."""
    rise = memory[_CREST_AT] - memory[_TROUGH_AT]
    pause = (memory[_LOWEST_AT] if at_reservoir else now) - memory[_CREST_AT]
    return bool(
        memory[_CREST] > _LEAST_CHARGE
        and (not at_reservoir or rise <= min(pause, _LONGEST_RUN))
        and memory[_TROUGH_AT] > 0
    )


def _follow_current(
    memory: Floats, table: Floats, observed: Floats, amps: float, step: float
) -> None:
    """A run near the peak current counts if it is a compressor's length, and its pause longer."""
    run = memory[_RUN_FOR]
    if amps >= max((_UNLOADS_AT if run else _LOADS_AT) * table[_LOADED, _PEAK], RUNNING_AMPS):
        memory[_RUN_FOR] += step
        memory[_RUN_READINGS] += 1
        memory[_RUN_CHARGE] += min(amps, table[_LOADED, _PEAK] / _LOADS_AT) * step
        return
    if run:
        is_brief = run < _SHORTEST_RUN or memory[_RUN_READINGS] < 2
        counts = not is_brief and run <= min(memory[_PAUSE_FOR], _LONGEST_RUN)
        memory[_OTHER_RUNS] += not counts
        memory[_IDLE_DUE] = counts
        if counts:
            _observe(table, observed, _LOADED, memory[_RUN_CHARGE] / run)
        memory[_RUN_FOR] = memory[_RUN_READINGS] = memory[_RUN_CHARGE] = memory[_PAUSE_FOR] = 0
    elif memory[_IDLE_DUE] and memory[_PAUSE_FOR] >= _SETTLES_IN:
        _observe(table, observed, _IDLE, max(amps, 0.0))
        memory[_IDLE_DUE] = 0
    memory[_PAUSE_FOR] += step


def _guess(table: Floats, level: int, porto: Floats, is_mean: bool) -> float:
    """From the peak so far, in Porto's proportions."""
    row = max(level, _CUT_OUT) if level != _IDLE else _LOADED
    peak = table[row, _PEAK] or table[row, _LAST]
    if level <= _CUT_OUT:
        return float(porto[level] * (peak / porto[_CUT_OUT] if peak >= _LEAST_CUT_OUT else 1.0))
    if level <= _IDLE:
        # The highest mean lies somewhere between the idle and the loaded current.
        peak *= np.sqrt(porto[_LOADED] / porto[_IDLE]) if is_mean else 1.0
        return float(porto[level] * max(peak, _LEAST_LOADED_AMPS) / porto[_LOADED])
    return float(peak if peak > 1 else porto[level])


def _publish(memory: Floats, table: Floats, porto: Floats, is_mean: bool) -> bool:
    """Publish each level that has moved, and say whether any has."""
    moved = False
    for level in range(len(table)):
        count = table[level, _COUNT]
        is_learned = count >= _ENOUGH[level]
        if level in (_LOADED, _IDLE):
            is_learned = is_learned and 2 * table[_LOADED, _COUNT] > memory[_OTHER_RUNS]
        value = table[level, _MEDIAN] if is_learned else _guess(table, level, porto, is_mean)
        size = table[_LOADED, _VALUE] if level == _IDLE else porto[_OIL] if level == _OIL else value
        has_moved = abs(value - table[level, _VALUE]) > size * (
            _LEARNED_STEP if is_learned else _GUESSED_STEP
        )
        stage = (_FINAL if count >= _OBSERVATIONS else _LEARNED) if is_learned else _GUESSED
        if has_moved or stage != table[level, _STAGE]:
            table[level, _VALUE] = value
            table[level, _STAGE] = stage
            moved = True
    return moved


@compiled(
    _observe, _follow_peak, _follow_pressure, _is_healthy_cycle, _follow_current, _guess, _publish
)
def _learn(
    times: Ints,
    raw: Floats,
    serviced: Flags,
    roles: Ints,
    bounds: Floats,
    porto: Floats,
    porto_mean: float,
    memory: Floats,
    table: Floats,
    observed: Floats,
    previous: Floats,
) -> int:
    reading = np.empty(len(roles))
    for row in range(len(times)):
        now = float(times[row])
        if serviced[row] or now == memory[_TIME]:  # The row that was last returned comes again.
            continue
        step = now - memory[_TIME] if memory[_TIME] else 0.0
        is_mean = min(step, memory[_STEP]) > _SHOWS_CYCLES
        memory[_READS_MEANS] = is_mean
        memory[_MEANS_SEEN] += is_mean
        memory[_TIME] = now
        memory[_STEP] = step
        for role in range(len(roles)):
            value = raw[roles[role], row] if roles[role] >= 0 else np.nan
            # Readings in another unit are impossible too, but unlike a broken sensor's they move.
            may_move = value < _LARGEST and (step == 0 or abs(value - previous[role]) > 0)
            believed = value >= bounds[role, 0] and (value <= bounds[role, 1] or may_move)
            reading[role] = value if believed else np.nan
            previous[role] = value

        # Either of these two holds the reservoir's pressure, by turns.
        in_turn = np.fmax(reading[_SEPARATOR], np.nan if is_mean else reading[_OUTLET])
        pressure = np.fmax(reading[_PANEL], reading[_RESERVOIRS])
        at_reservoir = pressure == pressure and not pressure < in_turn / 3
        pressure = pressure if at_reservoir else in_turn
        amps = reading[_AMPS]
        fading = 1.0 if is_mean else 1 - min(step, _SHOWS_CYCLES) / _PEAKS_FADE_IN
        _follow_peak(table, _CUT_OUT, pressure, fading, is_mean)
        if not is_mean or memory[_MEANS_SEEN] <= _MEANS_TO_PEAK:
            _follow_peak(table, _LOADED, amps, fading, is_mean)
        _follow_peak(table, _OIL, reading[_DEGREES], fading, is_mean)
        _follow_peak(table, _FLOW, reading[_AIR], fading, is_mean)

        if step > _SHOWS_CYCLES:
            memory[_RISING] = memory[_TROUGH_AT] = memory[_CREST] = memory[_IDLE_DUE] = 0
            memory[_RUN_FOR] = memory[_RUN_READINGS] = memory[_RUN_CHARGE] = 0
        if step > _SHOWS_CYCLES or step == 0:
            memory[_LOWEST] = np.inf
        elif amps == amps:
            _follow_current(memory, table, observed, amps, step)
        if _follow_pressure(memory, now, pressure, _NARROWEST_BAND if at_reservoir else 0.5):
            if _is_healthy_cycle(memory, now, at_reservoir):
                crest = memory[_CREST]
                in_proportion = crest * porto[_CUT_IN] / porto[_CUT_OUT]
                _observe(table, observed, _CUT_OUT, crest)
                _observe(
                    table, observed, _CUT_IN, memory[_LOWEST] if at_reservoir else in_proportion
                )
            memory[_RISING] = 1
            memory[_TROUGH_AT] = memory[_LOWEST_AT]
            memory[_CREST] = pressure
            memory[_CREST_AT] = now

        delivers = reading[_OUTLET] > table[_CUT_OUT, _PEAK] / (50 if is_mean else 2)
        if amps > RUNNING_AMPS or delivers or np.isnan(np.fmax(amps, reading[_OUTLET])):
            memory[_WORKED] = 1
        if memory[_WORKED] and now - memory[_SAMPLED_AT] >= _SAMPLED_EVERY:
            memory[_WORKED] = 0
            memory[_SAMPLED_AT] = now
            if reading[_DEGREES] == reading[_DEGREES]:
                _observe(table, observed, _OIL, reading[_DEGREES])
            if table[_FLOW, _PEAK] > 1:
                _observe(table, observed, _FLOW, table[_FLOW, _PEAK])
            if is_mean and pressure > max(_LEAST_CHARGE, 0.75 * table[_CUT_OUT, _PEAK]):
                _observe(table, observed, _CUT_IN, pressure * porto[_CUT_IN] / porto_mean)
                _observe(table, observed, _CUT_OUT, pressure * porto[_CUT_OUT] / porto_mean)

        if now - memory[_PUBLISHED_AT] >= _PUBLISHED_EVERY:
            memory[_PUBLISHED_AT] = now if step else 0.0  # The next reading may belie the first.
            if _publish(memory, table, porto, is_mean):
                return row
    return len(times)
