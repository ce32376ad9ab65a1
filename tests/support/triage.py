"""Alarms of every kind, as the store hands them to triage."""

from tests.support.stored import alarm
from wheeltap.domain.alarms import AlarmKind, Evidence, Severity
from wheeltap.domain.diagnoses import Diagnosis

CRITICAL = {"severity": Severity.CRITICAL}
A_DAY = 86_400


def served(id_, train_id="T", *, snoozed_until=None, **fields):
    untouched = {"acknowledged_by": None, "note": None, "is_unit": False}
    return alarm(id_, train_id, **fields).to_json() | untouched | {"snoozed_until": snoozed_until}


def seen_in(*names):
    return {"signals": tuple(Evidence(name, 2.0, 1.0) for name in names)}


def anomaly(diagnosis=Diagnosis.AIR_LEAK, component="compressor", signal="TP2"):
    summary = f"{diagnosis}: {signal} 2.0 (normally 1.0); H1 3.0 (normally 1.0). Readings as of 9."
    return {"summary": summary, "component": component} | seen_in(signal)


def growing_leak(low):
    hours = {"expected": 2 * low, "low": low, "high": 3 * low}
    return anomaly() | {"details": {"hours_to_full_load": hours}}


def recurring(diagnosis=Diagnosis.RECURRING_DRAIN_VALVE, component="compressor"):
    summary = f"{diagnosis} three times in a day. One of them showed: H1 3.0 (normally 1.0)."
    fields = {"kind": AlarmKind.RECURRING_FAULT, "summary": summary, "component": component}
    return fields | seen_in("H1")


def limit(signal="Axle 1", component="axles", side="high"):
    fields = {"kind": AlarmKind.LIMIT_EXCEEDED, "details": {"signal": signal, "side": side}}
    return fields | {"component": component} | seen_in(signal) | CRITICAL


def quality(fault, component="compressor", *signals):
    fields = {"kind": AlarmKind.DATA_QUALITY, "details": {"fault": fault}, "component": component}
    return fields | seen_in(*signals)


def fault_code(code="0642", **details):
    summary = f"Code {code} occurred at 2025-03-03T07:00:00Z."
    return {"kind": AlarmKind.FAULT_CODE, "summary": summary, "details": {"code": code} | details}


def warning(horizon_hours, code="E9"):
    """The event is as likely at any time in the second half of the horizon."""
    distribution = [
        {"within_hours": horizon_hours * part / 4, "probability": chance}
        for part, chance in enumerate((0, 0, 0.4, 0.8), 1)
    ]
    details = {"critical": code, "distribution": distribution}
    return {"kind": AlarmKind.EVENT_WARNING, "details": details}


def disruption(chance, code="E9"):
    return {"kind": AlarmKind.DISRUPTION_RISK, "score": chance, "details": {"code": code}}


def wear(ahead, earliest, latest, step_seconds=None):
    crossing = {"ahead": ahead, "earliest": earliest, "latest": latest}
    details = {"crossing": crossing, "step_seconds": step_seconds}
    return {"kind": AlarmKind.DEGRADATION_LIMIT, "details": details}


def life(rul, low, high, step_seconds=None):
    details = {"rul": rul, "low": low, "high": high, "step_seconds": step_seconds}
    return {"kind": AlarmKind.END_OF_LIFE, "details": details}
