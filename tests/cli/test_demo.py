"""`wheeltap demo`, from its first line to Ctrl-C."""

import re
import signal
import socket
from contextlib import suppress

import httpx
import pytest

from tests.support.demo import running_demo
from wheeltap import clock
from wheeltap.cli.demo import _free_port
from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.times import MINUTE, parse_instant
from wheeltap_sim import showcase


@pytest.mark.timeout(900)
@pytest.mark.slow
def test_the_demo_shows_everything_reaches_nothing_real_and_cleans_up(tmp_path):
    real_system = socket.create_server(("127.0.0.1", 0))
    address = f"127.0.0.1:{real_system.getsockname()[1]}"
    settings = {
        "kafka": address,
        "database_url": f"postgresql://{address}/real",
        "alertmanagers": f"http://{address}",
        "data_dir": tmp_path / "real",
    }
    scratch = tmp_path / "scratch"

    with real_system, running_demo(tmp_path, **settings) as demo:
        api = httpx.Client(base_url=demo.url, timeout=60)
        printed = demo.printed

        def items(path):
            return api.get(path).raise_for_status().json()["items"]

        assert re.match(r"EMU-301 apu_anomaly .*air leak", printed(r"ALARM (.*)\n")[1])
        printed("whole tour")
        assert {job["kind"] for job in items("v1/jobs") if job["promoted"]} == set(ModelKind)
        for kind in AlarmKind:
            printed(rf"ALARM \S+ {kind} ")
        printed(f"ALARM {showcase.ABOUT_TO_LEAK} apu_anomaly")

        failing = {alarm["train_id"] for alarm in items("v1/alarms?kind=apu_anomaly")}
        assert failing == {
            "EMU-301",
            "EMU-302",
            "EMU-303",
            "EMU-304",
            "EMU-306",
            "IC-501",
            "IC-502",
        }
        assert items("v1/comparison?label=depot=south")[0]["train_id"] == "IC-503"
        owners = ("trains/EMU-307", "units/turnout-14A", "units/motor-4201")
        forecasts = [each for owner in owners for each in items(f"v1/{owner}/forecasts")]
        assert {each["kind"] for each in forecasts if each["rows"]} == set(ModelKind)
        newest = parse_instant(api.get("v1/trains/EMU-301").json()["clock"])
        assert 0 <= clock.now() - newest < 3 * MINUTE
        assert any(scratch.glob("wheeltap-demo-*"))

        (leak,) = items("v1/alarms?kind=apu_anomaly&train_id=EMU-301")
        api.post(f"v1/alarms/{leak['id']}/repair").raise_for_status()
        printed(r"REPAIR EMU-301 apu_anomaly \(verified\)")
        assert items("v1/alarms?kind=apu_anomaly&train_id=EMU-301&state=open") == []

        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
        real_system.setblocking(False)
        with suppress(BlockingIOError):
            pytest.fail(f"the demo connected to {real_system.accept()}")

    assert "simulated" in demo.output.read_text().splitlines()[0]
    assert not re.search("Traceback|ERROR", demo.output.read_text())
    assert not any(scratch.iterdir())
    assert not (tmp_path / "real").exists()


def test_a_default_port_that_is_taken_gives_way_to_a_free_one():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert _free_port(port) not in (port, 0)
    assert _free_port(port) == port


def test_simulated_trains_are_kept_out_of_existing_data(run, run_json):
    run_json("tokens create --scope read --data-dir real")

    outcome = run("demo --data-dir real --port 0 --tcp-port 0")

    assert outcome.status == 2
    assert "already holds wheeltap data" in outcome.stderr
