"""From stored history to a forecast, through a job in another process."""

import psutil
import pytest

from tests.support.service import Service, eventually, wheeltap_json
from tests.support.stored import QUICK_WARNING
from wheeltap_sim.disruptions import recurring_disruptions
from wheeltap_sim.events import START, planted_events
from wheeltap_sim.files import encode
from wheeltap_sim.lifetimes import run_to_failure
from wheeltap_sim.turnouts import simulate_turnouts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("jobs")]

SLOW_WARNING = QUICK_WARNING | {"temperatures": 1000, "moves": 1000, "steps": "1h"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("jobs")) as running:
        yield running


def load(service, fleet, kind="events"):
    owner = "trains" if kind == "events" else "units"
    for id_, batch in fleet.items():
        service.post(f"/v1/{owner}/{id_}/{kind}", encode(batch))
    service.settled(id_, **{kind: len(batch.in_order())})


def submit(service, kind, params):
    return service.post("/v1/jobs", json={"kind": kind, "params": params})


def finished(service, job):
    def outcome():
        latest = service.get(f"/v1/jobs/{job['id']}")
        return latest["finished_at"] and latest

    return eventually(outcome, 240, pause=0.3)


def forecast_by(service, id_, job):
    assert (job["state"], job["promoted"]) == ("succeeded", True), job["message"]

    def served():
        forecasts = service.get(f"/v1/units/{id_}/forecasts")["items"]
        return next((f for f in forecasts if f["model_version"] == job["model_id"]), None)

    return eventually(served)


def job_process(service):
    return eventually(lambda: psutil.Process(service.process.pid).children())[0]


def test_a_warning_model_is_promoted_only_on_evidence(service):
    load(service, planted_events([f"planted-{n}" for n in range(8)], 300))
    first = finished(service, submit(service, "warning", QUICK_WARNING))
    assert forecast_by(service, "planted-0", first)["rows"]
    assert service.metric("wheeltap_model_serving", version=first["model_id"]) == 1
    assert "<h1>Warning model" in service.http.get(f"/v1/jobs/{first['id']}/report").text

    again = finished(service, submit(service, "warning", QUICK_WARNING | {"seed": 1}))
    assert (again["state"], again["promoted"]) == ("succeeded", False)
    assert "Not promoted. " in again["message"]
    unknown = finished(service, submit(service, "warning", {"critical": "nonesuch"}))
    assert unknown["state"] == "failed"
    assert "nonesuch" in unknown["message"]


def test_a_disruption_job_serves_next_weeks_slots(service):
    fleet = recurring_disruptions(4, 300, start=START)
    load(service, fleet)
    params = {"critical": "SPEED_RESTRICTION", "neurons": 20, "hidden_units": 20}
    job = finished(service, submit(service, "disruption", params))
    assert len(forecast_by(service, next(iter(fleet)), job)["rows"]) == 28
    assert service.metric("wheeltap_forecast_probability", kind="disruption") > 0


def test_a_degradation_job_serves_a_turnout(service):
    load(service, simulate_turnouts(1, 300, cycle=40), "measurements")
    flags = ["--param", "ahead=20", "--param", "limit=500", "--data-dir", service.data_dir]
    job = wheeltap_json("jobs", "submit", "degradation", "--wait", *flags)
    assert len(forecast_by(service, "turnout-01", job)["rows"]) == 20


def test_a_life_job_serves_a_running_unit(service):
    failed = run_to_failure(25, usual_life=80)
    load(service, failed, "measurements")
    job = finished(service, submit(service, "life", {}))
    running = next(iter(failed.values())).take(slice(-5))
    load(service, {"running": running}, "measurements")
    assert forecast_by(service, "running", job)["rows"][0]["rul"] < 20
    eventually(lambda: service.alarms(train_id="running", kind="end_of_life"))
    assert job["message"].startswith("Would have caught ")


def test_wrong_options_are_refused_before_a_job_exists(service):
    response = service.http.post("/v1/jobs", json={"kind": "warning", "params": {"horizon": "x"}})
    assert response.status_code == 422
    assert "critical" in response.json()["detail"]


def test_jobs_are_cancelled_survive_a_kill_and_run_on_schedule(tmp_path):
    with Service(tmp_path) as service:
        load(service, planted_events(8, 300))
        doomed = submit(service, "warning", SLOW_WARNING)
        process = job_process(service)
        assert service.post(f"/v1/jobs/{doomed['id']}/cancel")["cancelled"]
        eventually(lambda: not process.is_running())
        assert service.get("/v1/models")["items"] == []

        interrupted = submit(service, "warning", QUICK_WARNING)
        job_process(service)
        service.kill()
        service.settings["schedules"] = '[{"kind": "life", "every": "3650d"}]'
        service.start()
        assert finished(service, interrupted)["attempts"] == 2
        assert service.get(f"/v1/jobs/{interrupted['id']}")["promoted"]
        scheduled = finished(service, service.get("/v1/jobs")["items"][0])
        assert scheduled["requested_by"] == "schedule"
        assert "no measurements are stored" in scheduled["message"]
