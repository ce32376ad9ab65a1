"""Which alarms share a row, and what the row says."""

import pytest

from tests.support.described import FLEET, as_the_operator_logs, config_of
from tests.support.triage import (
    CRITICAL,
    anomaly,
    disruption,
    fault_code,
    life,
    limit,
    quality,
    recurring,
    served,
    warning,
    wear,
)
from wheeltap import read_fleet
from wheeltap.domain.description import NO_DESCRIPTION
from wheeltap.domain.diagnoses import Diagnosis, diagnosis_in
from wheeltap.domain.records import Record
from wheeltap.monitor.train import TrainMonitor
from wheeltap.triage.condition import TrainHealth
from wheeltap.triage.wording import BY_DIAGNOSIS, advice_for, reason_for
from wheeltap.triage.worklist import work_items

TWO_AND_ONE = read_fleet("""
[classes.emu]
trains = ["T"]
[classes.emu.components.a]
kind = "compressor"
signals.MR = { role = "reservoir_pressure", low = 6 }
signals.RUN_A = { role = "loaded" }
[classes.emu.components.b]
kind = "compressor"
signals.MR = { role = "reservoir_pressure", low = 6 }
signals.RUN_B = { role = "loaded" }
[classes.emu.components.c]
kind = "compressor"
signals.AUX = { role = "reservoir_pressure" }
signals.RUN_C = { role = "loaded" }
""")


def leak(component):
    return anomaly(Diagnosis.AIR_LEAK, component, f"RUN_{component.upper()}")


def rows(*alarms, fleet=TWO_AND_ONE):
    given = [served(str(n), **fields) for n, fields in enumerate(alarms)]
    return [item.to_json(fleet) for item in work_items(given, fleet)]


@pytest.mark.parametrize(
    "alarms",
    [
        [quality("frozen", "a"), quality("frozen", "b"), quality("frozen", "axles")],
        [quality("stuck", "a", "MR"), quality("stuck", "b", "MR")],
        [leak("a"), leak("b")],
        [leak("a"), recurring(component="a")],
        [leak("a"), limit("MR", "a", "low"), limit("MR", "b", "low")],
        [anomaly(Diagnosis.UNKNOWN, "axles", "Axle 1"), limit("Axle 1")],
        [anomaly(Diagnosis.UNKNOWN, "a/other", "FAN"), limit("FAN", "a")],
        [anomaly(Diagnosis.OIL, "a"), recurring(Diagnosis.RECURRING_OIL, "a")],
        [fault_code("E9"), warning(24, "E9"), disruption(0.9, "E9")],
    ],
)
def test_alarms_of_one_fault_share_a_row(alarms):
    (row,) = rows(*alarms)
    assert len(row["alarm_ids"]) == len(alarms)


@pytest.mark.parametrize(
    "alarms",
    [
        [leak("a"), leak("c")],
        [anomaly(component="car 1"), anomaly(component="car 2")],
        [leak("a"), anomaly(Diagnosis.OIL, "b"), recurring(Diagnosis.RECURRING_OIL, "a")],
        [leak("a"), limit("MR", "a", "high")],
        [leak("a"), quality("stuck", "a", "RUN_A"), quality("frozen", "a")],
        [quality("stuck", "car 1", "TP3"), quality("stuck", "car 2", "TP3")],
        [limit("Axle 1"), limit("Axle 2")],
        [fault_code("E1"), warning(24, "E2")],
    ],
)
def test_different_faults_do_not(alarms):
    assert len(rows(*alarms)) == len(alarms)


def test_the_most_urgent_alarm_leads_and_a_row_sleeps_only_while_all_its_alarms_do():
    asleep = {"snoozed_until": "2999-01-01T00:00:00Z"}
    (row,) = rows(leak("a") | asleep, leak("b") | CRITICAL)
    assert (row["alarm_ids"], row["component"], row["components"]) == (["1", "0"], "b", ["a", "b"])
    assert (row["urgency"], row["snoozed_until"]) == ("now", None)
    (row,) = rows(leak("a") | asleep, leak("b") | {"snoozed_until": "2998-01-01T00:00:00Z"})
    assert row["snoozed_until"] == "2998-01-01T00:00:00Z"


def test_a_partly_snoozed_row_has_the_urgency_that_its_train_has_in_the_fleet():
    asleep = served("0", **leak("a") | CRITICAL, snoozed_until="2999-01-01T00:00:00Z")
    alarms = [asleep, served("1", **recurring(component="a"))]
    (item,) = work_items(alarms, TWO_AND_ONE)
    health = TrainHealth(alarms, failed=False, monitor_fault=False)
    assert item.rank.urgency == health.urgency == "this_week"


def test_a_monitors_alarms_for_a_leak_and_a_hot_axle_make_two_rows():
    monitor = TrainMonitor("T", config_of())
    monitor.apply(Record("T", as_the_operator_logs(hot_axle=True)), {})
    alarms = [served("") | alarm.to_json() for alarm in monitor.open_alarms()]
    fleet = read_fleet(FLEET)
    axle, air = (item.to_json(fleet) for item in work_items(alarms, fleet))
    assert (axle["kind"], axle["urgency"], len(axle["alarm_ids"])) == ("limit_exceeded", "now", 2)
    assert axle["reason"].startswith("Axle 1 went above its limit of 95 °C, and reached")
    assert air["reason"].startswith("Likely an air leak")
    assert air["reason"].count("normally") == 1
    assert (air["train_class"], air["labels"]) == ("emu", {"depot": "north"})


@pytest.mark.parametrize("diagnosis", Diagnosis)
def test_each_diagnosis_is_recognised_and_has_advice(diagnosis):
    assert diagnosis_in(anomaly(diagnosis)["summary"]) is diagnosis
    assert advice_for(served("a", **anomaly(diagnosis))) == BY_DIAGNOSIS[diagnosis] != ""


def test_a_users_words_are_no_diagnosis_and_end_no_sentence():
    assert diagnosis_in(f"Pump has left its range. “{Diagnosis.AIR_LEAK}”") is Diagnosis.UNKNOWN
    alarm = served("a", **anomaly(Diagnosis.UNKNOWN, "axles", "Temp. No. 2"))
    assert reason_for(alarm) == "Unusual readings: Temp. No. 2 2.0 (normally 1.0)."


def test_the_fleet_descriptions_name_and_advice_come_first():
    alarm = served("a", **fault_code("0642", advice="As it was then."))
    fleet = read_fleet(FLEET)
    assert advice_for(alarm, fleet) == "Isolate the inverter."
    assert advice_for(alarm, NO_DESCRIPTION) == "As it was then."
    assert reason_for(alarm, fleet).startswith("Code 0642 (Inverter overcurrent) occurred at")


def test_the_reason_for_wear_says_what_was_measured():
    worn = served("a", **life(12, 5, 35), summary="About 12 steps of life left.")
    assert reason_for(worn) == "Near the end of its life: TP2 is 8 bar, against 1 bar when new."
    noise = "The noise is now 80.5 dB(A); expected to reach the limit of 85 dB(A) in 9 steps."
    assert reason_for(served("a", **wear(9, 6, None), summary=f"{noise} Doubtful.")) == noise
