from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.stored import alarm, publish
from tests.support.streams import START
from wheeltap.domain.alarms import AlarmKind, AlarmState, Severity, Verdict
from wheeltap.domain.errors import NotFoundError
from wheeltap.domain.times import HOUR
from wheeltap.store.alarm_actions import GiveVerdict
from wheeltap.store.alarms import AlarmFilter

ALL = AlarmFilter()


def ids(page):
    return [item["id"] for item in page.items]


def test_a_cursor_gives_each_change_once(store):
    publish(store, alarms=[alarm("a"), alarm("b"), alarm("c")])
    first = store.alarms.changed(ALL, limit=2)
    second = store.alarms.changed(ALL, first.cursor)
    assert (ids(first), first.more, ids(second), second.more) == (["a", "b"], True, ["c"], False)
    assert store.alarms.changed(ALL, second.cursor).items == []
    store.alarms.acknowledge("b", "fitter")
    publish(store, alarms=[alarm("a", ended_at=START + HOUR)])
    assert ids(store.alarms.changed(ALL, second.cursor)) == ["b", "a"]
    assert ids(store.alarms.newest(ALL)) == ["a", "b", "c"]


def test_a_poller_misses_nothing_while_several_write(store):
    def write(partition):
        for number in range(40):
            own = f"T{partition}"
            publish(store, own, partition=partition, alarms=[alarm(f"{own}-{number}", own)])

    seen = []
    cursor = 0
    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write, partition) for partition in range(3)]
        while True:
            was_done = all(writer.done() for writer in writers)
            page = store.alarms.changed(ALL, cursor)
            seen = seen + ids(page)
            cursor = page.cursor
            if was_done:
                break
    assert len(seen) == len(set(seen)) == 120


def test_filters_combine(store):
    quality = alarm("c", "U", kind=AlarmKind.DATA_QUALITY)
    publish(store, alarms=[alarm("a"), alarm("b", ended_at=START), quality, alarm("d", "U")])
    assert ids(store.alarms.changed(AlarmFilter(AlarmState.RESOLVED))) == ["b"]
    wanted = AlarmFilter(AlarmState.OPEN, AlarmKind.APU_ANOMALY, "U")
    assert ids(store.alarms.changed(wanted)) == ["d"]


def test_what_people_did_outlives_the_engines_updates(store):
    publish(store, alarms=[alarm("a")])
    store.alarms.acknowledge("a", "first")
    store.alarms.acknowledge("a", "second")
    store.alarms.act(["a"], GiveVerdict("second", "split hose", Verdict.CONFIRMED))
    publish(store, alarms=[alarm("a", score=float("nan"), ended_at=START)])
    stored = store.alarms.get("a")
    assert (stored["acknowledged_by"], stored["verdict"]) == ("first", "confirmed")
    assert (stored["note"], stored["state"], stored["score"]) == ("split hose", "resolved", None)
    assert store.actions.latest("T")[0]["action"] == "confirmed"
    assert store.alarms.verdicts()[0]["confirmed_share"] == 1
    with pytest.raises(NotFoundError):
        store.alarms.acknowledge("missing", "first")


def test_only_a_new_state_or_severity_is_announced(store):
    store.outbox.register("pager")
    critical = {"severity": Severity.CRITICAL}
    changes = [{}, {"score": 3.0}, critical, critical | {"ended_at": START}]
    publish(store, alarms=[alarm("a", **change) for change in changes])
    pending = store.outbox.pending("pager", 10)
    assert [(told["severity"], told["state"]) for told in pending] == [
        ("warning", "open"),
        ("critical", "open"),
        ("critical", "resolved"),
    ]
    store.outbox.delivered("pager", pending[1]["change"])
    assert store.outbox.backlog("pager") == 1


def test_one_node_at_a_time_delivers(store):
    store.outbox.register("pager")
    assert store.outbox.lease("pager", "one", HOUR)
    assert not store.outbox.lease("pager", "two", HOUR)
    assert store.outbox.lease("pager", "one", 0)
    assert store.outbox.lease("pager", "two", HOUR)


def test_the_fleet_is_listed_worst_first_and_counted_by_owner(store):
    publish(store, "calm", score=0.2)
    publish(store, "100%", score=0.9)
    publish(store, "new")
    publish(store, "warned", partition=1, alarms=[alarm("a", "warned"), alarm("b", "warned")])
    publish(store, "dire", alarms=[alarm("c", "dire", severity=Severity.CRITICAL)])
    fleet = store.trains.worst_first()
    assert [train["id"] for train in fleet.items] == ["dire", "warned", "100%", "calm", "new"]
    assert [store.trains.worst_first(part).total for part in ("%", "_", "CALM")] == [1, 0, 1]
    assert store.alarms.open_counts([1]) == [("warned", "apu_anomaly", "warning", 2)]


def test_a_destination_keeps_what_it_set_aside_and_the_alarms_that_it_follows(store):
    publish(store, alarms=[alarm("old")])
    store.outbox.register("pager", follows_alarms=True)
    assert store.outbox.open_alarms("pager") == {"old": "warning"}
    publish(store, alarms=[alarm(id_) for id_ in "abc"])
    a, b, c = store.outbox.pending("pager", 10)

    assert store.outbox.delivered_out_of_turn("pager", b["change"]) == [a]
    assert store.outbox.pending("pager", 10) == [c]
    assert store.outbox.due_for_retry("pager") == a
    store.outbox.refused_again("pager", a["change"])
    assert store.outbox.count_set_aside("pager") == 1
    store.outbox.taken_on_retry("pager", a["change"])
    assert store.outbox.count_set_aside("pager") == 0
    store.outbox.delivered("pager", c["change"], {"c": "critical"})
    assert store.outbox.open_alarms("pager") == {"c": "critical"}
