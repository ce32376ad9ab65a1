"""Restores PostgreSQL by the steps in the manual, from a dump that the log has passed."""

import asyncio
import subprocess
from contextlib import closing

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.support.cluster import consume, required_program
from tests.support.service import Service, eventually
from tests.support.services import execute, fresh_database, fresh_prefix, kafka_servers
from tests.support.streams import LEAK_START, START, WARMUP, alarms_of, between, essence, leaking
from wheeltap.domain.times import HOUR
from wheeltap.log.kafka_client import admin_client
from wheeltap.log.kafka_usage import log_usage
from wheeltap.settings import default_settings
from wheeltap.store import Store
from wheeltap.store.tokens import Scope, digest_of, new_secret
from wheeltap_sim.files import encode

pytestmark = pytest.mark.timeout(1800)

READINGS = leaking(repaired=True)
BEFORE_THE_DUMP = between(READINGS, START, LEAK_START - HOUR)
AFTER_THE_DUMP = between(READINGS, LEAK_START - HOUR, LEAK_START + 3 * HOUR)
AFTER_THE_RESTORE = between(READINGS, LEAK_START + 3 * HOUR, 2**62)
SENT = len(BEFORE_THE_DUMP) + len(AFTER_THE_DUMP)
PATH = "/v1/trains/T/readings"


class Loss:
    """A cluster whose database was dumped while it ran, and lost after a leak had come and gone."""

    def __init__(self, folder):
        self.kafka = {"kafka": kafka_servers(), "kafka_prefix": fresh_prefix()}
        self.kafka["kafka_partitions"] = 1
        self.dump = folder / "wheeltap.dump"
        self.operator = new_secret()
        self.revoked = new_secret()
        self._folder = folder
        with fresh_database() as url, closing(Store(url)) as store:
            store.tokens.create(self.operator, Scope.OPERATE, "drill", None, None)
            token = store.tokens.create(self.revoked, Scope.READ, "drill", None, None)
            with self.node(url) as node:
                node.post(PATH, encode(BEFORE_THE_DUMP))
                eventually(lambda: store.partitions.checkpoint("T"))
                run("pg_dump", "--format", "custom", "--file", self.dump, url)
                node.post(PATH, encode(AFTER_THE_DUMP))
                node.settled("T", readings=SENT)
                (leak,) = node.alarms()
                node.post(f"/v1/alarms/{leak['id']}/ack")
                store.tokens.revoke(token["id"], "drill")
                self.cursor = node.get("/v1/alarms")["cursor"]
                eventually(lambda: store.outbox.backlog("kafka") == 0)

    def node(self, url):
        settings = {"database_url": url, "warmup": WARMUP, "checkpoint_interval": "1s"}
        node = Service(self._folder, **settings, **self.kafka)
        node.client_options = {"headers": {"Authorization": f"Bearer {self.operator}"}}
        return node

    def restore(self, url):
        run("pg_restore", "--single-transaction", "--no-owner", "--dbname", url, self.dump)
        execute(url, "UPDATE counters SET value = value + 1000000000 WHERE name = 'alarm_change'")

    def announced(self):
        return consume(self.kafka["kafka"], f"{self.kafka['kafka_prefix']}.alarms")

    async def expire_the_log(self):
        config = default_settings(**self.kafka).kafka_config()
        end = (await log_usage(config)).ends[0]
        async with admin_client(config) as admin:
            await admin.delete_records(
                {TopicPartition(config.topic("log"), 0): RecordsToDelete(end)}
            )


def run(program, *arguments):
    subprocess.run([required_program(program), *arguments], check=True)


@pytest.fixture
def loss(tmp_path):
    return Loss(tmp_path)


def test_the_engines_catch_up_from_the_log(loss):
    announced = len(loss.announced())
    with fresh_database() as url:
        loss.restore(url)
        with loss.node(url) as node, closing(Store(url)) as store:
            node.settled("T", readings=SENT, duplicates=0)
            node.post(PATH, encode(AFTER_THE_RESTORE))
            node.settled("T", readings=len(READINGS), duplicates=0)
            assert essence(node.alarms()) == alarms_of("T", READINGS)
            assert node.metric("wheeltap_log_entries_lost_total") == 0

            # What was only in the database is as it was at the dump.
            assert not node.alarms()[0]["acknowledged"]
            assert store.tokens.grant(digest_of(loss.revoked))

            # Pollers and receivers hear of the leak again, under numbers that they have not seen.
            assert node.get("/v1/alarms", after=loss.cursor)["items"] == node.alarms()
            again = eventually(lambda: loss.announced()[announced:], pause=1)
            assert min(change["change"] for change in again) > int(loss.cursor)


def test_a_dump_older_than_the_log_reaches_says_what_is_lost(loss):
    asyncio.run(loss.expire_the_log())
    with fresh_database() as url:
        loss.restore(url)
        with loss.node(url) as node:
            assert node.metric("wheeltap_log_entries_lost_total") >= 1
            assert "expired before a checkpoint covered them" in node.output()
            node.settled("T", readings=len(BEFORE_THE_DUMP), phase="monitoring")

            node.post(PATH, encode(AFTER_THE_DUMP))  # Sending that period again mends it.
            node.post(PATH, encode(AFTER_THE_RESTORE))
            node.settled("T", readings=len(READINGS), duplicates=0)
            assert essence(node.alarms()) == alarms_of("T", READINGS)
