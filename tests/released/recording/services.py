"""Records what a service leaves behind: a killed data directory, and a PostgreSQL dump."""

import json
import signal
import sqlite3
import subprocess
from collections import Counter, defaultdict
from contextlib import closing
from datetime import UTC, datetime

import psycopg

from tests.released.recording import fleet
from tests.released.recording.archives import read_files, without_scripts, write_archive
from tests.released.reopening import alarms_by_train, assert_answers, send_next_files
from tests.support.released import (
    Monitor,
    load_models,
    model_files,
    service_on,
    without_prose,
    write_files,
)
from tests.support.service import eventually, wheeltap_json
from tests.support.services import fresh_database
from tests.support.streams import WARMUP
from wheeltap import Events, Readings, Series
from wheeltap_sim.files import encode
from wheeltap_sim.turnouts import simulate_turnouts

_ROUTES = {
    Readings: ("trains", "readings"),
    Events: ("trains", "events"),
    Series: ("units", "measurements"),
}
_UNPUBLISHED = ("warming", "in-depot")
"""The trains whose last file is accepted just before the kill, and never acted on."""


class Recording:
    """Tells a service the fleet's stories, and keeps count of the rows that it has sent."""

    def __init__(self, release, folder, **settings):
        self._model_files = model_files(release)
        self.models = load_models(self._model_files)
        stories = fleet.forecast_stories(self.models) | fleet.compressor_stories()
        # Last, so that the service stops before it gives up on this train's gap.
        stories["stuck"] = stories.pop("stuck")
        self.stories = stories
        self._unsent = {owner: list(story.after) for owner, story in stories.items()}
        self._sent = defaultdict(Counter)
        self._tokens = _create_tokens(data_dir=folder / "data", **settings)
        self.token = self._tokens["operate"]
        self.service = service_on(folder, self.token, **settings)

    def run_job(self):
        self.send("spare-turnout", simulate_turnouts(1, 200, cycle=40)["turnout-01"])
        assert_answers(self.service, self.counts())
        job = self.service.post("/v1/jobs", json={"kind": "degradation", "params": {"ahead": 10}})
        eventually(lambda: self.service.get(f"/v1/jobs/{job['id']}")["has_report"], 300)

    def fill(self):
        for content in self._model_files:
            model = self.service.post("/v1/models", content)
            self.service.post(f"/v1/models/{model['id']}/promote")
        for id_ in self.models:
            eventually(lambda id_=id_: self.service.metric("wheeltap_model_serving", version=id_))
        for owner in list(self._sent):
            eventually(lambda owner=owner: self._forecast_versions(owner) <= self.models.keys())
        for owner, story in self.stories.items():
            for step in story.before:
                self._tell(owner, step)
        assert_answers(self.service, self.counts())

    def send(self, owner, batch):
        path = self._count(owner, batch)
        assert self.service.post(path, encode(batch))["accepted"] == len(batch)

    def send_next(self, owner):
        self.send(owner, self._unsent[owner].pop(0))

    def acknowledge(self, owner):
        (alarm,) = self.service.alarms(train_id=owner, state="open")
        self.service.post(f"/v1/alarms/{alarm['id']}/ack", json={"note": "Booked in."})
        return alarm["id"]

    def counts(self):
        """By path, the status that follows from what was sent."""
        clean = {"duplicates": 0, "late": 0, "fault": None}
        return {f"/v1/trains/{owner}": dict(sent) | clean for owner, sent in self._sent.items()}

    def stored_answers(self, *, changing=()):
        """By path, what the API says now. Held readings may be released at any moment."""
        paths = ["/v1/feedback", "/v1/actions", "/v1/jobs", "/v1/models"]
        paths += [f"/v1/alarms/{alarm['id']}" for alarm in self.service.alarms()]
        answers = {path: self.service.get(path) for path in paths}
        for owner in sorted(self._sent.keys() - {"stuck", *changing}):
            answers |= self._answers_about(self.service, owner)
            forecasts = f"/v1/trains/{owner}/forecasts"
            answers[forecasts] = self.service.get(forecasts)
        return answers

    def finish(self, files, answers, reopened):
        """Add the rest of each story, and what this release makes of it on `reopened`."""
        expected = {"tokens": self._tokens, "answers": answers, "counts": self.counts()}
        expected["next_files"] = []
        for owner, batches in self._unsent.items():
            for number, batch in enumerate(batches):
                name = f"next/{owner}-{number}.csv"
                files[name] = encode(batch)
                expected["next_files"].append([self._count(owner, batch), name])
        expected["final_counts"] = self.counts()
        with reopened as service:
            assert_answers(service, answers)
            assert_answers(service, expected["counts"])
            send_next_files(service, files, expected)
            expected["final_alarms"] = alarms_by_train(service)
            expected["final_answers"] = {}
            for owner in self.stories:
                expected["final_answers"] |= self._answers_about(service, owner)
        files["expected.json"] = json.dumps(expected).encode()

    def _tell(self, owner, step):
        match step:
            case fleet.Verdict(verdict, note):
                assert_answers(self.service, self.counts())
                path = f"/v1/alarms/{self.acknowledge(owner)}/feedback"
                self.service.post(path, json={"verdict": verdict, "note": note})
            case fleet.Visit(start, end):
                visit = {"start": _text(start)} | ({"end": _text(end)} if end else {})
                self.service.post(f"/v1/trains/{owner}/maintenance", json=visit)
            case _:
                self.send(owner, step)

    def _count(self, owner, batch):
        """Returns the path that takes the batch."""
        owners, rows = _ROUTES[type(batch)]
        self._sent[owner][rows] += len(batch)
        return f"/v1/{owners}/{owner}/{rows}"

    def _forecast_versions(self, owner):
        forecasts = self.service.get(f"/v1/trains/{owner}/forecasts")["items"]
        return {forecast["model_version"] for forecast in forecasts}

    def _answers_about(self, service, owner):
        (rows,) = self._sent[owner]
        history = {
            "readings": f"/v1/trains/{owner}/history?points=40",
            "events": f"/v1/trains/{owner}/events",
            "measurements": f"/v1/units/{owner}/measurements",
        }[rows]
        status = f"/v1/trains/{owner}"
        return {status: without_prose(service.get(status)), history: service.get(history)}


