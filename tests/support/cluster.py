"""Clusters of real nodes, servers that a test may restart, and kcat as an independent client."""

import json
import os
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support.service import Service, eventually
from tests.support.services import kafka_servers

CHECKOUT = Path(__file__).resolve().parents[2]


def required_program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


class OwnServers:
    def __init__(self, folder, *options):
        self._folder = folder
        exported = dict(re.findall(r"export (\w+)=(.*)", self.run("up", *options)))
        self.kafka = exported["WHEELTAP_KAFKA"]
        self.database_url = exported["WHEELTAP_DATABASE_URL"]

    def run(self, *arguments):
        environment = os.environ | {"WHEELTAP_SERVICES": str(self._folder)}
        command = [CHECKOUT / "scripts" / "services", *arguments]
        return subprocess.check_output(command, env=environment, text=True)

    @property
    def broker_properties(self):
        pair = json.loads((self._folder / "pair.json").read_text())
        return Path(pair["folder"]) / "kafka" / "server.properties"

    def segment(self, topic, partition):
        """The file that holds a young partition's messages."""
        return self.broker_properties.parent / "data" / f"{topic}-{partition}" / f"{0:020}.log"


@contextmanager
def own_servers(folder):
    """Like the other cluster tests, these run only once `make services-up` has been asked for."""
    kafka_servers()
    required_program("java")
    servers = OwnServers(folder)
    try:
        yield servers
    finally:
        servers.run("down")


class Cluster(ExitStack):
    """`wheeltap serve` processes on one log of four partitions and one database."""

    PARTITIONS = 4

    def __init__(self, folder, kafka, database_url, prefix, **settings):
        super().__init__()
        self.kafka = kafka
        self.database_url = database_url
        self.prefix = prefix
        self.nodes = []
        self.client_options = {}
        self._folder = folder
        self._settings = settings | {
            "kafka": kafka,
            "database_url": database_url,
            "kafka_prefix": prefix,
            "kafka_partitions": self.PARTITIONS,
        }

    def add(self, count, **settings):
        """They start at the same moment, so on a new database they race to migrate it."""
        new = []
        for number in range(len(self.nodes), len(self.nodes) + count):
            new.append(node := Service(self._folder / str(number), **self._settings | settings))
            node.client_options = self.client_options
            self.callback(node.kill)
        self.nodes += new
        with ThreadPoolExecutor() as pool:
            return list(pool.map(Service.start, new))

    def wait_until_shared_by(self, *nodes):
        def shared():
            owned = [node.metric("wheeltap_partitions_owned") for node in nodes]
            assert sum(owned) == self.PARTITIONS
            assert max(owned) - min(owned) <= 1
            return all(node.is_ready() for node in nodes)

        eventually(shared, pause=0.3)

    def produce(self, lines, *options, **pace):
        produce(self.kafka, f"{self.prefix}.readings", lines, *options, **pace)

    def consume(self, name):
        return consume(self.kafka, f"{self.prefix}.{name}")


def produce(servers, topic, lines, *options, seconds=0):
    """Send each line as a message; with `-K|`, what precedes the first bar is its key."""
    command = [required_program("kcat"), "-P", "-E", "-b", servers, "-t", topic, *options]
    command += ["-X", "enable.idempotence=true", "-X", "reconnect.backoff.max.ms=500"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as kcat:
        for start in range(0, len(lines), 500):
            kcat.stdin.write(b"\n".join(lines[start : start + 500]) + b"\n")
            time.sleep(seconds * 500 / len(lines))
    assert kcat.returncode == 0


def consume(servers, topic):
    """The JSON values that the topic holds now."""
    command = [required_program("kcat"), "-C", "-e", "-q", "-b", servers, "-t", topic]
    return [json.loads(line) for line in subprocess.check_output(command, timeout=60).splitlines()]
