"""`wheeltap migrate`, from a data directory to real PostgreSQL and Kafka."""

import asyncio
import sqlite3
import subprocess
from contextlib import closing
from itertools import pairwise

import pytest

from tests.support.cluster import Cluster, consume, produce, required_program
from tests.support.service import Service, eventually, wheeltap_json
from tests.support.services import execute, fresh_database, fresh_prefix, kafka_servers
from tests.support.stored import alarm, publish
from tests.support.streams import (
    LEAK_START,
    START,
    WARMUP,
    alarms_of,
    between,
    essence,
    files_of,
    leaking,
)
from wheeltap import clock
from wheeltap.domain.errors import BadInputError, ConflictError, NotFoundError
from wheeltap.domain.progress import no_progress
from wheeltap.domain.records import Record, Tick
from wheeltap.domain.times import MINUTE
from wheeltap.log.kafka_usage import log_usage
from wheeltap.log.sqlite import LogFile
from wheeltap.node.data_dir import sole_use_of
from wheeltap.node.migration import move_to_cluster
from wheeltap.settings import default_settings
from wheeltap.store import Store, tables
from wheeltap.store.database import sqlite_url
from wheeltap.store.partitions import Checkpoint, Publication
from wheeltap.store.tokens import Scope, new_secret
from wheeltap_sim.files import encode

READINGS = leaking(repaired=True)
TRAIN = "Łódź-1"


@pytest.fixture
def target():
    """The settings that name an empty database, in an encoding that lacks the train's letters."""
    with fresh_database("LATIN1") as url:
        yield {
            "database_url": url,
            "kafka": kafka_servers(),
            "kafka_prefix": fresh_prefix(),
            "kafka_partitions": Cluster.PARTITIONS,
        }


@pytest.fixture
def folder(tmp_path):
    """A small installation with two records in its log, of which one is damaged."""
    with (
        closing(LogFile(tmp_path / "log.db")) as log,
        closing(Store(sqlite_url(tmp_path / "store.db"))) as store,
    ):
        log.write([(TRAIN, Record(TRAIN, Tick()).encode()), (TRAIN, b"damaged")])
        store.outbox.register("webhook")
        publish(store, TRAIN, score=0.1 + 0.2, alarms=[alarm("leak", TRAIN)])
        store.partitions.forget_log(lambda train_id: 0)
        store.alarms.acknowledge("leak", "Paweł", "tab\t, line\n, \\N and \0")
        store.tokens.create(new_secret(), Scope.READ, "me", None, None)
    return tmp_path


def move(folder, target, progress=no_progress):
    return move_to_cluster(default_settings(data_dir=folder, **target), progress)


def interrupt_the_copy(done, stage):
    if done > 0.5:
        raise KeyboardInterrupt


def rows_of(url):
    """All but the store's place in the log, which is not the same log."""
    left_out = {tables.counters, tables.partitions}
    with closing(Store(url)) as store:
        return {
            table.name: set(map(repr, store.database.rows(_without_places(table))))
            for table in set(tables.metadata.tables.values()) - left_out
        }


def _without_places(table):
    columns = [column for column in table.columns if column.name not in ("partition", "position")]
    return table.select().with_only_columns(*columns)


def dump(file):
    with closing(sqlite3.connect(file)) as database:
        return list(database.iterdump())


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_half_a_leak_before_the_move_and_half_after(target, tmp_path):
    edges = [START, LEAK_START - 30 * MINUTE, *(LEAK_START + n * MINUTE for n in (35, 40)), 2**62]
    saved, published, unread, after = (
        between(READINGS, start, end) for start, end in pairwise(edges)
    )
    path = f"/v1/trains/{TRAIN}/readings"
    announcing = {name: target[name] for name in ("kafka", "kafka_prefix", "kafka_partitions")}
    with Service(tmp_path, warmup=WARMUP, **announcing) as embedded:
        embedded.post(path, encode(saved))
        embedded.settled(TRAIN, readings=len(saved))
        assert embedded.stop() == 0
        embedded.start()
        for file in files_of(published):
            embedded.post(path, encode(file))
        embedded.settled(TRAIN, readings=len(saved) + len(published))
        (leak,) = embedded.alarms()
        embedded.post(f"/v1/alarms/{leak['id']}/ack")
        eventually(lambda: _is_delivered(embedded.data_dir))
        page = embedded.get("/v1/alarms")
        chart = embedded.get(f"/v1/trains/{TRAIN}/history")
    with closing(LogFile(embedded.data_dir / "log.db")) as log:  # Taken in just before the kill.
        log.write([(TRAIN, Record(TRAIN, unread, clock.now()).encode())])

    with pytest.raises(KeyboardInterrupt):
        move(embedded.data_dir, target, interrupt_the_copy)
    moved = wheeltap_json("migrate", data_dir=embedded.data_dir, **target)
    assert (moved["rows"]["trains"], moved["rows"]["alarms"]) == (1, 1)

    with Service(tmp_path / "cluster", warmup=WARMUP, **target) as node:
        node.settled(TRAIN, readings=len(READINGS) - len(after), phase="monitoring")
        assert node.get(f"/v1/trains/{TRAIN}/history")["items"][:60] == chart["items"][:60]
        node.post(path, encode(after))
        node.settled(TRAIN, readings=len(READINGS), duplicates=0, late=0)
        assert essence(node.alarms()) == alarms_of(TRAIN, READINGS)
        (news,) = node.get("/v1/alarms", after=page["cursor"])["items"]
        assert (news["id"], news["state"], news["acknowledged"]) == (leak["id"], "resolved", True)

        def each_change_was_announced_once():
            told = consume(target["kafka"], f"{target['kafka_prefix']}.alarms")
            changes = [change["change"] for change in told]
            assert changes == sorted(set(changes))
            return told[-1]["state"] == "resolved"

        eventually(each_change_was_announced_once, pause=0.5)

        with fresh_database() as empty, pytest.raises(ConflictError, match=r"\.log is in use"):
            move(embedded.data_dir, target | {"database_url": empty})
    assert "ERROR" not in node.output()


