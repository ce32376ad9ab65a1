"""Puts the detector's numbers into a fitter's words and physical units.

Amounts and evidence are in the units of the component's own signals. Texts name signals as the
detector does, and `monitor.translation` puts the operator's names in their place.
"""

import math
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Evidence
from wheeltap.domain.diagnoses import Diagnosis
from wheeltap.domain.fleet import Component
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import MINUTE, rfc3339
from wheeltap.models.apu.baseline import FeatureComparison
from wheeltap.models.apu.drift import LevelShift
from wheeltap.models.apu.features import (
    DRYER_DROP,
    IDLE_LOSS,
    LOAD,
    LOADED_CURRENT,
    PIPE_DROP,
    RUN,
    SEPARATOR_DROP,
    STARTS,
    TERMS,
    Feature,
    FeatureLayout,
    Statistic,
)
from wheeltap.models.apu.load_cycle import LOAD_SIGNALS, LONGEST_RUN, RESERVOIR_SIGNALS

_WORTH_NAMING = 0.6
_MOST_CLAUSES = 3

# What each term is called, and the signals that it is read from, best first.
_LOAD_SIGNALS = (*LOAD_SIGNALS, *RESERVOIR_SIGNALS)
_TERMS = {
    LOAD: ("share of time under load", "", _LOAD_SIGNALS),
    RUN: ("unbroken time under load", "min", _LOAD_SIGNALS),
    STARTS: ("compressor starts", "an hour", _LOAD_SIGNALS),
    IDLE_LOSS: ("pressure lost while idle", "bar a minute", RESERVOIR_SIGNALS),
    LOADED_CURRENT: ("motor current under load (Motor_current)", "A", ("Motor_current",)),
    DRYER_DROP: ("pressure drop across the dryer", "bar", ("TP2", "TP3")),
    PIPE_DROP: ("pressure drop from panel to reservoirs", "bar", ("Reservoirs", "TP3")),
    SEPARATOR_DROP: ("pressure drop from panel to separator", "bar", ("H1", "TP3")),
}
_DROPS = (DRYER_DROP, PIPE_DROP, SEPARATOR_DROP)
_USES_MORE_AIR = {LOAD, RUN, STARTS, IDLE_LOSS}


def summary(layout: FeatureLayout, comparison: FeatureComparison, part: Component) -> str:
    """The likely cause, then the strongest departures from normal."""
    strongest = layout.features[_ranked(comparison)[0]]
    rising = _rising(layout, comparison)
    cause = _likely_cause(rising, strongest) if layout.is_compressor else Diagnosis.UNKNOWN
    return f"{cause}: {departures(layout, comparison, part)}"


def departures(layout: FeatureLayout, comparison: FeatureComparison, part: Component) -> str:
    """The strongest departures, then the signals that the terms among them were read from."""
    leading = _leading(layout, comparison)
    sources = [i for i in _signals_of(layout, comparison, leading).values() if i not in leading]
    text = f"{_clauses(layout, comparison, leading, part)}."
    return f"{text} Seen in {_clauses(layout, comparison, sources, part)}." if sources else text


def evidence(
    layout: FeatureLayout, comparison: FeatureComparison, part: Component
) -> tuple[Evidence, ...]:
    """The signals that `departures` names, with the values that it gives for them."""
    signals = _signals_of(layout, comparison, _leading(layout, comparison))
    return tuple(
        part.own_evidence(
            Evidence(name, _rounded(observed), _rounded(expected), layout.unit(name)),
            is_difference=layout.features[index].statistic is Statistic.SPREAD,
        )
        for name, index in signals.items()
        for observed, expected in [_reading(layout, comparison, index)]
    )


def compressor_terms(layout: FeatureLayout, comparison: FeatureComparison) -> dict[str, Any]:
    """The known terms, as `{name: {"observed", "expected"}}`."""
    return {
        name: {"observed": _rounded(observed), "expected": _rounded(expected)}
        for name, observed, expected in zip(
            TERMS, comparison.observed, comparison.expected, strict=False
        )
        if layout.is_compressor and not math.isnan(observed)
    }


