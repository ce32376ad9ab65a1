"""The comparison of interfaces names what would break a program, and lets additions pass."""

import json
from dataclasses import dataclass

import pytest

import wheeltap
from tests.released.interface.compatibility import breaking_changes
from tests.released.interface.python_api import class_facts
from tests.support.released import ARCHIVES

SNAPSHOT = json.loads((ARCHIVES / "0.1.0" / "interface.json").read_text())
RELEASED = {name: traits for part in SNAPSHOT.values() for name, traits in part.items()}
ALARM_FIELD = "GET /v1/alarms/{id} > 200 application/json > "


def changes_after(name, traits):
    return breaking_changes(RELEASED, RELEASED | {name: RELEASED.get(name, {}) | traits})


@pytest.mark.parametrize(
    "name",
    [
        "wheeltap.replay",
        "replay().scoring > f1",
        "wheeltap > fit > life > --neighbours",
        "settings > warmup",
        "GET /v1/alarms",
        ALARM_FIELD + "verdict",
        "metric wheeltap_late_total",
        "Kafka topic <prefix>.dead-letters",
    ],
)
def test_a_removal_is_named_once(name):
    left = {key: each for key, each in RELEASED.items() if not f"{key} > ".startswith(f"{name} > ")}
    assert breaking_changes(RELEASED, left) == [f"{name}: is gone"]


@pytest.mark.parametrize(
    ("name", "traits", "complaint"),
    [
        ("wheeltap.replay > (config)", {"position": 2}, "position was 1 and is 2"),
        ("wheeltap.replay > (train_id)", {"default": "T"}, "default was 'train' and is 'T'"),
        ("wheeltap.replay > (config)", {"required": True}, "is now required"),
        ("wheeltap.replay > (fleet)", {"required": True}, "is new and required"),
        ("wheeltap > serve > --fleet", {"required": True}, "is new and required"),
        ("settings > port", {"lowest": 1024}, "lowest was 0 and is 1024"),
        ("settings > preset", {"includes": ["default"]}, "no longer includes ['paper']"),
        ("metric wheeltap_rows_rejected_total", {"includes": []}, "no longer includes ['door']"),
        (ALARM_FIELD + "id", {"gives": ["null", "string"]}, "now also gives ['null']"),
    ],
)
def test_a_breaking_change_is_named(name, traits, complaint):
    assert changes_after(name, traits) == [f"{name}: {complaint}"]


@pytest.mark.parametrize(
    ("name", "traits"),
    [
        ("wheeltap.replay > (fleet)", {"keyword": True, "default": None}),
        ("wheeltap.replay > (paths)", {"required": False, "default": "."}),
        ("wheeltap.rewind > (paths)", {"required": True}),
        ("settings > preset", {"includes": ["default", "paper", "quick"]}),
        (ALARM_FIELD + "depot", {"gives": ["string"], "always": True}),
    ],
)
def test_an_addition_passes(name, traits):
    assert changes_after(name, traits) == []


def changes_to_failure(replacement):
    name = "wheeltap.Failure"
    released = {key: each for key, each in RELEASED.items() if key.split(" > ")[0] == name}
    return breaking_changes(released, class_facts(name, type(replacement), replacement))


def test_a_member_may_be_inherited_or_a_property():
    class Period:
        def __init__(self, start, end):
            self.start = start
            self.end = end

    @dataclass(init=False)
    class Outage(Period):
        def __init__(self, start, end, train_id=None, cause=""):
            super().__init__(start, end)
            self.vehicle = train_id

        @property
        def train_id(self):
            return self.vehicle

    assert changes_to_failure(wheeltap.Failure(0, 1)) == []
    assert changes_to_failure(Outage(0, 1)) == []


def test_a_renamed_field_is_noticed_in_a_real_class():
    @dataclass
    class Outage:
        start: int
        end: int
        vehicle: str | None = None

    assert changes_to_failure(Outage(0, 1)) == [
        "wheeltap.Failure > (train_id): is gone",
        "wheeltap.Failure > train_id: is gone",
    ]
