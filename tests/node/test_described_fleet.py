"""One description, for `replay` and for the service by each transport."""

import json

import pytest

from tests.support.cluster import produce
from tests.support.described import FLEET, OWN_NAMES, as_the_operator_logs
from tests.support.service import Service, eventually, wheeltap, wheeltap_json
from tests.support.services import fresh_prefix, kafka_servers
from tests.support.streams import WARMUP
from tests.support.tcp import TcpClient
from wheeltap_sim.files import encode

pytestmark = pytest.mark.slow

READINGS = as_the_operator_logs(hot_axle=True)
CSV = encode(READINGS)
EVENTS = b"timestamp,code\n2025-03-03 15:30,0642\n"


@pytest.fixture
def fleet(tmp_path):
    path = tmp_path / "fleet.toml"
    path.write_text(FLEET, encoding="utf-8")
    return path


def told(alarms):
    fields = ("kind", "component", "started_at", "raised_at", "train_class", "labels")
    return sorted(json.dumps([alarm[name] for name in fields]) for alarm in alarms)


def test_every_transport_gives_the_alarms_of_replay(tmp_path, fleet):
    (tmp_path / "own.csv").write_bytes(CSV)
    report = tmp_path / "report.html"
    flags = ("--train-id", "T", "--fleet", fleet, "--report", report)
    replayed = wheeltap_json("replay", tmp_path / "own.csv", *flags, warmup=WARMUP)["alarms"]
    assert sorted((each["component"], each["kind"]) for each in replayed) == [
        ("air", "apu_anomaly"),
        ("axles", "apu_anomaly"),
        ("axles", "limit_exceeded"),
    ]
    assert "MR_PRESS: reservoir pressure (kPa)" in report.read_text()

    kafka = {"kafka": kafka_servers(), "kafka_prefix": fresh_prefix(), "kafka_partitions": 1}
    with Service(tmp_path, "--fleet", str(fleet), warmup=WARMUP, **kafka) as service:
        service.post("/v1/trains/EMU-http/readings", CSV)
        with TcpClient(service) as logger:
            assert logger.send_file("EMU-tcp", CSV).startswith("OK")
        messages = encode(READINGS, "jsonl", "EMU-kafka").splitlines()
        produce(kafka["kafka"], f"{kafka['kafka_prefix']}.readings", messages)
        for train in ("EMU-http", "EMU-tcp", "EMU-kafka"):
            service.settled(train, readings=len(READINGS))
            assert told(service.alarms(train_id=train)) == told(replayed)


def test_the_api_speaks_the_operators_terms_and_follows_an_edit(tmp_path, fleet):
    with Service(tmp_path, warmup=WARMUP, fleet=fleet) as service:
        for train in ("EMU-1", "other"):
            service.post(f"/v1/trains/{train}/readings", CSV)
            service.post(f"/v1/trains/{train}/events", EVENTS)
            service.settled(train, readings=len(READINGS), events=1)

        def trains(path, **filters):
            return {item["train_id"] for item in service.get(path, **filters)["items"]}

        for path in ("/v1/trains", "/v1/alarms", "/v1/worklist"):
            assert trains(path) == {"EMU-1", "other"}
            assert trains(path, label="depot=north") == trains(path, train_class="emu") == {"EMU-1"}
            assert trains(path, label="depot=south") == set()
            assert service.http.get(path, params={"label": "north"}).is_client_error
        work = service.get("/v1/worklist", label="depot=north")["items"]
        rows = {row["component"]: row for row in work}
        assert (len(work), len(rows["axles"]["alarm_ids"])) == (3, 2)
        assert rows[None]["advice"] == "Isolate the inverter."
        history = service.get("/v1/trains/EMU-1/history", component="air")
        assert set(history["signals"]) == OWN_NAMES
        assert 700 < history["items"][0]["MR_PRESS"] < 1100
        (event,) = service.get("/v1/trains/EMU-1/events")["items"]
        assert (event["name"], event["advice"]) == ("Inverter overcurrent", "Isolate the inverter.")
        (leak,) = service.alarms(train_id="EMU-1", component="air")

        service.stop()
        edited = FLEET.replace("north", "south").replace('"Axle 1"', '"Axle 9"')
        fleet.write_text(edited, encoding="utf-8")
        service.start()
        still_open = {"train_id": "EMU-1", "state": "open"}
        eventually(lambda: not service.alarms(component="axles", **still_open))
        (relabelled,) = service.alarms(component="air", label="depot=south", **still_open)
        assert (relabelled["id"], relabelled["labels"]) == (leak["id"], {"depot": "south"})
        parts = service.get("/v1/trains/EMU-1")["components"]
        assert [(part["name"], part["phase"]) for part in parts] == [("air", "monitoring")]


@pytest.mark.parametrize("command", ["serve --port 0 --tcp-port 0", "replay none.csv"])
def test_a_mistake_stops_the_start_and_names_the_entry(tmp_path, fleet, command):
    fleet.write_text(FLEET.replace("kPa", "kPs"), encoding="utf-8")
    done = wheeltap(*command.split(), "--fleet", fleet, check=False, data_dir=tmp_path / "data")
    assert done.returncode == 2
    assert "classes.emu.components.air.signals.MR_PRESS.unit" in done.stderr
