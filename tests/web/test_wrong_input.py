"""What a sender is told of a file of the wrong kind, or of a malformed request."""

import gzip

import pytest

from tests.support.file_kinds import FILES, NAMES


@pytest.mark.parametrize(
    ("held", "route"),
    [
        ("events", "/v1/trains/T1/readings"),
        ("events", "/v1/measurements"),
        ("series", "/v1/readings"),
        ("readings", "/v1/events"),
        ("failures", "/v1/events"),
        ("model", "/v1/readings"),
        ("readings", "/v1/models"),
    ],
)
def test_the_wrong_kind_of_file_is_named(service, held, route):
    answer = service.http.post(route, content=gzip.compress(FILES[held]))

    assert answer.status_code == 422
    assert answer.json()["detail"].startswith(f"this looks like {NAMES[held]}, not ")


@pytest.mark.parametrize(
    ("data", "kind", "has_ids"),
    [
        (FILES["events"], "events", True),
        (FILES["series"], "measurements", True),
        (FILES["model"], "model", False),
        (b"Zeit;TP2\n2025-01-06 06:00;8,1\n", "readings", False),
        (b"%PDF-1.7", "readings", False),
    ],
    ids=["events", "series", "model", "readings", "unreadable"],
)
def test_a_preview_tells_what_a_file_holds(service, data, kind, has_ids):
    assert service.post("/v1/preview", gzip.compress(data)) == {"kind": kind, "has_ids": has_ids}


def test_a_malformed_request_is_refused_in_plain_words(service):
    def detail(method, path, **options):
        return service.http.request(method, path, **options).json()["detail"]

    assert detail("GET", "/v1/jobs?limit=0") == "limit must be at least 1"
    assert detail("POST", "/v1/jobs", json={}) == "kind is required"
    assert detail("POST", "/v1/jobs", json={"kind": "warning"}).endswith(": critical is required")
    as_json = {"content-type": "application/json"}
    assert detail("POST", "/v1/jobs", content="{", headers=as_json) == "body is not valid JSON"
