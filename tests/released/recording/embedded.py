"""Records a model file of each kind, and a data directory with every kind of log record."""

import json
import sqlite3
from contextlib import closing
from typing import get_args

from tests.released.recording.archives import read_files, without_scripts, write_archive
from tests.support.histories import KINDS, example
from tests.support.released import service_on
from tests.support.service import eventually, wheeltap_json
from tests.support.streams import START, leaking
from wheeltap import clock
from wheeltap.domain import records
from wheeltap.domain.forecasts import slot_of
from wheeltap.domain.times import HOUR, MINUTE, SECOND, rfc3339
from wheeltap.formats import read_events, read_series
from wheeltap.log.sqlite import LogFile
from wheeltap.store.database import STORE_FILE
from wheeltap.store.folder import LOG_FILE
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.files import encode

# Healthy up to the archive's end, at 5 h, and leaking in the file that the test sends next.
SOUND = simulate_apu(
    START, 6 * HOUR, seed=2, faults=[SuddenAirLeak(START + 310 * MINUTE)], period=10 * SECOND
)
EVENTS = read_events(example("warning").to_predict).batches["W1"]
TURNOUT = read_series(example("degradation").to_predict).batches["turnout-01"]
MOTORS = (
    read_series(example("life").to_fit).batches | read_series(example("life").to_predict).batches
)
UNCHECKPOINTED_ROWS = 5


def between(readings, start_hour, end_hour):
    hours = (readings.times - START) / HOUR
    return readings.take((start_hour <= hours) & (hours < end_hour))


def write_models(folder):
    for kind in KINDS:
        past, present = example(kind).write(folder / kind)
        model = folder / kind / "model"
        wheeltap_json("fit", kind, past, "--out", model, *example(kind).options.split())
        (folder / kind / "rows.json").write_text(
            json.dumps(wheeltap_json("predict", model, present))
        )
        past.unlink()


def fill(service):
    """Everything that is to be checkpointed. Returns the id of the open alarm."""
    for train_id, readings in {
        "sound": between(SOUND, 0, 4),
        "leaking": between(leaking(), 0, 7),
        "overhauled": between(leaking(), 0, 4),
        "mended": between(leaking(), 0, 7),
        "mistyped": between(SOUND, 0, 1),
    }.items():
        service.post(f"/v1/trains/{train_id}/readings", encode(readings))
    service.post("/v1/trains/W1/events", encode(EVENTS.take(slice(-UNCHECKPOINTED_ROWS))))
    units = {"turnout-01": TURNOUT.take(slice(-UNCHECKPOINTED_ROWS))} | MOTORS
    for unit_id, series in units.items():
        service.post(f"/v1/units/{unit_id}/measurements", encode(series))
    service.settled(unit_id, measurements=len(series))

    (alarm,) = service.alarms(train_id="leaking", state="open")
    service.post(f"/v1/alarms/{alarm['id']}/ack", json={"note": "Booked into the depot."})
    service.post(f"/v1/alarms/{alarm['id']}/feedback", json={"verdict": "confirmed"})
    job = service.post("/v1/jobs", json={"kind": "life"})
    eventually(lambda: service.get(f"/v1/jobs/{job['id']}")["finished_at"], 300)
    for kind in KINDS:
        model = service.post("/v1/models", (service.folder / kind / "model").read_bytes())
        service.post(f"/v1/models/{model['id']}/promote")
    for owner_id in ("W1", *units):
        eventually(lambda id_=owner_id: _has_current_forecasts(service, id_))
    return alarm["id"]


def _has_current_forecasts(service, owner_id):
    serving = {model["id"] for model in service.get("/v1/models")["items"] if model["serving"]}
    used = {
        each["model_version"] for each in service.get(f"/v1/trains/{owner_id}/forecasts")["items"]
    }
    return used and used <= serving


