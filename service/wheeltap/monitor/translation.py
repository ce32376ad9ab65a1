"""Puts the operator's names for signals and codes into results, on their way out.

The detector knows only MetroPT's names, and the forecasters only bare codes. Nothing here depends
on how a sentence is built. Amounts are converted where they are worded, since only there is it
known whether one is a level or a difference.
"""

import re
from dataclasses import replace
from typing import Any

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.description import FleetDescription
from wheeltap.domain.fleet import Component
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.signals import APU_SIGNALS

_QUOTE_OR_NAME = re.compile(rf"“.*”|\b({'|'.join(APU_SIGNALS)})\b\t?", re.DOTALL)
_ABOUT_CODES = (AlarmKind.FAULT_CODE, AlarmKind.EVENT_WARNING, AlarmKind.DISRUPTION_RISK)


def text_in_own_terms(text: str, component: Component) -> str:
    """What a user wrote stands in quotes, and is left alone."""
    return _QUOTE_OR_NAME.sub(
        lambda found: component.signal(found[0]).name if found[1] else found[0], text
    )


def alarm_in_own_terms(alarm: Alarm, component: Component) -> Alarm:
    if alarm.kind is AlarmKind.LIMIT_EXCEEDED:  # It is worded from the description.
        return alarm
    return replace(alarm, summary=text_in_own_terms(alarm.summary, component))


def status_in_own_terms(status: dict[str, Any], component: Component) -> dict[str, Any]:
    bands = {}
    for inner_name, band in status["normal_bands"].items():
        signal = component.signal(inner_name)
        low, high = sorted(float(f"{signal.shown(band[end]):.6g}") for end in ("low", "high"))
        bands[signal.name] = band | {"low": low, "high": high, "unit": signal.unit}
    if watched := status["watched"]:
        watched = watched | {"summary": text_in_own_terms(watched["summary"], component)}
    return status | {
        "signals": [component.signal(name).name for name in status["signals"]],
        "normal_bands": bands,
        "drift": status["drift"] and text_in_own_terms(status["drift"], component),
        "notes": [text_in_own_terms(note, component) for note in status["notes"]],
        "watched": watched,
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
