"""Which features describe a window, and how far each may stray before it matters."""

import functools
import math
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Ints
from wheeltap.domain.signals import APU_SIGNALS, Signal
from wheeltap.domain.times import HOUR, MINUTE, Micros

Points: TypeAlias = NDArray[np.float32]
"""The features of windows."""

CYCLE: Micros = 15 * MINUTE
"""About one load cycle of a healthy compressor."""

_PART_OF_A_RUN: Micros = MINUTE  # Counted under load only.
_HARMLESS_SIDE = 10.0  # How much further a feature may stray in a direction that harms nothing.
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
    """The least change that matters, in physical units; what the train shows can widen it."""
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

_TYPICAL_TERMS = (0.14, 2.5, 3.5, 0.12, 5.9, 0.3, 0.0, 0.0)
_TERM_FEATURES = (
    Feature(LOAD, Statistic.TRAILING, 0.2, Harm.ABOVE, ceiling=0.65, memory=CYCLE),
    Feature(RUN, Statistic.MEAN, 1.25, Harm.ABOVE, ceiling=12.0),
    Feature(STARTS, Statistic.TRAILING, 6.0, Harm.ABOVE, memory=HOUR),
    Feature(IDLE_LOSS, Statistic.TRAILING, 0.2, Harm.ABOVE, memory=CYCLE),
    Feature(LOADED_CURRENT, Statistic.TRAILING, 0.6, memory=_PART_OF_A_RUN),
    Feature(DRYER_DROP, Statistic.TRAILING, 0.5, Harm.ABOVE, memory=_PART_OF_A_RUN),
    Feature(PIPE_DROP, Statistic.TRAILING, 0.4, memory=CYCLE),
    Feature(SEPARATOR_DROP, Statistic.TRAILING, 0.4, memory=CYCLE),
)

# The tolerance of one window, that of the trailing mean, the harmful side, and the ceiling.
_ANALOG = {
    "TP2": (6.0, 2.2, Harm.ABOVE, math.inf),
    "TP3": (1.2, 1.5, Harm.EITHER, math.inf),
    "H1": (6.0, 3.5, Harm.EITHER, math.inf),
    "DV_pressure": (0.5, 0.3, Harm.EITHER, 0.8),
    "Reservoirs": (1.2, 1.5, Harm.EITHER, math.inf),
    "Oil_temperature": (10.0, 8.0, Harm.ABOVE, 100.0),
    "Motor_current": (3.0, 2.5, Harm.ABOVE, math.inf),
    "Flowmeter": (12.0, 6.0, Harm.ABOVE, math.inf),
}

AIR_USE = "air use"
# When a train uses more air, all of these move together.
_MOVES_WITH_AIR_USE = {
    LOAD, RUN, STARTS, IDLE_LOSS, "TP2", "TP3", "H1", "Reservoirs", "Motor_current", "Flowmeter",
    "COMP", "DV_eletric", "MPG", "Towers",
}  # fmt: skip

_SWITCH_TOLERANCE = 0.5
_SWITCHES = {
    # These valves are judged through the share of time under load.
    "COMP": Harm.NEITHER,
    "DV_eletric": Harm.NEITHER,
    "MPG": Harm.NEITHER,
    "Towers": Harm.BELOW,
    "LPS": Harm.ABOVE,
    "Pressure_switch": Harm.EITHER,
    "Oil_level": Harm.ABOVE,
    "Caudal_impulses": Harm.NEITHER,
}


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
        self.tolerances = np.array([f.tolerance for f in features], np.float64)
        typical = np.array([*_TYPICAL_TERMS, *(sensor.typical for sensor in self.sensors)])
        self.typical = np.where(self.is_spread, np.nan, typical[self.sources])
        self.headroom = np.array([f.ceiling for f in features], np.float64) - self.typical
        harmful = np.array([f.harm.value for f in features], bool).reshape(-1, 2).T
        self.leeway = np.where(harmful, 1.0, _HARMLESS_SIDE)
        """Multiplies the tolerances: one row for changes upward, one for changes downward."""
        self.bounds = np.array([(s.low, s.high) for s in self.sensors], np.float64).reshape(-1, 2)
        self.is_analog = np.array([not sensor.digital for sensor in self.sensors], bool)

    def index(self, series: str, statistic: Statistic) -> int | None:
        """The position of a feature, if this layout has it."""
        return self._indexes.get((series, statistic))

    def having(self, statistic: Statistic) -> Ints:
        """The positions of all features of one kind."""
        return np.flatnonzero([feature.statistic is statistic for feature in self.features])

    def unit(self, signal: str) -> str:
        return self.sensors[self.rows[signal]].unit


@functools.lru_cache(maxsize=256)
def layout_of(signals: tuple[str, ...], window: Micros) -> FeatureLayout:
    """Trains with the same signals share one layout."""
    return FeatureLayout(signals, window)


def _features_of(signal: str, window: Micros) -> tuple[Feature, ...]:
    if signal in _SWITCHES:
        harm = _SWITCHES[signal]
        return (Feature(signal, Statistic.TRAILING, _SWITCH_TOLERANCE, harm, memory=CYCLE),)
    brief, lasting, harm, ceiling = _ANALOG.get(signal, (0.0, 0.0, Harm.EITHER, math.inf))
    # Other machinery has no known cycle, so its pace is the window that the user chose.
    memory = CYCLE if signal in _ANALOG else max(3 * window, min(CYCLE, 15 * window))
    return (
        Feature(signal, Statistic.MEAN, brief, harm),
        Feature(signal, Statistic.SPREAD, brief, Harm.ABOVE),
        Feature(signal, Statistic.TRAILING, lasting, harm, ceiling, memory),
    )