def drift(layout: FeatureLayout, shifts: list[LevelShift], part: Component) -> str | None:
    if not shifts:
        return None
    clauses = []
    for shift in shifts[:_MOST_CLAUSES]:
        feature = layout.features[shift.feature]
        clauses.append(
            f"{_label(feature, part)} from {_amount(layout, feature, shift.before, part)} to "
            f"{_amount(layout, feature, shift.after, part)} since about {rfc3339(shift.since)[:10]}"
        )
    return f"Normal has moved, and the monitor has followed it: {'; '.join(clauses)}."


def series_name(name: str, part: Component) -> str:
    """A signal or a term, as it stands after "the"."""
    if name in _TERMS:
        return _TERMS[name][0]
    if name not in APU_SIGNALS or _is_own_flag(name, part):
        return f"signal {name}"
    return f"{APU_SIGNALS[name].meaning} ({name})"


def _is_own_flag(name: str, part: Component) -> bool:
    """The meaning in the table of signals is that of Porto's valve, which this may not be."""
    signal = part.signal(name)
    return APU_SIGNALS[name].digital and (signal.name != name or signal.inverted)


def _ranked(comparison: FeatureComparison) -> list[int]:
    order: list[int] = np.argsort(-comparison.strengths, kind="stable").tolist()
    return [order[0], *(i for i in order[1:] if comparison.strengths[i] >= _WORTH_NAMING)]


def _rising(layout: FeatureLayout, comparison: FeatureComparison) -> set[str]:
    """A healthy dryer also vents, for a moment in each cycle, so one window's mean is no sign."""
    ranked = _ranked(comparison)
    return {
        layout.features[index].series
        for index in ranked
        if comparison.observed[index] > comparison.expected[index]
        and layout.features[index].statistic is not Statistic.SPREAD
        and (index == ranked[0] or layout.is_steady[index])
    }


def _leading(layout: FeatureLayout, comparison: FeatureComparison) -> list[int]:
    """The features that are furthest from normal, at most one for each series."""
    # The share of time under load says what these signals' means say, and better.
    repeats = LOAD_SIGNALS if _rising(layout, comparison) & {LOAD, RUN} else ()
    leading: dict[str, int] = {}
    for index in _ranked(comparison):
        name = layout.features[index].series
        if layout.features[index].statistic is Statistic.SPREAD:
            index = _level_unless_alone(layout, comparison, name, index)
        if name not in repeats:
            leading.setdefault(name, index)
    return list(leading.values())[:_MOST_CLAUSES]


def _signals_of(
    layout: FeatureLayout, comparison: FeatureComparison, features: list[int]
) -> dict[str, int]:
    """The signal behind each of these features, and the feature that holds its values."""
    signals: dict[str, int] = {}
    for index in features:
        name = layout.features[index].series
        if not (layout.is_apu and name in TERMS):
            signals[name] = index
        elif source := _signal_behind(layout, comparison, name):
            signals.setdefault(*source)
    return signals


def _clauses(
    layout: FeatureLayout, comparison: FeatureComparison, features: list[int], part: Component
) -> str:
    clauses = []
    usually = "normally" if comparison.is_learned else "on a healthy unit"
    for index in features:
        feature = layout.features[index]
        reading = _reading(layout, comparison, index)
        observed, expected = (_amount(layout, feature, value, part) for value in reading)
        clauses.append(f"{_label(feature, part)} {observed} ({usually} {expected})")
    return "; ".join(clauses)


def _likely_cause(rising: set[str], leading: Feature) -> Diagnosis:
    strongest = leading.series
    if "DV_pressure" in rising:
        return Diagnosis.DRAIN_VALVE
    if strongest == "Oil_level" or (strongest == "Oil_temperature" and strongest in rising):
        return Diagnosis.OIL
    if strongest in (DRYER_DROP, "Towers"):
        return Diagnosis.DRYER
    if strongest in (PIPE_DROP, SEPARATOR_DROP):
        return Diagnosis.GAUGES
    if rising & _USES_MORE_AIR:
        return Diagnosis.AIR_LEAK
    if strongest in set(RESERVOIR_SIGNALS) - rising and leading.statistic is not Statistic.SPREAD:
        return Diagnosis.LOW_PRESSURE
    return Diagnosis.COMPRESSOR


