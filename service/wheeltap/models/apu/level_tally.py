"""The loop that makes each healthy load cycle an observation of a compressor's levels."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.levels import PLAUSIBLE
from wheeltap.domain.porto import HEALTHY
from wheeltap.domain.signals import APU_SIGNALS, BAR
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.models.apu.features import SHOWS_CYCLES
from wheeltap.models.apu.working_levels import WorkingLevels

NAMES = ("cut_in", "cut_out", "loaded_current", "idle_current", "oil_temperature", "highest_flow")
CUT_IN, CUT_OUT, LOADED, IDLE, _OIL, _FLOW = range(len(NAMES))
SIGNALS = ("TP3", "Reservoirs", "TP2", "H1", "Motor_current", "Oil_temperature", "Flowmeter")
_PANEL, _RESERVOIRS, _OUTLET, _SEPARATOR, _AMPS, _DEGREES, _AIR = range(len(SIGNALS))
SHOWS = (CUT_OUT, CUT_OUT, CUT_OUT, CUT_OUT, LOADED, _OIL, _FLOW)
BOUNDS = np.array([(APU_SIGNALS[name].low, APU_SIGNALS[name].high) for name in SIGNALS])
PORTO = np.array([getattr(WorkingLevels(), name) for name in NAMES])
PORTO_MEAN = HEALTHY["Reservoirs"].typical

OBSERVATIONS = 25  # A level is the median of its first so many, and then stays.
ENOUGH = (2, 2, 3, 3, 6, 6)
_LEARNED_STEP = 0.02  # A level is published again when it has moved by this share,
_GUESSED_STEP = 0.1  # and a guess by this one,
_PUBLISHED_EVERY = MINUTE  # but no more often than this.
_SAMPLED_EVERY = 20 * MINUTE
_PEAKS_FADE_IN = 12 * HOUR
_MEANS_TO_PEAK = 600  # Few means come near the peak current, and a later leak's would pass it.

# True of any train's compressor.
_LARGEST = 1e7  # In any unit.
_LEAST_CHARGE = 0.4  # In MPa, the largest unit.
_LEAST_CUT_OUT, _MOST_CUT_OUT = PLAUSIBLE[BAR]
RUNNING_AMPS = 0.5
_LEAST_LOADED_AMPS = 1.5
NARROWEST_BAND = 0.04  # Of the cut-out pressure.
_SHORTEST_RUN = 40 * SECOND  # A door's motor is done by then.
_LONGEST_RUN = 12 * MINUTE
_LOADS_AT = 0.85  # Of the peak current.
_UNLOADS_AT = 0.75
_SETTLES_IN = 20 * SECOND
_LEAST_TRUST = -10  # Runs like a compressor's, less the others.

(
    _TIME, _STEP, _PUBLISHED_AT, _SAMPLED_AT, _WORKED, _RISING, _TROUGH, _TROUGH_AT, _CREST,
    _CREST_AT, _LOWEST, _LOWEST_AT, _RUN_FOR, _RUN_READINGS, _RUN_CHARGE, _PAUSE_FOR, _IDLE_DUE,
    TRUST, READS_MEANS, MEANS_SEEN,
) = range(20)  # fmt: skip
MEMORY_FIELDS = 20
# For each level: its observations so far and their median, its signal's peak and last reading,
# and what was last published.
COUNT, MEDIAN, PEAK, _LAST, VALUE, STAGE = range(6)
_GUESSED, LEARNED, FINAL = range(3)


def _observe(table: Floats, observed: Floats, level: int, value: float) -> None:
    """The observations are kept in order."""
    count = int(table[level, COUNT])
    if count < OBSERVATIONS:
        place = count
        while place > 0 and observed[level, place - 1] > value:
            observed[level, place] = observed[level, place - 1]
            place -= 1
        observed[level, place] = value
        table[level, COUNT] = count + 1
        middle = observed[level, count // 2] + observed[level, (count + 1) // 2]
        table[level, MEDIAN] = middle / 2


def _drop_other_units(reading: Floats, bounds: Floats) -> None:
    """Where one gauge shows the charge in bar, those that read far higher teach nothing."""
    in_turn = np.maximum(reading[_SEPARATOR], reading[_OUTLET])
    for charge in (reading[_PANEL], reading[_RESERVOIRS], in_turn):
        if _LEAST_CUT_OUT <= charge <= _MOST_CUT_OUT:
            for gauge in (_PANEL, _RESERVOIRS, _OUTLET, _SEPARATOR):
                if reading[gauge] > bounds[gauge, 1]:
                    reading[gauge] = np.nan


def _follow_peak(table: Floats, level: int, value: float, fading: float, is_mean: bool) -> None:
    """An instant must be matched by the next, so that one garbled reading sets no peak."""
    if value == value:
        held = value if is_mean else min(value, table[level, _LAST])
        table[level, PEAK] = max(held, table[level, PEAK] * fading)
    table[level, _LAST] = value if value == value else 0.0


def _follow_pressure(memory: Floats, now: float, pressure: float, band: float) -> bool:
    """Track the turns of the pressure, and say when it has begun to rise again."""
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


def _end_cycle(
    memory: Floats, table: Floats, observed: Floats, at_reservoir: bool, porto: Floats
) -> None:
    """A leaking unit's pressure also wavers, but it falls quickly and recovers slowly."""
    crest = memory[_CREST]
    rise = memory[_CREST_AT] - memory[_TROUGH_AT]
    fall = memory[_LOWEST_AT] - memory[_CREST_AT]
    is_healthy = rise <= min(fall, _LONGEST_RUN) or not at_reservoir
    if is_healthy and crest > _LEAST_CHARGE and memory[_TROUGH_AT]:
        in_proportion = crest * porto[CUT_IN] / porto[CUT_OUT]
        _observe(table, observed, CUT_IN, memory[_LOWEST] if at_reservoir else in_proportion)
        _observe(table, observed, CUT_OUT, crest)
    memory[_RISING] = 1
    memory[_TROUGH_AT] = memory[_LOWEST_AT]
    memory[_CREST] = 0