def record_killed(archive, folder):
    recording = Recording(archive.parent.name, folder / "first")
    with recording.service as service:
        recording.fill()
        assert service.stop() == 0
        service.start()
        for owner in recording.stories.keys() - _UNPUBLISHED:
            recording.send_next(owner)
        assert_answers(service, recording.counts())
        recording.acknowledge("leaking")
        answers = recording.stored_answers(changing=_UNPUBLISHED)
        # While the store is locked the service accepts files, and cannot publish their results.
        with closing(sqlite3.connect(service.data_dir / "store.db")) as store:
            store.execute("BEGIN IMMEDIATE")
            for owner in _UNPUBLISHED:
                recording.send_next(owner)
            service.kill()
            # Now, because closing the last connection folds the -wal file into the database.
            files = {f"data/{name}": each for name, each in read_files(service.data_dir).items()}
    assert service.process.returncode == -signal.SIGKILL
    assert files["data/log.db-wal"]
    assert files["data/store.db-wal"]
    write_files(files, folder / "inspected")
    _assert_log_is_ahead(folder / "inspected" / "data", recording)
    write_files(files, folder / "second")
    recording.finish(files, answers, service_on(folder / "second", recording.token))
    write_archive(files, archive, folder)


def record_postgresql(archive, folder):
    """With the embedded log that the store follows, as a clean stop left it."""
    with fresh_database() as url:
        recording = Recording(archive.parent.name, folder, database_url=url)
        with recording.service as service:
            recording.run_job()
            recording.fill()
            answers = recording.stored_answers()
            assert service.stop() == 0
        with psycopg.connect(url) as store:
            ((report,),) = store.execute("SELECT report FROM jobs")
            store.execute("UPDATE jobs SET report = %s", [without_scripts(report)])
            _assert_every_kind_of_state(store, recording)
        files = {
            "store.sql": subprocess.check_output(["pg_dump", "--no-owner", "--no-privileges", url]),
            "data/log.db": (service.data_dir / "log.db").read_bytes(),
        }
        assert not (service.data_dir / "log.db-wal").exists()
        recording.finish(files, answers, service)
    write_archive(files, archive, folder)


def _create_tokens(**settings):
    """Their secrets, by scope."""

    def create(scope, *flags):
        return wheeltap_json("tokens", "create", "--scope", scope, *flags, **settings)

    tokens = {
        "operate": create("operate"),
        "read": create("read", "--name", "depot screen"),
        "ingest": create("ingest", "--train", "leaking"),
        "revoked": create("read"),
    }
    wheeltap_json("tokens", "revoke", tokens["revoked"]["id"], **settings)
    return {scope: token["token"] for scope, token in tokens.items()}


def _assert_log_is_ahead(data_dir, recording):
    with (
        closing(sqlite3.connect(data_dir / "store.db")) as store,
        closing(sqlite3.connect(data_dir / "log.db")) as log,
    ):
        saved = dict(store.execute("SELECT train_id, position FROM checkpoints"))
        logged = dict(log.execute("SELECT train_id, max(position) FROM entries GROUP BY train_id"))
        ((published_before,),) = store.execute("SELECT published_before FROM partitions")
        assert all(logged[owner] > saved[owner] for owner in recording.stories)
        assert all(logged[owner] >= published_before for owner in _UNPUBLISHED)
        _assert_every_kind_of_state(store, recording)


def _assert_every_kind_of_state(store, recording):
    standings = {
        owner: Monitor(owner, {"warmup": WARMUP}, recording.models, state).standing()
        for owner, state in store.execute("SELECT train_id, state FROM checkpoints")
    }
    for owner, kind in fleet.OPEN_ALARMS.items():
        assert kind in [alarm["kind"] for alarm in standings[owner]["open_alarms"]], owner
    assert standings["leaking"]["open_alarms"][0]["details"]["resembles"]
    assert standings["stuck"]["status"]["held"]
    assert standings["warming"]["status"]["phase"] == "warming_up"
    assert standings["in-depot"]["status"]["phase"] == "maintenance"


def _text(time):
    return datetime.fromtimestamp(time / fleet.SECOND, UTC).isoformat()
