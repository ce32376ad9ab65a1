"""`wheeltap send`, against a running service."""

import json

import pytest

from tests.support.service import Service, eventually, free_port


def readings(day, rows, more=""):
    stamps = (f"{day}/03/2025 07:{row // 60:02}:{row % 60:02}" for row in range(rows))
    return "time;TP3\n" + "".join(f"{stamp};9,{n % 10}\n" for n, stamp in enumerate(stamps)) + more


def test_a_folder_of_every_kind_goes_oldest_first_and_may_be_sent_again(
    run_json, service, train, tmp_path
):
    files = {
        "a-later.csv": readings(14, 5),
        "b-earlier.csv": readings(13, 5),
        "codes.csv": f"train_id,timestamp,code\n{train},2025-03-15 07:00,0642\n",
        "force.csv": f"turnout,step,force\nW{train},1,4.5\n",
        "long.csv": "step,signal,value,unit\n2,force,4.5,kN\n",
        "known.csv": "start,end\n2025-03-13,2025-03-13\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for _ in range(2):
        sent = run_json(f"send . --url {service.url} --train-id {train}")
    assert [(file["file"], file["kind"], file["accepted"]) for file in sent["files"]] == [
        ("force.csv", "measurements", 1),
        ("long.csv", "measurements", 1),
        ("b-earlier.csv", "readings", 5),
        ("a-later.csv", "readings", 5),
        ("codes.csv", "events", 1),
        ("known.csv", "failures", 0),
    ]
    service.settled(train, readings=10, events=1)


def test_what_is_not_loaded_is_named_and_the_rest_is(run, service, train, tmp_path):
    (tmp_path / "good.csv").write_text(readings(13, 3, "never;9\n"))
    (tmp_path / "picture.png").write_bytes(b"\x89PNG")
    outcome = run(f"send . --url {service.url} --train-id {train}")
    assert outcome.status == 1
    assert "3 rows accepted and 1 rejected" in outcome.stdout
    assert "good.csv, line 5: 'never' is not a time" in outcome.stderr
    assert "picture.png was not loaded: the file is an image" in outcome.stderr


def test_a_file_that_names_no_train_is_answered_with_the_flag(run, service, tmp_path):
    (tmp_path / "a.csv").write_text(readings(13, 3))
    outcome = run(f"send a.csv --url {service.url}")
    assert outcome.status == 1
    assert "or give the id with --train-id" in outcome.stderr


def test_a_service_that_is_down_is_tried_again_and_given_up(run, tmp_path):
    (tmp_path / "a.csv").write_text(readings(13, 3))
    outcome = run(f"send a.csv --url http://127.0.0.1:{free_port()} --patience 0.5s --json")
    assert (outcome.status, json.loads(outcome.stdout)["failed"]) == (2, 1)
    assert "gave up on" in outcome.stderr


@pytest.mark.slow
def test_a_file_past_the_body_limit_goes_in_parts_at_the_pace_allowed(run, tmp_path):
    last_rows = readings("13", 10).partition("\n")[2]  # Only these show that the day is first.
    unclear = readings("01", 400).replace("07:03:20", "soon") + last_rows
    (tmp_path / "long.csv").write_text(unclear)
    with Service(tmp_path / "service", max_body_bytes=2000, max_requests_per_second=1) as small:
        outcome = run(f"send long.csv --url {small.url} --train-id T1 --json")
        sent = json.loads(outcome.stdout)
        assert (sent["accepted"], sent["rejected"], sent["retries"] > 0) == (409, 1, True)
        assert sent["files"][0]["errors"][0]["line"] == 202

        def stored():
            train = small.get("/v1/trains/T1")
            assert (train["readings"], train["clock"]) == (409, "2025-03-13T07:00:09Z")
            history = small.get("/v1/trains/T1/history", start="2025-01-01")
            return history["items"][0]["timestamp"].startswith("2025-03-01")

        eventually(stored, pause=2.2)  # Within the limit on requests.