def append_every_kind_of_record(data_dir, alarm_id, mended_alarm_id, serving):
    """As if the service had been killed between accepting them and acting on them."""
    last_rows = TURNOUT.take(slice(-UNCHECKPOINTED_ROWS, None))
    payloads = [
        ("sound", between(SOUND, 4, 5)),
        ("sound", records.Tick()),
        ("leaking", records.Feedback(alarm_id, "confirmed", "The drain valve.")),
        ("overhauled", records.Maintenance(START + 4 * HOUR)),
        ("overhauled", records.MaintenanceOver(START + 5 * HOUR)),
        ("overhauled", records.Rebaseline()),
        ("mended", records.Repair(mended_alarm_id, "New drain valve.", "Night shift")),
        ("mistyped", records.Delete()),
        ("mistyped", SOUND.take(slice(UNCHECKPOINTED_ROWS))),
        ("W1", records.Refresh()),
        ("W1", EVENTS.take(slice(-UNCHECKPOINTED_ROWS, None))),
        ("turnout-01", records.Preview(last_rows, len(last_rows))),
        ("turnout-01", last_rows),
        ("turnout-01", records.RemoveMeasurement(int(TURNOUT.steps[0]))),
    ]
    assert {type(payload) for _, payload in payloads} == set(get_args(records.Payload))
    now = clock.now()
    with closing(LogFile(data_dir / LOG_FILE)) as log:
        log.write(
            [(id_, records.Record(id_, each, now, serving).encode()) for id_, each in payloads]
        )


def stored_answers(service, alarm_id):
    """By path, what the API says now and must go on saying."""
    until = rfc3339(EVENTS.times[-UNCHECKPOINTED_ROWS - 1])
    paths = [
        f"/v1/alarms/{alarm_id}",
        "/v1/feedback",
        "/v1/actions",
        "/v1/jobs",
        "/v1/models",
        "/v1/trains/leaking/history",
        f"/v1/trains/W1/events?end={until}",
        "/v1/units/running-001/measurements",
        "/v1/units/running-001/forecasts",
    ]
    answers = {path: service.get(path) for path in paths}
    assert all(answer.get("items", True) for answer in answers.values())
    # Feedback that is still in the log may add to these.
    for changing in ("change", "details"):
        del answers[paths[0]][changing]
    return answers


def answers_once_the_log_is_read():
    visit = {"start": rfc3339(START + 4 * HOUR), "end": rfc3339(START + 5 * HOUR)}
    statuses = {
        "units/turnout-01": {"measurements": len(TURNOUT) - 1, "removed": 1},
        "trains/W1": {"events": len(EVENTS)},
        "trains/sound": {"readings": len(between(SOUND, 0, 5)), "status": "monitoring"},
        "trains/leaking": {"open_alarms": 1, "status": "monitoring"},
        "trains/mended": {"open_alarms": 0, "status": "monitoring"},
        "trains/mistyped": {"readings": UNCHECKPOINTED_ROWS, "duplicates": 0},
        "trains/overhauled": {"maintenance": [visit], "warmup": {"windows": 0}},
    }
    return {f"/v1/{path}": status | {"fault": None} for path, status in statuses.items()}


def shrink(data_dir):
    with closing(sqlite3.connect(data_dir / STORE_FILE, isolation_level=None)) as store:
        ((packed,),) = store.execute("SELECT report FROM jobs").fetchall()
        store.execute("UPDATE jobs SET report = ?", [without_scripts(packed)])
        store.execute("VACUUM")


def record_embedded(archive, folder):
    data_dir = folder / "data"
    write_models(folder)
    token = wheeltap_json("tokens", "create", "--scope", "operate", data_dir=data_dir)["token"]
    with service_on(folder, token) as service:
        alarm_id = fill(service)
        answers = answers_once_the_log_is_read() | stored_answers(service, alarm_id)
        (mended,) = service.alarms(train_id="mended", state="open")
        assert service.stop() == 0
    service.log_file.unlink()
    models = [model for model in answers["/v1/models"]["items"] if model["serving"]]
    serving = {slot_of(model["kind"], model["target"]): model["id"] for model in models}
    append_every_kind_of_record(data_dir, alarm_id, mended["id"], serving)
    shrink(data_dir)
    (folder / "next.csv").write_bytes(encode(between(SOUND, 5, 6)))
    (folder / "expected.json").write_text(json.dumps({"token": token, "answers": answers}))
    write_archive(read_files(folder), archive, folder)
