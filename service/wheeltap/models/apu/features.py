"""Which features describe a window, and how far each may stray before it matters."""

import copy
import functools
import math
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Ints
from wheeltap.domain.porto import HEALTHY
from wheeltap.domain.signals import AMPERES, APU_SIGNALS, BAR, POSSIBLE, Signal
from wheeltap.domain.times import HOUR, MINUTE, Micros
from wheeltap.models.apu.working_levels import WorkingLevels

Points: TypeAlias = NDArray[np.float32]
"""The features of windows."""

CYCLE: Micros = 15 * MINUTE
"""About one load cycle of a healthy compressor."""

SHOWS_CYCLES: Micros = 2 * MINUTE
"""Readings further apart than this are means, in which no single cycle can be seen."""

_PART_OF_A_RUN: Micros = MINUTE  # Counted under load only.
_HARMLESS_SIDE = 10.0  # How much further a feature may stray in a direction that harms nothing.
_ANY_MOTOR = 0.25  # Of a compressor's tolerances, which allow for a load cycle that others lack.
_PORTO = WorkingLevels()
_UNITS = tuple(POSSIBLE)
_LARGEST = 1e15  # Beyond this an unknown signal holds a sentinel, and its square would overflow.


class Harm(Enum):
    """The directions in which a change can mean a fault, as (above, below)."""

    ABOVE = (True, False)
    BELOW = (False, True)
    EITHER = (True, True)
    NEITHER = (False, False)


class Statistic(Enum):
    MEAN = "mean"
    SPREAD = "spread"
    TRAILING = "trailing"


@dataclass(frozen=True, slots=True)
class Feature:
    series: str
    """A signal, or one of the compressor's terms."""
    statistic: Statistic
    tolerance: float = 0.0
    """The least change that matters on the Porto unit. `FeatureLayout` scales it to others."""
    harm: Harm = Harm.EITHER
    ceiling: float = math.inf
    """No healthy unit stays above this, so it holds before anything is learned."""
    memory: Micros = 0
    """The time that a trailing mean spans."""


LOAD, RUN, STARTS, IDLE_LOSS, LOADED_CURRENT, DRYER_DROP, PIPE_DROP, SEPARATOR_DROP = TERMS = (
    "load_share",
    "minutes_under_load",
    "starts_an_hour",
    "idle_loss_bar_a_minute",
    "amps_under_load",
    "dryer_drop_bar",
    "pipe_drop_bar",
    "separator_drop_bar",
)
"""The compressor's own terms, in the order in which `LoadCycle` writes them."""

# The harmful side of each, the time that its trailing mean spans, and the unit that it scales with.
_TERMS = {
    LOAD: (Harm.ABOVE, CYCLE, ""),
    RUN: (Harm.ABOVE, 0, ""),
    STARTS: (Harm.ABOVE, HOUR, ""),
    IDLE_LOSS: (Harm.ABOVE, CYCLE, BAR),
    LOADED_CURRENT: (Harm.EITHER, _PART_OF_A_RUN, AMPERES),
    DRYER_DROP: (Harm.ABOVE, _PART_OF_A_RUN, BAR),
    PIPE_DROP: (Harm.EITHER, CYCLE, BAR),
    SEPARATOR_DROP: (Harm.EITHER, CYCLE, BAR),
}
_TERM_FEATURES = tuple(
    Feature(
        term, Statistic.TRAILING if memory else Statistic.MEAN,
        HEALTHY[term].lasting, harm, HEALTHY[term].ceiling, memory,
    )
    for term, (harm, memory, _) in _TERMS.items()
)  # fmt: skip

# The harmful side of each signal that does not have two.
_HARM = {
    "TP2": Harm.ABOVE,
    "Oil_temperature": Harm.ABOVE,
    "Motor_current": Harm.ABOVE,
    "Flowmeter": Harm.ABOVE,
    "Towers": Harm.BELOW,
    "LPS": Harm.ABOVE,
    "Oil_level": Harm.ABOVE,
    # These are judged through the share of time under load.
    "COMP": Harm.NEITHER,
    "DV_eletric": Harm.NEITHER,
    "MPG": Harm.NEITHER,
    "Caudal_impulses": Harm.NEITHER,
}

AIR_USE = "air use"
# When a train uses more air, all of these move together.
_MOVES_WITH_AIR_USE = {
    LOAD, RUN, STARTS, IDLE_LOSS, "TP2", "TP3", "H1", "Reservoirs", "Motor_current", "Flowmeter",
    "COMP", "DV_eletric", "MPG", "Towers",
}  # fmt: skip

# A door or a pump has a motor current too, so without these it must first show a load cycle.
_OF_A_COMPRESSOR = {
    "TP2",
    "TP3",
    "H1",
    "DV_pressure",
    "Reservoirs",
    "COMP",
    "DV_eletric",
    "MPG",
    "LPS",
    "Towers",
}
# A unit that stands by says nothing of what these show when it works.
_SHOWN_BY_WORK = {
    *TERMS,
    "TP2",
    "H1",
    "Motor_current",
    "Oil_temperature",
    "Flowmeter",
    "Towers",
} - {PIPE_DROP}