def _follow_current(
    memory: Floats, table: Floats, observed: Floats, amps: float, step: float
) -> None:
    """A run near the peak current counts if it is a compressor's length, and its pause longer."""
    run = memory[_RUN_FOR]
    if amps >= max((_UNLOADS_AT if run else _LOADS_AT) * table[LOADED, PEAK], RUNNING_AMPS):
        memory[_RUN_FOR] += step
        memory[_RUN_READINGS] += 1
        memory[_RUN_CHARGE] += min(amps, table[LOADED, PEAK] / _LOADS_AT) * step
        return
    if run:
        is_brief = run < _SHORTEST_RUN or memory[_RUN_READINGS] < 2
        counts = not is_brief and run <= min(memory[_PAUSE_FOR], _LONGEST_RUN)
        # A leak also makes runs that do not count, so once a unit is trusted only brief ones tell.
        if counts or is_brief or not table[LOADED, STAGE]:
            memory[TRUST] = max(memory[TRUST] + (1 if counts else -1), _LEAST_TRUST)
        memory[_IDLE_DUE] = counts
        if counts:
            _observe(table, observed, LOADED, memory[_RUN_CHARGE] / run)
        memory[_RUN_FOR] = memory[_RUN_READINGS] = memory[_RUN_CHARGE] = memory[_PAUSE_FOR] = 0
    elif memory[_IDLE_DUE] and memory[_PAUSE_FOR] >= _SETTLES_IN:
        _observe(table, observed, IDLE, max(amps, 0.0))
        memory[_IDLE_DUE] = 0
    memory[_PAUSE_FOR] += step


def _guess(table: Floats, level: int, porto: Floats, is_mean: bool) -> float:
    """From the peak so far, in Porto's proportions."""
    row = max(level, CUT_OUT) if level != IDLE else LOADED
    peak = table[row, PEAK] or table[row, _LAST]
    if level <= CUT_OUT:
        return float(porto[level] * (peak / porto[CUT_OUT] if peak >= _LEAST_CUT_OUT else 1.0))
    if level <= IDLE:
        # The highest mean lies somewhere between the idle and the loaded current.
        peak *= np.sqrt(porto[LOADED] / porto[IDLE]) if is_mean else 1.0
        return float(porto[level] * max(peak, _LEAST_LOADED_AMPS) / porto[LOADED])
    return float(peak if peak > 1 else porto[level])


def _publish(memory: Floats, table: Floats, porto: Floats, is_mean: bool) -> bool:
    """Publish each level that has moved, and say whether any has."""
    moved = False
    for level in range(len(table)):
        count = table[level, COUNT]
        is_learned = count >= ENOUGH[level]
        if level in (LOADED, IDLE):
            is_learned = is_learned and memory[TRUST] > 0
        value = table[level, MEDIAN] if is_learned else _guess(table, level, porto, is_mean)
        size = table[LOADED, VALUE] if level == IDLE else porto[_OIL] if level == _OIL else value
        step = size * (_LEARNED_STEP if is_learned else _GUESSED_STEP)
        stage = (FINAL if count >= OBSERVATIONS else LEARNED) if is_learned else _GUESSED
        if abs(value - table[level, VALUE]) > step or stage != table[level, STAGE]:
            table[level, VALUE] = value
            table[level, STAGE] = stage
            moved = True
    return moved


