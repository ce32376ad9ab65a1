"""The same alarms by every way in, whatever befalls the files or the process."""

import threading

import httpx
import numpy as np
import pytest

from tests.support.service import Service, wheeltap_json
from tests.support.streams import WARMUP, alarms_of, cut, disordered, essence, leaking
from tests.support.tcp import TcpClient
from wheeltap.formats import read_readings
from wheeltap_sim.files import encode


def by_http(service, train_id, file):
    return service.http.post(f"/v1/trains/{train_id}/readings", content=file).status_code == 202


def by_tcp(service, train_id, file):
    with TcpClient(service) as logger:
        return logger.send_file(train_id, file).startswith("OK ")


@pytest.mark.parametrize("leak", ["april", "june"])
@pytest.mark.slow
def test_a_real_leak_gives_the_alarms_of_replay_by_http_and_tcp(public_data, tmp_path, leak):
    path = public_data / "apu" / f"healthy-then-{leak}-leak.csv.gz"
    readings = read_readings(path.read_bytes(), default_id="T").batches["T"]
    random = np.random.default_rng(len(leak))
    with Service(tmp_path) as service:
        for send in (by_http, by_tcp):
            train_id = send.__name__
            files = disordered(cut(readings, 120, random), random)
            assert all(send(service, train_id, encode(file)) for file in files)
            repeats = sum(map(len, files)) - len(readings)
            service.settled(train_id, readings=len(readings), duplicates=repeats, late=0)
            replayed = wheeltap_json("replay", path, "--train-id", train_id)["alarms"]
            assert essence(service.alarms(train_id=train_id)) == essence(replayed) != []


@pytest.mark.slow
def test_every_acknowledged_reading_counts_once_through_kills(tmp_path):
    random = np.random.default_rng(7)
    readings = leaking(repaired=True)
    # In order, because a slow restart would outlast the wait for a swapped file.
    unsent = [
        (send, encode(file))
        for file in cut(readings, 150, random)
        for _ in range(1 + (random.random() < 0.25))
        for send in (by_http, by_tcp)
    ]
    # Checkpoints every few files, so that the kills fall before, in and after them.
    with Service(tmp_path, warmup=WARMUP, checkpoint_interval="0.05s") as service:
        kills = set(random.choice(len(unsent) - 20, 4, replace=False) + 20)
        while unsent:
            send, file = unsent[0]
            if len(unsent) in kills:
                kills.remove(len(unsent))
                threading.Timer(random.uniform(0, 0.03), service.process.kill).start()
            try:
                acknowledged = send(service, send.__name__, file)
            except (OSError, httpx.TransportError):
                acknowledged = False
            if acknowledged:
                unsent.pop(0)
            else:
                service.process.wait(60)
                service.start(wait=False)
        service.kill()
        service.start()
        for train_id in ("by_http", "by_tcp"):
            service.settled(train_id, readings=len(readings), late=0)
            assert essence(service.alarms(train_id=train_id)) == alarms_of(train_id, readings)