class FeatureLayout:
    """The features of some signals. A further signal only ever adds features at the end."""

    def __init__(self, signals: tuple[str, ...], window: Micros) -> None:
        self.signals = signals
        self.window = window
        self.is_apu = bool(signals) and signals[0] in APU_SIGNALS
        self.rows = {name: row for row, name in enumerate(signals)}
        self.series = (*TERMS, *signals)
        self.sensors = [
            APU_SIGNALS.get(name) or Signal(name, name, "", -_LARGEST, _LARGEST) for name in signals
        ]
        self.features: tuple[Feature, ...] = _TERM_FEATURES if self.is_apu else ()
        for name in signals:
            self.features += _features_of(name, window)

        features = self.features
        self._indexes = {(f.series, f.statistic): index for index, f in enumerate(features)}
        row_of = {name: row for row, name in enumerate(self.series)}
        self.sources = np.array([row_of[feature.series] for feature in features], np.int64)
        self.symptoms = [
            AIR_USE if self.is_apu and f.series in _MOVES_WITH_AIR_USE else f.series
            for f in features
        ]
        """What each feature is a sign of, for telling one kind of episode from another."""
        self.is_spread = np.array([f.statistic is Statistic.SPREAD for f in features], bool)
        # Unlike one window's statistics, these do not swing with the load cycle.
        self.is_steady = np.array(
            [self.is_apu and (f.memory > 0 or f.series == RUN) for f in features], bool
        )
        self.memories = np.array([f.memory for f in features], np.float64)
        self.needs_work = ~self.is_spread & np.array(
            [f.series in _SHOWN_BY_WORK for f in features], bool
        )
        harmful = np.array([f.harm.value for f in features], bool).reshape(-1, 2).T
        self.leeway = np.where(harmful, 1.0, _HARMLESS_SIDE)
        """Multiplies the tolerances: one row for changes upward, one for changes downward."""
        self.is_analog = np.array([not sensor.digital for sensor in self.sensors], bool)
        units = [unit for _, _, unit in _TERMS.values()] + [each.unit for each in self.sensors]
        self._units = np.array([_UNITS.index(unit) for unit in units])
        self.tolerances = np.array([f.tolerance for f in features], np.float64)
        typical = [HEALTHY[f.series].typical if self.is_apu else 0.0 for f in features]
        self.typical = np.where(self.is_spread, np.nan, typical)
        ceilings = np.array([f.ceiling for f in features], np.float64)
        self.headroom = ceilings - self.typical
        self.bounds = np.array([(s.low, s.high) for s in self.sensors], np.float64).reshape(-1, 2)
        self._on_porto = (self.tolerances, self.typical, ceilings)
        self.levels = _PORTO
        self.is_compressor = False

    def index(self, series: str, statistic: Statistic) -> int | None:
        """The position of a feature, if this layout has it."""
        return self._indexes.get((series, statistic))

    def having(self, statistic: Statistic) -> Ints:
        """The positions of all features of one kind."""
        return np.flatnonzero([feature.statistic is statistic for feature in self.features])

    def unit(self, signal: str) -> str:
        return self.levels.unit(self.sensors[self.rows[signal]].unit)

    def _scale_to(self, levels: WorkingLevels) -> None:
        self.levels = levels
        has_cycled = "loaded_current" in levels.known
        self.is_compressor = has_cycled or not _OF_A_COMPRESSOR.isdisjoint(self.signals)
        tolerances, typical, ceilings = self._on_porto
        scales, offsets, lows, highs = np.array(
            [(levels.scale(u), levels.like(0, u), *levels.possible(u)) for u in _UNITS]
        ).T
        units = self._units[self.sources]
        self.tolerances = tolerances * scales[units]
        self.typical = typical * scales[units] + offsets[units]
        self.headroom = ceilings.copy()
        for index in np.flatnonzero(ceilings < math.inf).tolist():
            ceiling = levels.ceiling(ceilings[index], _UNITS[units[index]])
            self.headroom[index] = ceiling - self.typical[index]
        self.bounds = np.column_stack([lows, highs])[self._units[len(TERMS) :]]
        if not self.is_compressor and self.window <= SHOWS_CYCLES:
            is_current = units == _UNITS.index(AMPERES)
            self.tolerances[is_current] *= _ANY_MOTOR
            self.leeway = np.where(is_current & ~self.is_spread, 1.0, self.leeway)


def layout_of(
    signals: tuple[str, ...], window: Micros, levels: WorkingLevels = _PORTO
) -> FeatureLayout:
    """Trains with the same signals share all of a layout that does not depend on their levels."""
    shared = _shared_layout(signals, window)
    if not shared.is_apu:
        return shared
    layout = copy.copy(shared)
    layout._scale_to(levels)
    return layout


_shared_layout = functools.lru_cache(maxsize=256)(FeatureLayout)


def _features_of(signal: str, window: Micros) -> tuple[Feature, ...]:
    harm = _HARM.get(signal, Harm.EITHER)
    if signal in APU_SIGNALS:
        _, lasting, brief, ceiling, _ = HEALTHY[signal]
        memory = CYCLE
    else:  # Other machinery has no known cycle, so its pace is the window that the user chose.
        lasting, brief, ceiling = 0.0, 0.0, math.inf
        memory = max(3 * window, min(3 * HOUR, 15 * window))
    trailing = Feature(signal, Statistic.TRAILING, lasting, harm, ceiling, memory)
    if signal in APU_SIGNALS and APU_SIGNALS[signal].digital:
        return (trailing,)
    return (
        Feature(signal, Statistic.MEAN, brief, harm),
        Feature(signal, Statistic.SPREAD, brief, Harm.ABOVE),
        trailing,
    )
