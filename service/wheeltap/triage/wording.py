"""The reason for an alarm in one line, and what a fitter should check."""

import re

from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.description import NO_DESCRIPTION, FleetDescription
from wheeltap.domain.diagnoses import Diagnosis, diagnosis_in
from wheeltap.triage import ServedAlarm

_DRAIN_VALVE = "Check the dryer's drain valve and its pilot valve, and listen at the exhaust."
_AIR_LEAK = (
    "Charge the reservoirs, stop the compressor and watch the pressure fall. Listen at hoses, "
    "couplings, drain cocks and safety valves, and isolate brakes, doors and suspension in turn."
)
_OIL = "Check the oil level, the cooler and its fan, and the temperature sensor."

BY_DIAGNOSIS = {
    Diagnosis.DRAIN_VALVE: _DRAIN_VALVE,
    Diagnosis.AIR_LEAK: _AIR_LEAK,
    Diagnosis.LOW_PRESSURE: (
        "Check that the compressor runs and loads: its supply, governor and intake filter. "
        "If it does, look for a large leak."
    ),
    Diagnosis.OIL: _OIL,
    Diagnosis.DRYER: "Check that the dryer's towers change over, then its filters and desiccant.",
    Diagnosis.GAUGES: (
        "Compare both sensors with a test gauge. If they are right, look for a blocked pipe or "
        "filter, or a closed cock, between them."
    ),
    Diagnosis.COMPRESSOR: (
        "Watch the compressor through a full cycle, and check the sensors of the signals named."
    ),
    Diagnosis.UNKNOWN: (
        "Inspect the part where the signals named are measured, and confirm the readings with "
        "another instrument."
    ),
    Diagnosis.RECURRING_DRAIN_VALVE: f"{_DRAIN_VALVE} It may work when tested, so clean it anyway.",
    Diagnosis.RECURRING_AIR_USE: (
        "Look for a leak that comes and goes, such as a valve that does not always seat. "
        "Ask what the train was doing at those times."
    ),
    Diagnosis.RECURRING_OIL: _OIL,
}
BY_DATA_FAULT = {
    "silent": (
        "If the train is in service, check its logger's power and connection. "
        "If it is laid up, mark a depot visit."
    ),
    "frozen": "Restart the logger, and check its link to the sensors.",
    "clock": "Set the logger's clock, and check its time source.",
    "missing": "Check the sensor's plug and wiring, and that the logger still records it.",
    "out_of_range": "Check the sensor and its wiring for a break or a short, and check its unit.",
    "stuck": "Check the sensor and its port for a blockage, and compare it with a test gauge.",
    "unit": "State the signals' unit in the header or the fleet description, then re-baseline.",
    "conflict": "Check that two loggers do not share one train id, and check the logger's clock.",
    "unjudged": "Check how and when the logger sends its files. The alarm says what was left out.",
}
BY_KIND = {
    AlarmKind.DATA_QUALITY: "Check the logger and its sensors.",
    AlarmKind.LIMIT_EXCEEDED: (
        "Apply your rule for this limit. Inspect the part, and confirm the reading with another "
        "instrument before the train runs on."
    ),
    AlarmKind.FAULT_CODE: "Read the train's fault log, and follow the maker's steps for this code.",
    AlarmKind.EVENT_WARNING: (
        "Inspect the equipment that reports this code, starting from the events that led to the "
        "warning."
    ),
    AlarmKind.DISRUPTION_RISK: (
        "Inspect the equipment that reports this code before that time, or have a spare train "
        "ready."
    ),
    AlarmKind.DEGRADATION_LIMIT: (
        "Measure it again to confirm, and service or replace the part before it runs past its "
        "limit."
    ),
    AlarmKind.END_OF_LIFE: (
        "Inspect the unit, starting with the signal that has moved most, and plan its replacement."
    ),
}

_QUOTED = re.compile("“.*”", re.DOTALL)
_END_OF_REASON = re.compile(r"\.(?: |$)|, (?:going|judging) by ")
_END_OF_FIRST_EVIDENCE = re.compile(r"\.(?: |$)|(?<=\)); ")


def code_of(alarm: ServedAlarm) -> str | None:
    """The diagnostic code that it is about, if any."""
    code: str | None = alarm["details"].get("code") or alarm["details"].get("critical")
    return code


def advice_for(alarm: ServedAlarm, fleet: FleetDescription = NO_DESCRIPTION) -> str:
    """The operator's own advice for a code comes first, as it is now or else as it was then."""
    details = alarm["details"]
    code = code_of(alarm)
    return (
        (code and fleet.code(code).advice)
        or details.get("advice")
        or BY_DATA_FAULT.get(details.get("fault"))
        or BY_KIND.get(alarm["kind"])
        or BY_DIAGNOSIS[diagnosis_in(alarm["summary"])]
    )


def reason_for(alarm: ServedAlarm, fleet: FleetDescription = NO_DESCRIPTION) -> str:
    """The summary's first sentence, with only the strongest evidence and with its code's name."""
    if alarm["kind"] == AlarmKind.END_OF_LIFE and (worn := _most_worn(alarm)):
        return worn  # Its summary begins with the time left, which a row gives beside the reason.
    summary: str = alarm["summary"].removeprefix(f"{alarm['component']}: ")
    code = code_of(alarm)
    own_words = [code, *(signal["name"] for signal in alarm["signals"]), *_QUOTED.findall(summary)]
    masked = summary  # A full stop in a user's text ends nothing.
    for text in filter(None, own_words):
        masked = masked.replace(text, "_" * len(text))
    is_anomaly = alarm["kind"] == AlarmKind.APU_ANOMALY
    end = (_END_OF_FIRST_EVIDENCE if is_anomaly else _END_OF_REASON).search(masked)
    reason = summary[: end.start()] if end else summary
    if code and (name := fleet.code(code).name):
        reason = reason.replace(f"Code {code}", f"Code {code} ({name})", 1)
    return " ".join(reason.split()) + "."


def _most_worn(alarm: ServedAlarm) -> str | None:
    for signal in alarm["signals"]:
        levels = signal["observed"], signal["expected"]
        if None not in levels:
            now, new = (f"{level:.5g} {signal['unit']}".strip() for level in levels)
            return f"Near the end of its life: {signal['name']} is {now}, against {new} when new."
    return None