def _reading(
    layout: FeatureLayout, comparison: FeatureComparison, index: int
) -> tuple[float, float]:
    """Observed and expected. A trailing mean lags, so an unusual window's own mean is shown."""
    feature = layout.features[index]
    mean, trailing = (layout.index(feature.series, s) for s in (Statistic.MEAN, Statistic.TRAILING))
    if index == trailing and mean is not None and comparison.strengths[mean] >= 1:
        return comparison.observed[mean], comparison.expected[index]
    return comparison.observed[index], comparison.expected[index]


def _signal_behind(
    layout: FeatureLayout, comparison: FeatureComparison, term: str
) -> tuple[str, int] | None:
    """The signal to show for a term, and the feature that holds its values."""
    known = [
        (name, index)
        for name in _TERMS[term][2]
        for statistic in (Statistic.TRAILING, Statistic.MEAN)
        if (index := layout.index(name, statistic)) is not None
        and not math.isnan(comparison.observed[index])
    ]
    if term == LOADED_CURRENT:
        return "Motor_current", TERMS.index(term)
    # Each drop is measured against the panel, so when several are odd the panel is to blame.
    odd = [drop for drop in _DROPS if comparison.strengths[TERMS.index(drop)] >= _WORTH_NAMING]
    if term in _DROPS and len(odd) > 1:
        known = [signal for signal in known if signal[0] == "TP3"]
    return next(iter(known), None)


def _level_unless_alone(
    layout: FeatureLayout, comparison: FeatureComparison, name: str, spread: int
) -> int:
    """A signal's spread is its evidence only where its level is normal."""
    levels = (layout.index(name, statistic) for statistic in (Statistic.TRAILING, Statistic.MEAN))
    unusual = (i for i in levels if i is not None and comparison.strengths[i] >= _WORTH_NAMING)
    return next(unusual, spread)


def _label(feature: Feature, part: Component) -> str:
    name = feature.series
    if feature.tolerance and name in _TERMS:
        return _TERMS[name][0]
    label = name
    if name in APU_SIGNALS:
        label = f"{name} on" if _is_own_flag(name, part) else series_name(name, part)
    return f"{label} varying by" if feature.statistic is Statistic.SPREAD else label


def _amount(layout: FeatureLayout, feature: Feature, value: float, part: Component) -> str:
    name = feature.series
    if math.isnan(value):
        return "unknown"
    if not feature.tolerance:
        return f"{value:.4g} {part.signal(name).unit}".rstrip()
    if name == RUN and value >= LONGEST_RUN / MINUTE:
        return f"over {value:.0f} min"
    if name == LOAD:
        return f"{value:.0%}"
    digits = 2 if feature.tolerance < 0.7 else 1
    if name in (RUN, STARTS):
        return f"{value:.{digits}f} {_TERMS[name][1]}"
    signal = part.first_signal(_TERMS[name][2] if name in _TERMS else [name])
    ours = APU_SIGNALS[signal.inner_name]
    is_difference = name in _TERMS or feature.statistic is Statistic.SPREAD
    value = signal.shown(value, is_difference=is_difference)
    if ours.digital:
        return f"{value:.0%} of the time"
    size = signal.inward.scale / layout.levels.scale(ours.unit)
    digits = max(digits + round(math.log10(size)), 0)
    unit = layout.levels.unit(signal.unit)
    unit = _TERMS[name][1].replace(ours.unit, unit, 1) if name in _TERMS else unit
    return f"{round(value, digits) + 0.0:.{digits}f} {unit}"


def _rounded(value: float) -> float | None:
    return None if math.isnan(value) else float(f"{value:.5g}")
