"""Real servers that a test may restart, and kcat as an independent Kafka client."""

import json
import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.services import kafka_servers

CHECKOUT = Path(__file__).resolve().parents[2]


def required_program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def eventually(probe, what, seconds=120):
    """The first truthy value of `probe`."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.2)
    return value


class OwnServers:
    def __init__(self, folder):
        self._folder = folder
        exported = dict(re.findall(r"export (\w+)=(.*)", self.run("up")))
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


def produce(servers, topic, lines, *options):
    """Send each line as a message; with `-K|`, what precedes the first bar is its key."""
    command = [required_program("kcat"), "-P", "-b", servers, "-t", topic, *options]
    command += ["-X", "enable.idempotence=true"]
    subprocess.run(command, input=b"\n".join(lines) + b"\n", check=True, timeout=200)


def consume(servers, topic):
    """The JSON values that the topic holds now."""
    command = [required_program("kcat"), "-C", "-e", "-q", "-b", servers, "-t", topic]
    return [json.loads(line) for line in subprocess.check_output(command, timeout=60).splitlines()]