def _is_delivered(data_dir):
    with closing(Store(sqlite_url(data_dir / "store.db"))) as store:
        return store.outbox.backlog("kafka") == 0


def test_an_interrupted_move_is_not_served_and_can_be_run_again(folder, target):
    before = [dump(folder / name) for name in ("store.db", "log.db")]
    with pytest.raises(KeyboardInterrupt):
        move(folder, target, interrupt_the_copy)
    with pytest.raises(ConflictError, match="run it again"):
        Store(target["database_url"])
    with pytest.raises(BadInputError, match=f"WHEELTAP_KAFKA_PARTITIONS={Cluster.PARTITIONS}"):
        move(folder, target | {"kafka_partitions": 1})

    moved = move(folder, target)
    assert (moved.log_records, moved.damaged_records, moved.rows["tokens"]) == (1, 1, 1)
    assert rows_of(target["database_url"]) == rows_of(sqlite_url(folder / "store.db"))
    assert [dump(folder / name) for name in ("store.db", "log.db")] == before
    with closing(Store(target["database_url"])) as store:
        assert [change["id"] for change in store.outbox.pending("webhook", 9)] == ["leak"] * 2
    ends = asyncio.run(log_usage(default_settings(**target).kafka_config())).ends
    (home,) = (partition for partition, end in ends.items() if end)
    assert execute(target["database_url"], "SELECT partition FROM trains") == [(home,)]

    with pytest.raises(ConflictError, match="already been moved"):
        move(folder, target)


def test_only_what_was_published_is_replayed_in_silence(folder, target):
    """Train B has passed A, whose second record still waits, and C's one record is checkpointed."""
    order = ["C", "A", "A", "B", "B"]
    with closing(LogFile(folder / "log.db")) as log:
        records = [Record(id_, Tick(), position) for position, id_ in enumerate(order, log.end())]
        log.write([(record.train_id, record.encode()) for record in records])
        with closing(Store(sqlite_url(folder / "store.db"))) as store:
            news = Publication(checkpoints=[Checkpoint("C", 2, b"state")], waiting={"A": 4})
            store.partitions.publish(store.partitions.claim(0, log.identity), 6, 2, news)
    target["kafka_partitions"] = 1

    assert move(folder, target).log_records == 4
    topic = ["-b", target["kafka"], "-t", f"{target['kafka_prefix']}.log"]
    keys = subprocess.check_output([required_program("kcat"), "-Ceq", *topic, "-f", "%k"])
    assert keys == b"ABAB"
    place = "SELECT resume_from, published_before, position FROM partitions, checkpoints"
    assert execute(target["database_url"], place) == [(0, 2, -1)]


def test_a_target_that_is_in_use_is_left_alone(folder, target):
    produce(target["kafka"], f"{target['kafka_prefix']}.log", [b"another installation's"])
    with pytest.raises(ConflictError, match=r"\.log is in use"):
        move(folder, target | {"kafka_partitions": 1})

    with closing(Store(target["database_url"])) as store:
        publish(store, "theirs")
        with pytest.raises(ConflictError, match="in use: it holds partitions, trains"):
            move(folder, target | {"kafka_prefix": fresh_prefix()})
        assert store.trains.ids() == {"theirs"}


def test_a_source_that_is_running_missing_or_torn_is_refused(folder, target):
    with sole_use_of(folder), pytest.raises(ConflictError, match="already in use"):
        move(folder, target)
    with pytest.raises(NotFoundError, match="no embedded installation"):
        move(folder / "mistyped", target)
    with pytest.raises(BadInputError, match="set both"):
        move(folder, target | {"kafka": None})
    with closing(LogFile(folder / "log.db")) as log:
        with closing(Store(sqlite_url(folder / "store.db"))) as store:
            store.partitions.attach(log.identity)
        log.trim(1)
    with pytest.raises(ConflictError, match="lacks records"):
        move(folder, target)
    assert not (folder / "mistyped").exists()
    assert execute(target["database_url"], "SELECT to_regclass('counters')") == [(None,)]
