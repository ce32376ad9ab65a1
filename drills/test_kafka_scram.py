"""A node signs in by SCRAM, with an account that has only the rights that the manual lists.

Run it with `make drill-scram`. It starts its own servers on loopback, and stops them.
"""

import asyncio
import json

import numpy as np
import pytest
from aiokafka.protocol.admin import CreateAclsRequest

from tests.support.cluster import OwnServers, consume, produce
from tests.support.logs import NotingOwner, poll_until, times_in
from tests.support.nodes import until
from tests.support.service import Service, eventually, free_port, wheeltap
from tests.support.topics import make_topic
from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import UnavailableError
from wheeltap.domain.records import Record
from wheeltap.log.kafka import KafkaLog
from wheeltap.log.kafka_client import KafkaConfig, admin_client

pytestmark = pytest.mark.timeout(900)

PASSWORD = "right@1"
SECURED = """
listeners={listeners},SASL_PLAINTEXT://127.0.0.1:{port}
advertised.listeners={advertised},SASL_PLAINTEXT://127.0.0.1:{port}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT
sasl.enabled.mechanisms=SCRAM-SHA-256,SCRAM-SHA-512
listener.name.sasl_plaintext.scram-sha-256.sasl.jaas.config={module}
listener.name.sasl_plaintext.scram-sha-512.sasl.jaas.config={module}
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
"""
MODULE = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
# As Kafka's protocol numbers them.
TOPIC, GROUP, PREFIXED, ALLOW = 2, 3, 4, 3
READ, WRITE, CREATE, DESCRIBE_CONFIGS = 3, 4, 5, 10


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    servers = OwnServers(tmp_path_factory.mktemp("servers"), "--scram-password", PASSWORD)
    try:
        port = free_port()
        plain = servers.broker_properties.read_text()
        old = dict(line.split("=", 1) for line in plain.splitlines())
        listeners = {"listeners": old["listeners"], "advertised": old["advertised.listeners"]}
        secured = SECURED.format(port=port, module=MODULE, **listeners)
        servers.broker_properties.write_text(plain + secured)
        servers.run("start", "kafka")
        servers.secured = f"127.0.0.1:{port}"
        yield servers
    finally:
        servers.run("down")


async def grant(servers, prefix, *on_topics):
    async with admin_client(KafkaConfig(servers.kafka)) as admin:
        for resource, operation in [(GROUP, READ), *((TOPIC, each) for each in on_topics)]:
            rule = (resource, prefix, PREFIXED, "User:wheeltap", "*", operation, ALLOW)
            await admin._send_request(CreateAclsRequest(*rule))


def account(mechanism="SCRAM-SHA-512", password=PASSWORD):
    return {
        "security_protocol": "SASL_PLAINTEXT",
        "sasl_mechanism": mechanism,
        "sasl_username": "wheeltap",
        "sasl_password": password,
    }


def settings_for(servers, **changes):
    signing_in = {f"kafka_{name}": value for name, value in account(**changes).items()}
    return {"kafka": servers.secured, "database_url": servers.database_url, **signing_in}


@pytest.mark.parametrize(("mechanism", "run"), [("SCRAM-SHA-256", 1), ("SCRAM-SHA-512", 2)])
def test_a_node_takes_messages_and_writes_dead_letters(servers, tmp_path, mechanism, run):
    asyncio.run(grant(servers, "wheeltap.", READ, WRITE, CREATE, DESCRIBE_CONFIGS))
    with Service(tmp_path, **settings_for(servers, mechanism=mechanism)) as node:
        rows = [
            json.dumps({"train_id": mechanism, "timestamp": 1_700_000_000 + second, "TP2": 8.5})
            for second in range(100)
        ]
        produce(servers.kafka, "wheeltap.readings", [*map(str.encode, rows), b"{oops"])
        node.settled(mechanism, readings=100, duplicates=0)
        eventually(lambda: len(consume(servers.kafka, "wheeltap.dead-letters")) == run, pause=1)
        assert node.stop() == 0
    assert "DescribeConfigs" not in node.output()
    assert PASSWORD not in node.output()


def test_a_wrong_password_stops_the_start(servers):
    refusal = wheeltap("serve", check=False, **settings_for(servers, password="mistyped"))
    assert refusal.returncode != 0
    assert "invalid credentials" in refusal.stderr
    assert "mistyped" not in refusal.stderr


async def test_an_account_that_may_not_read_settings_finds_the_size_limit(servers, caplog):
    config = KafkaConfig(servers.secured, "limited", partitions=1, **account())
    await grant(servers, "limited.", READ, WRITE)
    by_the_administrator = KafkaConfig(servers.kafka, "limited", partitions=1)
    await make_topic(by_the_administrator, "log", {"max.message.bytes": "200000"})
    values = np.random.default_rng(0).random(100_000)
    record = Record("a", Readings.of(np.arange(len(values)), {"TP2": values}))
    log = KafkaLog(config, max_backlog=1000)
    await log.start()
    try:
        while not await is_taken(log, record):
            await until(lambda: not log.trouble())
        await log.subscribe(NotingOwner())
        await poll_until(lambda entries: len(set(times_in(entries))) == len(values), log)
    finally:
        await log.close()
    assert "the account lacks DescribeConfigs" in caplog.text


async def is_taken(log, record):
    try:
        await log.append([record])
    except UnavailableError:
        return False
    return True
