"""What any release has stored must open in this one. `record.py` writes the archives."""

import json

import httpx
import pytest

from tests.released.reopening import assert_answers
from tests.support.released import ARCHIVES, assert_still, read_archive, service_on, write_files
from tests.support.service import eventually, wheeltap_json

pytestmark = pytest.mark.slow


@pytest.fixture(params=sorted(ARCHIVES.glob("*.tar.xz")), ids=lambda archive: archive.name)
def release(request, tmp_path):
    write_files(read_archive(request.param), tmp_path)
    return tmp_path


def test_its_models_predict_as_they_did(release):
    models = sorted(release.glob("*/model"))
    assert len(models) >= 4
    for model in models:
        expected = json.loads(model.with_name("rows.json").read_text())
        rows = wheeltap_json("predict", model, model.with_name("predict.csv"))
        assert expected
        assert_still(expected, rows, model.parent.name)


def test_its_data_directory_is_whole_and_monitoring_goes_on(release):
    expected = json.loads((release / "expected.json").read_text())
    with service_on(release, expected["token"]) as service:
        assert httpx.get(f"{service.url}/v1/alarms", trust_env=False).status_code == 401
        assert_answers(service, expected["answers"])
        (job,) = service.get("/v1/jobs")["items"]
        assert job["model_id"] in service.http.get(f"/v1/jobs/{job['id']}/report").text

        serving = {model["id"] for model in service.get("/v1/models")["items"] if model["serving"]}
        assert serving == {
            forecast["model_version"]
            for owner in ("trains/W1", "units/turnout-01", "units/running-001")
            for forecast in service.get(f"/v1/{owner}/forecasts")["items"]
            if forecast["rows"]
        }

        # One hour of readings, where a new warm-up would take three.
        assert not service.alarms(train_id="sound")
        service.post("/v1/trains/sound/readings", (release / "next.csv").read_bytes())
        eventually(lambda: service.alarms(train_id="sound", kind="apu_anomaly"))
        assert service.stop() == 0
    assert "ERROR" not in service.output()
