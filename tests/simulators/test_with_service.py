"""A patchy simulated fleet against the real service."""

import numpy as np
import pytest

from tests.support.service import Service, eventually, wheeltap_json
from wheeltap.domain.batches import Events, Series
from wheeltap.domain.times import parse_instant
from wheeltap.replay.run import replay
from wheeltap_sim.senders.base import SendResult
from wheeltap_sim.senders.http import HttpSender
from wheeltap_sim.senders.tcp import TcpSender

pytestmark = pytest.mark.slow

START = "2025-01-06T06:00:00Z"
FLEET = ["simulate", "--trains", 1, "--start", START, "--period", "10s", "--file-span", "10m"]


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    wheeltap_json(*FLEET, "--out", folder)
    return replay(folder / "readings")


@pytest.mark.parametrize("flag", ["--url", pytest.param("--tcp", marks=pytest.mark.slow)])
def test_each_transport_gives_the_alarms_of_a_replay(replayed, tmp_path, flag):
    def raised(alarms):
        return [(alarm["id"], alarm["raised_at"]) for alarm in alarms]

    with Service(tmp_path) as service:
        address = service.url if flag == "--url" else f"127.0.0.1:{service.tcp_port}"
        resent = wheeltap_json(*FLEET, flag, address)["accepted"] - replayed.readings

        assert resent > 0
        service.settled("train-01", readings=replayed.readings, duplicates=resent, late=0)
        assert raised(eventually(service.alarms)) == raised(replayed.to_json()["alarms"])


async def test_events_and_measurements_arrive(tmp_path):
    now = parse_instant(START)
    throws = Series.of(np.arange(1, 4), {"value": np.array([1.0, 1.1, 1.2])})
    with Service(tmp_path) as service:
        tcp = TcpSender(f"127.0.0.1:{service.tcp_port}")
        async with HttpSender(service.url) as http, tcp:
            assert await http.send("t 1", Events.of([now], ["0642"])) == SendResult(1)
            assert await tcp.send("t 1", Events.of([now], ["642"])) == SendResult(1)
            assert await http.send("turnout", throws) == SendResult(3)
        service.settled("t 1", events=2)
