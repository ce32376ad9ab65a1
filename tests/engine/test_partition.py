"""A partition's owner, killed and replaced at will, against a real store."""

import numpy as np
import pytest
import sqlalchemy as sa

from tests.support.stored import alarm
from tests.support.streams import CONFIG, START, alarms_of, between, cut, essence, files_of, leaking
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.records import Delete, Feedback, Rebaseline, Record, Repair, Tick
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.engine.checkpoint_schedule import CheckpointSchedule
from wheeltap.engine.model_cache import ModelCache
from wheeltap.engine.partition import Partition
from wheeltap.engine.train_runtime import EngineContext
from wheeltap.log.base import Entry
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.config import MonitorConfig
from wheeltap.store import Store, tables
from wheeltap.store.alarm_actions import MarkRepaired
from wheeltap.store.alarms import AlarmFilter
from wheeltap.store.database import sqlite_url
from wheeltap.store.partitions import FencedError, Publication


@pytest.fixture
def store(tmp_path):
    return Store(sqlite_url(tmp_path / "store.db"))


def log_of(*payloads):
    return [
        Entry(
            0,
            position,
            train_id,
            data if isinstance(data, bytes) else Record(train_id, data).encode(),
        )
        for position, (train_id, data) in enumerate(payloads)
    ]


def two_trains(readings):
    files = cut(readings, 20, np.random.default_rng(0))
    return log_of(*[(train_id, file) for file in files for train_id in "AB"])


def owner(store, log, until=None, config=CONFIG):
    """A new owner that has read the log from where the store says, up to `until`."""
    around = EngineContext(store, ModelCache(store.registry), config)
    partition = Partition(store.partitions.claim(0, "log"), around, HOUR)
    for entry in log[partition.claim.resume_from : until]:
        partition.take(entry)
        partition.work()
        partition.publish(2)
    return partition


def alarms(store, train_id):
    return store.alarms.changed(AlarmFilter(train_id=train_id)).items


@pytest.mark.parametrize("seed", range(4))
def test_crashes_between_any_steps_lose_and_double_nothing(store, seed):
    random, readings = np.random.default_rng(seed), leaking(repaired=True)
    log = two_trains(readings)
    store.outbox.register("listener")
    for crash in sorted(random.choice(len(log) - 1, 6, replace=False)):
        partition = owner(store, log, crash)
        if random.random() < 0.5:
            partition.save_oldest()
        partition.take(log[crash])
        partition.work()  # Applied and never published.
    owner(store, log)
    for train_id in "AB":
        assert essence(alarms(store, train_id)) == alarms_of(train_id, readings)
        train = store.trains.get(train_id)
        assert (train["readings"], train["duplicates"]) == (len(readings), 0)
    told = [(a["id"], a["state"], a["severity"]) for a in store.outbox.pending("listener", 100)]
    assert len(told) == len(set(told)) >= 4


@pytest.mark.parametrize("seed", range(3))
def test_trains_that_were_passed_lose_and_double_nothing_in_a_crash(store, seed):
    random, readings = np.random.default_rng(seed), leaking(repaired=True)
    log = log_of(*[(train_id, file) for train_id in "AB" for file in cut(readings, 20, random)])
    around = EngineContext(store, ModelCache(store.registry), CONFIG)
    passed = 0
    while True:
        partition = Partition(store.partitions.claim(0, "log"), around, HOUR)
        for entry in log[partition.claim.resume_from :]:
            partition.take(entry)
        if not partition.queue.entries:
            break
        for _ in range(random.integers(1, 5)):
            partition.work(share=0)
            partition.publish(2)
        if random.random() < 0.5:
            partition.save_oldest()
        passed += "A" in partition.claim.waiting and store.trains.has("B")
    assert passed > 2
    for train_id in "AB":
        assert essence(alarms(store, train_id)) == alarms_of(train_id, readings)
        train = store.trains.get(train_id)
        assert (train["readings"], train["duplicates"]) == (len(readings), 0)


