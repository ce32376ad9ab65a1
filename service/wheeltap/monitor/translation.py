"""Puts results into the operator's own words.

The detector knows only MetroPT's names and units, and the forecasters only bare codes. What they
say is translated here, on its way out, so that an edited name or advice needs no new learning.
"""

import re
from dataclasses import replace
from typing import Any

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence
from wheeltap.domain.description import FleetDescription
from wheeltap.domain.fleet import Component, DescribedSignal
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.signals import APU_SIGNALS

_SPREAD = "varying by"
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
_AMOUNT = re.compile(rf"(?<![\w.])({_NUMBER})( ?)(bar\b|°C|A\b|m³/h|%(?= of the time))")
_INNER_NAME = re.compile(rf"\b({'|'.join(APU_SIGNALS)})\b")
_CLAUSE_ENDS = re.compile(r"(“.*”|[;:.] )", re.DOTALL)
_ABOUT_CODES = (AlarmKind.FAULT_CODE, AlarmKind.EVENT_WARNING, AlarmKind.DISRUPTION_RISK)


def text_in_own_terms(text: str, component: Component) -> str:
    if not component.kind:
        return _with_units(text.replace("\t", ""), component)
    if not component.signals:
        return text
    pieces = _CLAUSE_ENDS.split(text)
    pieces[::2] = [_clause(each, component) for each in pieces[::2]]
    return "".join(pieces)


def alarm_in_own_terms(alarm: Alarm, component: Component) -> Alarm:
    if alarm.kind is AlarmKind.LIMIT_EXCEEDED:
        return alarm
    signals = tuple(_evidence(each, component, alarm.summary) for each in alarm.signals)
    summary = text_in_own_terms(alarm.summary, component)
    return replace(alarm, summary=summary, signals=signals, component=component.name)


def status_in_own_terms(status: dict[str, Any], component: Component) -> dict[str, Any]:
    bands = {}
    for inner_name, band in status["normal_bands"].items():
        signal = component.signal(inner_name)
        low, high = sorted(_rounded(signal.shown(band[end])) for end in ("low", "high"))
        bands[signal.name] = band | {"low": low, "high": high, "unit": signal.unit}
    return status | {
        "signals": [component.signal(name).name for name in status["signals"]],
        "normal_bands": bands,
        "drift": status["drift"] and text_in_own_terms(status["drift"], component),
        "notes": [text_in_own_terms(note, component) for note in status["notes"]],
        "watched": status["watched"] and _watched(status["watched"], component),
    }


def _watched(watched: dict[str, Any], component: Component) -> dict[str, Any]:
    summary = watched["summary"]
    signals = [_evidence(Evidence(**each), component, summary) for each in watched["signals"]]
    return watched | {
        "summary": text_in_own_terms(summary, component),
        "signals": [each.to_state() for each in signals],
    }


def alarm_with_codes_named(alarm: Alarm, fleet: FleetDescription) -> Alarm:
    if alarm.kind not in _ABOUT_CODES:
        return alarm
    target = alarm.details.get("code") or alarm.details.get("critical", "")
    others = [each.name for each in alarm.signals if each.unit == "events"]
    summary, details = _with_codes_named(alarm.summary, alarm.details, [target, *others], fleet)
    return replace(alarm, summary=summary, details=details)


def forecast_with_codes_named(forecast: Forecast, fleet: FleetDescription) -> Forecast:
    if forecast.kind not in (ModelKind.WARNING, ModelKind.DISRUPTION):
        return forecast
    signals = forecast.details.get("signals", ())
    codes = [forecast.target, *(each["name"] for each in signals if each["unit"] == "events")]
    summary, details = _with_codes_named(forecast.summary, forecast.details, codes, fleet)
    return replace(forecast, summary=summary, details=details)


def _with_codes_named(
    summary: str, details: dict[str, Any], codes: list[str], fleet: FleetDescription
) -> tuple[str, dict[str, Any]]:
    """The advice given is that for the first code, which is what the result is about."""
    known = [fleet.codes[code] for code in dict.fromkeys(codes) if code in fleet.codes]
    if not known:
        return summary, details
    names = "; ".join(f"{each.code} is “{each.name}”" for each in known if each.name)
    advice = fleet.code(codes[0]).advice
    summary = " ".join(filter(None, [summary, names and f"{names}.", advice]))
    return summary, details | {"codes": [each.to_json() for each in known], "advice": advice}


def _clause(clause: str, component: Component) -> str:
    """Its amounts are those of the signal that it names, or else of the first that measures so."""
    named = [component.signal(name) for name in _INNER_NAME.findall(clause)]
    by_rank = sorted(component.signals, key=lambda each: each.role != "reservoir_pressure")

    def amount(match: re.Match[str]) -> str:
        ours = "" if match[3] == "%" else match[3]
        alike = (s for s in (*named, *(by_rank if ours else ())) if _inner_unit(s) == ours)
        signal = next(alike, None)
        if signal and signal.inverted:
            return f"{100 - float(match[1]):.0f}%"
        if signal is None or not ours or signal.unit == ours:
            return match[0]
        value = signal.shown(float(match[1]), is_difference=_SPREAD in clause)
        return f"{float(f'{value:.3g}'):.10g} {signal.unit}"

    clause = _AMOUNT.sub(amount, clause)
    for signal in named:
        known = APU_SIGNALS[signal.inner_name]
        if known.digital and signal.name != known.name:  # Its meaning is that of Porto's valve.
            clause = clause.replace(f"{known.meaning} ({known.name})", f"{known.name} on")
    return _INNER_NAME.sub(lambda match: component.signal(match[0]).name, clause)


def _with_units(text: str, component: Component) -> str:
    for signal in component.signals:
        name = re.escape(signal.name)
        amounts = rf"(?<=[:;] )({name}(?: {_SPREAD})? {_NUMBER})( \(normally {_NUMBER})(?=\))"
        if signal.unit and (match := re.search(amounts, text)):
            text = text.replace(match[0], f"{match[1]} {signal.unit}{match[2]} {signal.unit}", 1)
    return text


def _inner_unit(signal: DescribedSignal) -> str:
    return APU_SIGNALS[signal.inner_name].unit


def _evidence(evidence: Evidence, component: Component, summary: str) -> Evidence:
    signal = component.signal(evidence.name)
    if signal not in component.signals:
        return replace(evidence, name=signal.name)
    is_spread = f"({evidence.name}) {_SPREAD}" in summary
    observed, expected = (
        None if value is None else _rounded(signal.shown(value, is_difference=is_spread))
        for value in (evidence.observed, evidence.expected)
    )
    return Evidence(signal.name, observed, expected, signal.unit)


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
