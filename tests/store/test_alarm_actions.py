"""Dismissing, snoozing and repairing, while the engine goes on publishing."""

import pytest

from tests.support.stored import alarm, publish
from tests.support.streams import START
from tests.support.triage import CRITICAL, quality, warning
from wheeltap import clock
from wheeltap.domain.alarms import Verdict
from wheeltap.domain.errors import NotFoundError
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.times import DAY, HOUR, rfc3339
from wheeltap.store.alarm_actions import GiveVerdict, MarkRepaired, Snooze
from wheeltap.store.alarms import AlarmFilter

ALL = AlarmFilter()


def standing(store):
    return {each["id"]: each["snoozed_until"] for each in store.alarms.standing(ALL)}


def test_a_dismissed_alarm_is_off_the_list_until_it_is_confirmed(store):
    forecast = warning(24) | CRITICAL
    publish(store, alarms=[alarm("a", **forecast)])
    store.alarms.act(["a"], GiveVerdict("Ana", "", Verdict.DISMISSED))
    publish(store, alarms=[alarm("a", **forecast, score=0.9)])
    assert standing(store) == {}
    counted = [("T", "event_warning", "critical", 1)]
    assert store.alarms.open_counts([0]) == counted  # As release 0.1.0 counted it.
    assert store.alarms.open_counts([0], only_dismissed=True) == counted
    for train in (store.trains.get("T"), *store.trains.worst_first().items):
        assert (train["open_alarms"], train["critical_alarms"]) == (0, 0)
        assert (train["condition"], train["urgency"]) == ("no_alarm", None)
    store.alarms.act(["a"], GiveVerdict("Bo", "", Verdict.CONFIRMED))
    assert store.trains.get("T")["urgency"] == "tonight"


def test_a_dismissed_warning_is_listed_again_once_it_is_critical(store):
    def is_listed():
        listed = "a" in standing(store)
        assert listed == bool(store.alarms.get("a")["urgency"])
        assert listed != bool(store.alarms.open_counts([0], only_dismissed=True))
        return listed

    mild = alarm("a", **warning(24))
    dire = alarm("a", **warning(24) | CRITICAL)
    publish(store, alarms=[mild])
    store.alarms.act(["a"], GiveVerdict("Ana", "", Verdict.DISMISSED))
    assert not is_listed()
    publish(store, alarms=[dire])
    assert (is_listed(), store.alarms.get("a")["verdict"]) == (True, "dismissed")
    store.alarms.act(["a"], GiveVerdict("Ana", "", Verdict.DISMISSED))
    for wavering in (mild, dire):
        publish(store, alarms=[wavering])
        assert not is_listed()


def test_a_snooze_ends_at_its_time_or_when_the_alarm_becomes_critical(store, monkeypatch):
    until = clock.now() + DAY
    publish(store, alarms=[alarm("same"), alarm("worse"), alarm("dire", **CRITICAL)])
    store.alarms.act(["same", "worse", "dire"], Snooze("Ana", "", until))
    changes = [alarm("same", score=3), alarm("worse", **CRITICAL), alarm("dire", **CRITICAL)]
    publish(store, alarms=changes)
    assert standing(store) == {"same": rfc3339(until), "worse": None, "dire": rfc3339(until)}
    monkeypatch.setattr(clock, "now", lambda: until)
    assert standing(store) == {"same": None, "worse": None, "dire": None}
    assert store.alarms.get("same")["snoozed_by"] is None


def test_an_update_on_its_way_does_not_undo_a_repair(store):
    publish(store, clock=START + HOUR, alarms=[alarm("a")])
    store.outbox.register("pager")
    (repaired,) = store.alarms.act(["a"], MarkRepaired("Ana", "new hose"))
    assert (repaired["state"], repaired["ended_at"]) == ("resolved", rfc3339(START + HOUR))
    publish(store, alarms=[alarm("a", **CRITICAL)])
    assert (store.alarms.get("a"), standing(store)) == (repaired, {})

    check = {"repair": {"check": "pending"}}
    publish(store, alarms=[alarm("a", ended_at=START + 2 * HOUR, details=check)])
    stored = store.alarms.get("a")
    assert (stored["details"], stored["repair_note"]) == (check, "new hose")
    check = {"repair": {"check": "verified"}}
    publish(store, alarms=[alarm("a", ended_at=START + 2 * HOUR, details=check)])
    told = [(each["state"], each["details"]) for each in store.outbox.pending("pager", 9)]
    assert told == [("resolved", {}), ("resolved", check)]


def test_an_alarm_that_cleared_itself_keeps_its_end_and_its_first_repair(store):
    publish(store, clock=START + DAY, alarms=[alarm("a", ended_at=START + HOUR)])
    store.alarms.act(["a"], MarkRepaired("Ana", "new hose"))
    (again,) = store.alarms.act(["a"], MarkRepaired("Bo", "clip too"))
    assert (again["ended_at"], again["repaired_by"]) == (rfc3339(START + HOUR), "Ana")
    assert (again["repair_note"], again["note"]) == ("new hose", "clip too")
    assert {each["actor"] for each in store.actions.latest("T")} == {"Ana", "Bo"}


def test_one_unknown_id_leaves_all_alarms_as_they_were(store):
    publish(store, alarms=[alarm("a")])
    before = store.alarms.changed(ALL)
    with pytest.raises(NotFoundError, match="'b'"):
        store.alarms.act(["a", "b"], MarkRepaired("Ana", ""))
    assert (store.alarms.changed(ALL), store.actions.latest()) == (before, [])


def test_the_fleet_is_in_the_work_lists_order_and_counts_trains(store):
    publish(store, "calm", score=0.9)
    publish(store, "forecast", alarms=[alarm("f", "forecast", **warning(24) | CRITICAL)])
    publish(store, "leak", alarms=[alarm("l", "leak")])
    publish(store, "snoozed", alarms=[alarm("s", "snoozed", **CRITICAL)])
    frozen = [alarm(part, "frozen", **quality("frozen", part)) for part in "abc"]
    publish(store, "frozen", alarms=frozen)
    no_life = Forecast(ModelKind.LIFE, "measurements", "v", START, "Failed.", [], 0.0)
    publish(store, "failed", forecasts=[no_life])
    store.alarms.act(["s"], Snooze("Ana", "", clock.now() + DAY))

    fleet = store.trains.worst_first(serving=["life:measurements"])
    assert [(each["id"], each["urgency"], each["condition"]) for each in fleet.items] == [
        ("leak", "tonight", "warning"),
        ("forecast", "tonight", "critical"),
        ("frozen", "this_week", "warning"),
        ("failed", None, "failed"),
        ("snoozed", None, "critical"),
        ("calm", None, "no_alarm"),
    ]
    page = store.trains.worst_first(offset=2, limit=1, serving=["life:measurements"])
    assert (page.items[0]["not_monitored"], page.total) == ("frozen", 6)
    assert page.counts == {
        "condition": {"failed": 1, "critical": 2, "warning": 2, "monitor_fault": 0, "no_alarm": 1},
        "urgency": {"now": 0, "tonight": 2, "this_week": 1, "watch": 0},
        "status": {"waiting": 6},
        "not_monitored": 1,
    }
    assert store.trains.get("failed")["condition"] == "no_alarm"  # That model no longer serves.