def test_entries_that_expired_while_they_waited_are_not_waited_for_again(store):
    waited = Publication(waiting={"A": 4})
    store.partitions.publish(store.partitions.claim(0, "log"), 9, 4, waited)
    partition = owner(store, [])
    partition.skip_to(9)
    partition.publish(2)
    (claim,) = store.partitions.claims()
    assert (claim.resume_from, claim.published_before, claim.waiting) == (9, 9, {})


@pytest.mark.parametrize("left", [5, 20, 30])
def test_a_tail_lost_while_a_train_waits_doubles_nothing_when_sent_again(store, left):
    readings = leaking(repaired=True)
    files = cut(readings, 20, np.random.default_rng(0))
    sent = [(train_id, file) for train_id in "AB" for file in files]
    partition = owner(store, [])
    for entry in log_of(*sent):
        partition.take(entry)
    for _ in range(8):
        partition.work(share=0)
    partition.publish(2)
    partition.save_oldest()
    assert partition.claim.waiting.keys() == {"A", "B"}
    store.partitions.rewind(partition.claim, left)
    owner(store, log_of(*sent[:left], *sent))
    for train_id in "AB":
        assert essence(alarms(store, train_id)) == alarms_of(train_id, readings)
        assert store.trains.get(train_id)["readings"] == len(readings)


def rows_of(store, train_id):
    owners = [
        column
        for table in tables.metadata.tables.values()
        for column in table.columns
        if column.name in ("train_id", "unit_id") or column is tables.trains.c.id
    ]
    return {
        column.table.name
        for column in owners
        if store.database.rows(sa.select(column).where(column == train_id).limit(1))
    }


@pytest.mark.parametrize("is_checkpointed", [False, True])
def test_a_deleted_train_stays_deleted_through_a_replay_and_stray_commands(store, is_checkpointed):
    events = Events.of([START], ["E1"])
    measured = Series.of(np.arange(3), {"wear": np.ones(3)})
    sent = [("A", leaking()), ("A", events), ("A", measured), ("B", leaking())]
    stray = (Tick(), Rebaseline(), Feedback("a", "dismissed"), Repair("a", alarm=alarm("a", "A")))
    log = log_of(*sent, ("A", Delete()), *(("A", command) for command in stray))
    store.outbox.register("listener")
    before = owner(store, log, len(sent))
    if is_checkpointed:
        before.save_oldest()
    assert rows_of(store, "A") >= {"trains", "alarms", "windows", "events", "series"}
    owner(store, log)
    assert not rows_of(store, "A")
    owner(store, log).save_oldest()
    assert not rows_of(store, "A")
    assert len(alarms(store, "B")) == 1
    first, *_, last = (a for a in store.outbox.pending("listener", 100) if a["train_id"] == "A")
    assert (first["state"], last["state"], last["details"]["deleted"]) == ("open", "resolved", True)


def test_a_train_that_sends_again_after_its_deletion_is_a_new_one(store):
    again = leaking().take(slice(100))
    log = log_of(("B", again), ("A", leaking()), ("A", Delete()), ("A", again))
    for _ in ("at first", "after a crash"):
        partition = owner(store, log, 1)
        for entry in log:
            partition.take(entry)
        while partition.queue.entries:
            partition.work()
        partition.publish(2)
    partition.save_oldest()
    train = store.trains.get("A")
    assert (train["readings"], train["duplicates"], train["phase"]) == (100, 0, "warming_up")
    assert not alarms(store, "A")


