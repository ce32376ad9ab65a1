from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from tests.support.stored import QUICK_WARNING, warning_version
from wheeltap import clock
from wheeltap.domain.errors import ConflictError, DamagedDataError, NewerFormatError
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.times import DAY
from wheeltap.engine.model_cache import ModelCache
from wheeltap.jobs.schedule import RepeatingJob
from wheeltap.methods.versions import MODEL_FORMAT, ModelVersion
from wheeltap.store import tables
from wheeltap.store.jobs import Decision
from wheeltap.store.retention import Retention, prune


def promoted(store, *seeds):
    for version in map(warning_version, seeds):
        store.registry.add(version, "test")
        store.registry.promote(version.id, "test", ModelVersion.from_bytes)
    return [warning_version(seed).id for seed in seeds]


def serving(store):
    model_cache = ModelCache(store.registry)
    model_cache.refresh()
    return list(model_cache.serving.values())


def let_runners_die(store):
    with store.database.writing() as connection:
        connection.execute(sa.update(tables.jobs).values(alive_at=0))


def test_rollbacks_retrace_the_promotions(store):
    first, second, third = promoted(store, 0, 1, 2)
    assert store.registry.roll_back(third, "test", ModelVersion.from_bytes)["id"] == second
    with pytest.raises(ConflictError):
        store.registry.roll_back(third, "test", ModelVersion.from_bytes)
    assert store.registry.roll_back(first, "test", ModelVersion.from_bytes)["id"] == first
    assert store.registry.roll_back(first, "test", ModelVersion.from_bytes) is None
    assert serving(store) == []


def test_a_damaged_version_is_refused_and_the_old_one_serves(store):
    old, new = promoted(store, 0, 1)
    with store.database.writing() as connection:
        damage = sa.update(tables.models).where(tables.models.c.id == new)
        connection.execute(damage.values(packed=warning_version(1).packed[:-1]))
    assert serving(store) == [old]
    with pytest.raises(DamagedDataError, match="checksum"):
        store.registry.promote(new, "test", ModelVersion.from_bytes)
    store.registry.add(warning_version(1), "test")
    assert serving(store) == [new]


@pytest.mark.parametrize(
    ("change", "error"),
    [({"model_format": MODEL_FORMAT + 1}, NewerFormatError), ({"kind": "life"}, DamagedDataError)],
)
def test_an_incompatible_model_is_refused(change, error):
    with pytest.raises(error):
        ModelVersion.from_bytes(pack(unpack(warning_version().packed) | change))


def test_retention_spares_versions_that_may_serve_again(store):
    kept = promoted(store, 0, 1)
    store.registry.add(warning_version(2), "test")
    prune(store.database, Retention(*[DAY] * 6), clock.now() + 2 * DAY)
    assert {card["id"] for card in store.registry.catalogue()} == set(kept)


def test_a_job_has_one_runner(store):
    store.jobs.submit(ModelKind.LIFE, {}, "test")
    with ThreadPoolExecutor(4) as pool:
        attempts = list(pool.map(lambda _: store.jobs.take(), range(8)))
    assert len(list(filter(None, attempts))) == 1


def test_a_runner_that_was_given_up_on_changes_nothing(store):
    job = store.jobs.submit(ModelKind.WARNING, {}, "test")
    stalled = store.jobs.take()
    let_runners_die(store)
    successor = store.jobs.take()
    store.jobs.succeed(stalled, warning_version(0), Decision(True, "won", None), "")
    assert not store.jobs.keep_alive(stalled)
    assert store.registry.catalogue() == []
    store.jobs.succeed(successor, warning_version(1), Decision(True, "won", None), "<p>")
    assert serving(store) == [store.jobs.get(job["id"])["model_id"]]
    assert store.jobs.report(job["id"]) == "<p>"


def test_a_job_that_keeps_killing_its_runner_fails(store):
    job = store.jobs.submit(ModelKind.LIFE, {}, "test")
    while store.jobs.take():
        let_runners_die(store)
    assert store.jobs.get(job["id"])["message"] == "Its runner died 3 times."


def test_a_winner_over_a_version_that_no_longer_serves_is_not_promoted(store):
    job = store.jobs.submit(ModelKind.WARNING, {}, "test")
    attempt = store.jobs.take()
    meanwhile = promoted(store, 0)
    store.jobs.succeed(attempt, warning_version(1), Decision(True, "won", None), "")
    assert serving(store) == meanwhile
    assert "serving version changed" in store.jobs.get(job["id"])["message"]


def test_every_node_may_keep_the_schedule(store):
    nodes = [RepeatingJob(ModelKind.WARNING, 7 * DAY, QUICK_WARNING) for _ in range(2)]
    for day in range(15):
        for node in nodes:
            node.submit_if_due(store.jobs, day * DAY)
    assert len(store.jobs.latest()) == 3


def test_a_slot_whose_only_version_is_damaged_is_not_withdrawn(store):
    (only,) = promoted(store, 0)
    with store.database.writing() as connection:
        connection.execute(sa.update(tables.models).values(packed=b"rubbish"))
    model_cache = ModelCache(store.registry)
    model_cache.refresh()
    assert (list(model_cache.serving.values()), model_cache.versions([only])) == ([only], {})
    assert "not in wheeltap's format" in model_cache.refused[only]