@compiled(
    _observe, _drop_other_units, _follow_peak, _follow_pressure, _end_cycle, _follow_current,
    _guess, _publish,
)  # fmt: skip
def learn(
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
    """Stop at the reading that publishes a new level, and return its row or the length."""
    reading = np.empty(len(roles))
    for row in range(len(times)):
        now = float(times[row])
        if serviced[row] or now == memory[_TIME]:  # The row that was last returned comes again.
            continue
        step = now - memory[_TIME] if memory[_TIME] else 0.0
        is_mean = min(step, memory[_STEP]) > SHOWS_CYCLES
        memory[READS_MEANS] = is_mean
        memory[MEANS_SEEN] += is_mean
        memory[_TIME] = now
        memory[_STEP] = step
        for role in range(len(roles)):
            value = raw[roles[role], row] if roles[role] >= 0 else np.nan
            # Readings in another unit are impossible too, but unlike a broken sensor's they move.
            may_move = value < _LARGEST and (step == 0 or abs(value - previous[role]) > 0)
            believed = value >= bounds[role, 0] and (value <= bounds[role, 1] or may_move)
            reading[role] = value if believed else np.nan
            previous[role] = value
        _drop_other_units(reading, bounds)

        # Either of these two holds the reservoir's pressure, by turns.
        in_turn = np.fmax(reading[_SEPARATOR], np.nan if is_mean else reading[_OUTLET])
        pressure = np.fmax(reading[_PANEL], reading[_RESERVOIRS])
        at_reservoir = pressure == pressure and not pressure < in_turn / 3
        pressure = pressure if at_reservoir else in_turn
        amps = reading[_AMPS]
        fading = 1.0 if is_mean else 1 - min(step, SHOWS_CYCLES) / _PEAKS_FADE_IN
        _follow_peak(table, CUT_OUT, pressure, fading, is_mean)
        if not is_mean or memory[MEANS_SEEN] <= _MEANS_TO_PEAK:
            _follow_peak(table, LOADED, amps, fading, is_mean)
        _follow_peak(table, _OIL, reading[_DEGREES], fading, is_mean)
        _follow_peak(table, _FLOW, reading[_AIR], fading, is_mean)

        if step > SHOWS_CYCLES:
            memory[_RISING] = memory[_TROUGH_AT] = memory[_CREST] = memory[_IDLE_DUE] = 0
            memory[_RUN_FOR] = memory[_RUN_READINGS] = memory[_RUN_CHARGE] = 0
        if step > SHOWS_CYCLES or step == 0:
            memory[_LOWEST] = np.inf
        elif amps == amps:
            _follow_current(memory, table, observed, amps, step)
        if _follow_pressure(memory, now, pressure, NARROWEST_BAND if at_reservoir else 0.5):
            _end_cycle(memory, table, observed, at_reservoir, porto)

        # What no cycle shows is sampled now and then, but not while parked or standing by.
        delivers = reading[_OUTLET] > table[CUT_OUT, PEAK] / (50 if is_mean else 2)
        if amps > RUNNING_AMPS or delivers or np.isnan(np.fmax(amps, reading[_OUTLET])):
            memory[_WORKED] = 1
        if memory[_WORKED] and now - memory[_SAMPLED_AT] >= _SAMPLED_EVERY:
            memory[_WORKED] = 0
            memory[_SAMPLED_AT] = now
            if reading[_DEGREES] == reading[_DEGREES]:
                _observe(table, observed, _OIL, reading[_DEGREES])
            if table[_FLOW, PEAK] > 1:
                _observe(table, observed, _FLOW, table[_FLOW, PEAK])
            if is_mean and pressure > max(_LEAST_CHARGE, 0.75 * table[CUT_OUT, PEAK]):
                _observe(table, observed, CUT_IN, pressure * porto[CUT_IN] / porto_mean)
                _observe(table, observed, CUT_OUT, pressure * porto[CUT_OUT] / porto_mean)

        if now - memory[_PUBLISHED_AT] >= _PUBLISHED_EVERY:
            memory[_PUBLISHED_AT] = now if step else 0.0  # The next reading may belie the first.
            if _publish(memory, table, porto, is_mean):
                return row
    return len(times)