@pytest.mark.parametrize("is_checkpointed", [False, True])
def test_a_repair_is_checked_and_announced_once_through_crashes(store, is_checkpointed):
    readings = leaking()
    log = log_of(("A", between(readings, 0, START + 7 * HOUR)))
    owner(store, log)
    (leak,) = alarms(store, "A")
    store.outbox.register("listener")
    store.alarms.act([leak["id"]], MarkRepaired("Ana", "New valve"))
    after = files_of(between(readings, START + 7 * HOUR, START + 8 * HOUR), 20 * MINUTE)
    payloads = [log[0].encoded, Repair(leak["id"], "New valve", "Ana"), *after]
    log = log_of(*(("A", payload) for payload in payloads))
    for crash in range(1, len(log) + 1):
        partition = owner(store, log, crash)
        if is_checkpointed:
            partition.save_oldest()
    repaired, again = sorted(alarms(store, "A"), key=lambda each: each["started_at"])
    assert (repaired["details"]["repair"]["check"], repaired["repaired_by"]) == ("failed", "Ana")
    assert (again["state"], again["details"]["after_repair"]["alarm_id"]) == ("open", leak["id"])
    told = [
        each["state"] for each in store.outbox.pending("listener", 9) if each["id"] == leak["id"]
    ]
    assert told == ["resolved", "resolved"]  # The repair, and then its outcome.


def test_a_replay_leaves_an_acknowledged_alarm_as_it_is(store):
    log = two_trains(leaking())
    owner(store, log)
    acknowledged = store.alarms.acknowledge(alarms(store, "A")[0]["id"], "fitter")
    owner(store, log).save_oldest()
    assert alarms(store, "A") == [acknowledged]


def test_an_alarm_that_the_replay_no_longer_holds_is_resolved(store):
    log = two_trains(leaking())
    owner(store, log, 36).save_oldest()
    owner(store, log, 38)
    (before,) = alarms(store, "A")
    owner(store, log, config=MonitorConfig(ApuConfig(window=2 * MINUTE)))
    assert (before["state"], store.alarms.get(before["id"])["state"]) == ("open", "resolved")


def test_a_former_owner_cannot_write(store):
    log = two_trains(leaking())
    former = owner(store, log, 4)
    owner(store, log, 4)
    former.take(log[4])
    former.work()
    with pytest.raises(FencedError):
        former.publish(2)


def test_a_record_that_cannot_be_processed_costs_only_itself(store):
    misshapen = Readings(np.arange(3), ("TP2",), np.zeros((1, 1)), np.zeros(3, bool))
    owner(store, log_of(("A", b"rubbish"), ("C", misshapen), ("A", leaking()), ("B", leaking())))
    assert "could not be processed" in store.trains.get("A")["fault"]
    assert store.trains.get("B")["fault"] is None
    assert [len(alarms(store, train_id)) for train_id in "AB"] == [1, 1]


def test_a_damaged_checkpoint_is_reported_and_costs_only_its_train(store, caplog):
    log = two_trains(leaking())
    owner(store, log, 38).save_oldest()
    with store.database.writing() as connection:
        of_a = tables.checkpoints.c.train_id == "A"
        connection.execute(sa.update(tables.checkpoints).where(of_a).values(state=b"\0" * 99))
    owner(store, log)
    damaged, sound = store.trains.get("A"), store.trains.get("B")
    assert "checkpoint is unreadable" in damaged["fault"]
    assert "'A' warms up afresh" in caplog.text
    assert (damaged["phase"], damaged["readings"]) == ("warming_up", len(leaking()))
    assert alarms(store, "A")[0]["state"] == "resolved"
    assert (sound["phase"], sound["fault"]) == ("monitoring", None)
    assert essence(alarms(store, "B")) == alarms_of("B", leaking())


def test_checkpoints_come_oldest_first_and_free_the_log():
    schedule = CheckpointSchedule(10 * MINUTE)
    for position, train_id in enumerate("ABCA"):
        schedule.note(train_id, position, 100, now=position * SECOND)
    assert schedule.due(31 * SECOND, fleet_size=3, most=9) == ["A", "B"]
    assert schedule.due(9 * MINUTE, fleet_size=10_000, most=9) == []
    assert schedule.due(HOUR, fleet_size=10_000, most=1) == ["A"]
    schedule.saved("A")
    assert schedule.needed_from(4) == 1
    schedule.note("C", 4, 5 << 20, now=5 * SECOND)
    assert schedule.due(5 * SECOND, fleet_size=3, most=9) == ["C"]
