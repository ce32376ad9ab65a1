import gzip
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest

from tests.support.streams import START, leaking
from wheeltap.domain.batches import Events
from wheeltap_sim.files import encode

ROWS = "timestamp,TP3\n2025-03-03 07:00:00,9.1\n2025-03-03 07:00:01,9.0\n"


@pytest.mark.parametrize("file_format", ["csv", "json", "jsonl", "parquet"])
def test_every_format_is_taken_plain_gzipped_and_uploaded(service, train, file_format):
    file = encode(leaking().take(slice(30)), file_format)
    path = f"/v1/trains/{train}/readings"
    for how in ({"content": file}, {"content": gzip.compress(file)}, {"files": {"file": file}}):
        response = service.http.post(path, **how)
        assert (response.status_code, response.json()["accepted"]) == (202, 30)
    service.settled(train, readings=30, duplicates=60)


def test_a_bad_row_is_named_and_the_good_ones_are_kept(service, train):
    next_year = datetime.now(UTC) + timedelta(days=365)
    file = f"{ROWS}2025-03-03 07:00:02,leaky\n{next_year:%F %T},9.0\n2025-03-03 07:00:03,8.9\n"
    receipt = service.post(f"/v1/trains/{train}/readings", file)
    assert (receipt["accepted"], receipt["rejected"]) == (3, 2)
    assert [error["line"] for error in receipt["errors"]] == [4, 5]
    assert "future" in receipt["errors"][1]["reason"]
    service.settled(train, readings=3, clock="2025-03-03T07:00:03Z")


@pytest.mark.parametrize("body", [b"", b"\x00\x01\x02", b"timestamp,TP3\nnever,9\n", b"[" * 5000])
def test_a_file_with_no_usable_row_is_a_problem_document(service, train, body):
    response = service.http.post(f"/v1/trains/{train}/readings", content=body)
    assert response.status_code in (413, 422)
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["detail"]
    assert service.http.get(f"/v1/trains/{train}").status_code == 404


def test_a_broken_upload_and_a_wrong_method_are_problem_documents(service, train):
    path = f"/v1/trains/{train}/readings"
    no_boundary = {"content-type": "multipart/form-data"}
    responses = [service.http.post(path, content=ROWS, headers=no_boundary), service.http.put(path)]
    assert [each.json()["status"] for each in responses] == [400, 405]
    assert "boundary" in responses[0].json()["detail"]


def test_one_file_may_hold_several_trains_whose_ids_are_text(service, train):
    ids = [f"0{train}", f"<b>{train}</b>", f"{train} ü/%2F?"]
    rows = "".join(f"{id_},2025-03-03 07:00:00,0642\n" for id_ in ids)
    assert service.post("/v1/events", f"train_id,timestamp,code\n{rows}")["accepted"] == 3
    for id_ in ids:
        assert service.settled(quote(id_, safe=""), events=1)["id"] == id_
    assert {item["id"] for item in service.get("/v1/trains", q=train)["items"]} == set(ids)


def test_events_are_kept_as_history_and_a_resent_file_counts_once(service, train):
    file = encode(Events.of([START] * 2, ["0642", "642"]))
    for _ in range(2):
        service.post(f"/v1/trains/{train}/events", file)
    service.settled(train, events=2, duplicates=2)
    assert [e["code"] for e in service.get(f"/v1/trains/{train}/events")["items"]] == [
        "0642",
        "642",
    ]


def test_query_parameters_settle_how_a_file_is_read(service, train):
    file = "Wann;TP3\n03/04/2025 12:00:00;9,1\n"
    path = f"/v1/trains/{train}/readings"
    undecided = service.http.post(path, content=file, params={"column": "Wann=timestamp"})
    assert "date_order" in undecided.json()["detail"]
    options = {"column": "Wann=timestamp", "date_order": "dmy", "timezone": "Europe/Berlin"}
    service.post(path, file, params=options)
    service.settled(train, clock="2025-04-03T10:00:00Z")


def test_a_units_measurements_are_kept_apart_from_the_fleet(service, train):
    service.post(f"/v1/units/{train}/measurements", "step,value\n2,5.5\n1,5.0\n")
    service.settled(train, measurements=2)
    assert service.get(f"/v1/units/{train}/measurements")["items"] == [
        {"step": 1, "value": 5.0},
        {"step": 2, "value": 5.5},
    ]
    assert [service.get(f"/v1/{kind}", q=train)["total"] for kind in ("units", "trains")] == [1, 0]


def test_measurements_are_corrected_removed_and_begun_again(service, train):
    path = f"/v1/units/{train}/measurements"
    service.post(path, "step,Force (kN)\n1,4\n2,50\n3,6\n4,7\n")
    service.post(path, "step,Force (kN)\n2,5\n")
    service.settled(train, measurements=4, corrections=1)
    assert service.http.delete(f"{path}/9").status_code == 404
    assert service.http.delete(f"{path}/soon").status_code == 422
    assert service.http.delete(f"{path}/4").status_code == 202
    service.settled(train, measurements=3, removed=1)
    (action,) = service.get("/v1/actions", train_id=train)["items"]
    assert action["action"] == "removed the measurement at step 4"

    service.post(path, "step,Force (kN)\n5,8\n1,1\n2,2\n3,3\n")
    service.settled(train, measurements=7, part=2)
    assert [row["force"] for row in service.get(path, part=1)["items"]] == [4, 5, 6, 8]
    assert service.get(path, limit=1) == {
        "items": [{"step": 3, "force": 3, "value": 3}],
        "signals": ["force"],
        "units": {"force": "kN"},
    }
