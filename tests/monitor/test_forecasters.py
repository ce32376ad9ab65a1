"""A train's alarms while a model is withdrawn and returns."""

import pytest

from tests.support.stored import warning_version
from tests.support.streams import CONFIG
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import Record, Refresh
from wheeltap.domain.times import DAY, SECOND
from wheeltap.monitor.train import TrainMonitor
from wheeltap_sim.events import START, planted_events


def apply(monitor, payload, second, *, served):
    version = warning_version()
    record = Record("T", payload, second * SECOND, {version.slot: version.id} if served else {})
    return monitor.apply(record, {version.id: version}).alarms


@pytest.fixture
def warned():
    events = planted_events(["T"], 120, seed=9, start=START + 400 * DAY, days_between=12)["T"]
    monitor = TrainMonitor("T", CONFIG)
    for row in range(len(events)):
        apply(monitor, events.take(slice(row, row + 1)), 0, served=True)
        if monitor.open_alarms():
            return monitor
    pytest.fail("no warning was raised")


def test_one_node_that_has_yet_to_hear_of_a_promotion_resolves_nothing(warned):
    for second, served in enumerate([False, True, False, True]):
        assert apply(warned, Refresh(), second, served=served) == []


def test_an_alarm_that_returns_with_its_model_is_a_new_one(warned):
    (first,) = warned.open_alarms()
    apply(warned, Refresh(), 1, served=False)
    assert warned.models_in_use({}) != {}
    (resolved,) = apply(warned, Refresh(), 3, served=False)
    assert (resolved.id, resolved.state, warned.models_in_use({})) == (first.id, "resolved", {})
    restored = TrainMonitor.from_state(unpack(pack(warned.to_state())), "T", CONFIG)
    (again,) = apply(restored, Refresh(), 4, served=True)
    assert (again.state, again.id != first.id) == ("open", True)
