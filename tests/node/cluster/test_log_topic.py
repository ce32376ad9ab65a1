"""What an operator may do to the log's topic, under a running node or a stopped one."""

from functools import partial

import pytest
import sqlalchemy as sa

from tests.support.nodes import TRAINS, assert_counted, crash, entries_lost, node_on, send, until
from tests.support.services import fresh_database, fresh_prefix, kafka_servers
from tests.support.topics import delete_topic, topic_now
from wheeltap.domain.errors import BadInputError, ConflictError, UnavailableError
from wheeltap.domain.records import Tick
from wheeltap.log.kafka import partition_of
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.log.kafka_topics import add_partitions, ensure_topics
from wheeltap.store import tables

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]


@pytest.fixture
def config():
    return KafkaConfig(kafka_servers(), fresh_prefix(), partitions=2)


@pytest.fixture
def start(config):
    with fresh_database() as url:
        yield partial(node_on, config.servers, url, config.prefix)


async def assert_refused(start, error, advice):
    with pytest.raises(error, match=advice):
        async with start:
            pass


async def grow(config, partitions):
    await add_partitions(KafkaConfig(config.servers, config.prefix, partitions), "log")


def as_release_0_1_left_it(store, config):
    with store.database.writing() as connection:
        known = {"log": f"kafka:{config.topic('log')}", "stamp": 0}
        connection.execute(sa.update(tables.partitions).values(known))


async def test_a_deleted_topic_stops_the_node_and_costs_nothing_that_was_read(start, config):
    lost = entries_lost()
    async with start() as node:
        await send(node, 0, 4)
        await assert_counted(node, 4)
        await delete_topic(config, "log")
        await until(lambda: "has been deleted, with" in (node.log.trouble() or ""))
        with pytest.raises(UnavailableError, match="--forget-log"):
            await node.intake.command(TRAINS[0], Tick())
        assert await topic_now(config, "log") is None, "neither we nor the broker make it again"

        await ensure_topics(config, ["log"])
        await until(lambda: "deleted and made again" in node.log.trouble())
        assert await node.troubles()
        claims = node.store.partitions.claims
        await until(lambda: all(c.resume_from == c.published_before for c in claims()))
        crash(node)

    await assert_refused(start(), ConflictError, "not the topic that the database has been reading")
    async with start(forget_log=True) as node:
        await send(node, 4, 7)
        await assert_counted(node, 7)
    async with start(forget_log=True) as node:  # Left in the command line, it does nothing.
        await send(node, 7, 8)
        await assert_counted(node, 8)
    assert entries_lost() == lost


async def test_a_topic_replaced_and_refilled_meanwhile_is_read_from_its_start(
    start, config, caplog
):
    async with start() as node:
        await send(node, 0, 2)
        await assert_counted(node, 2)
        crash(node)
        needed = sum(c.published_before - c.resume_from for c in node.store.partitions.claims())
    await delete_topic(config, "log")
    with fresh_database() as other:
        async with node_on(config.servers, other, config.prefix, role="jobs") as writer:
            await send(writer, 0, 5)

    await assert_refused(start(), ConflictError, "--forget-log")
    lost = entries_lost()
    async with start(forget_log=True) as node:
        await assert_counted(node, 5)
    assert entries_lost() - lost == needed
    assert f"up to {needed} were in no checkpoint" in caplog.text


async def test_the_number_of_partitions_changes_only_by_repartition(start, config):
    async with start() as node:
        await send(node, 0, 6)
        await assert_counted(node, 6)
        await assert_refused(start(5, repartition=True), ConflictError, "other nodes are running")
    await grow(config, 3)
    await assert_refused(start(3), BadInputError, "WHEELTAP_KAFKA_PARTITIONS=2.*--repartition")
    async with start(2, role="jobs") as forgotten:
        await send(forgotten, 6, 8)  # No engine reads these before the change.
        async with start(5, repartition=True) as node:
            assert node.store.partitions.places() == {t: partition_of(t, 5) for t in TRAINS}
            await send(node, 8, 10)
            await assert_counted(node, 10)
            crash(node)
        await until(lambda: forgotten.log.superseded)
        with pytest.raises(UnavailableError, match="start this one again"):
            await forgotten.intake.command(TRAINS[0], Tick())
    async with start(5) as node:
        await send(node, 10, 11)
        await assert_counted(node, 11)


async def test_a_cluster_of_release_0_1_goes_on_though_its_topic_has_grown(start, config):
    async with start() as node:
        await send(node, 0, 3)
        await assert_counted(node, 3)
        crash(node)
        await node.supervisor.stop()
        identity = node.log.identity
        as_release_0_1_left_it(node.store, config)
    await grow(config, 3)

    await assert_refused(start(3), BadInputError, "WHEELTAP_KAFKA_PARTITIONS=2")
    async with start() as node:
        assert {claim.log for claim in node.store.partitions.claims()} == {identity}
        await send(node, 3, 4)
        await assert_counted(node, 4)
        crash(node)
        await node.supervisor.stop()
        as_release_0_1_left_it(node.store, config)
    await delete_topic(config, "log")
    await assert_refused(start(), ConflictError, "--forget-log")
