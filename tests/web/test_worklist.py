"""The morning meeting: the work list, and what is done about its rows."""

import csv
import io

import pytest

from tests.support.service import eventually
from tests.support.streams import LEAK_START, leaking
from tests.web.test_alarms import raised, send
from wheeltap import clock
from wheeltap.domain.times import DAY, HOUR, SECOND, rfc3339


def tomorrow():
    return rfc3339(clock.now() // SECOND * SECOND + DAY)


def rows(service, train, **filters):
    return service.get("/v1/worklist", train_id=train, **filters)["items"]


def actions(service, train):
    return [
        (each["action"], each["actor"], each["note"])
        for each in reversed(service.get("/v1/actions", train_id=train)["items"])
    ]


def test_a_leak_is_listed_taken_snoozed_woken_and_repaired(service, train):
    alarm = raised(service, train)
    service.settled(train, readings=len(leaking()))
    path = f"/v1/alarms/{alarm['id']}"
    service.post(f"{path}/ack", json={"by": "Ana", "note": "road 4"})
    (row,) = rows(service, train)
    assert row["reason"].startswith("Likely an air leak")
    assert (row["alarm_ids"], row["time_left"], row["is_unit"]) == ([alarm["id"]], None, False)
    assert (row["taken_by"], row["note"]) == ("Ana (anonymous)", "road 4")
    served = service.get(path)
    assert (row["urgency"], row["advice"]) == (served["urgency"], served["advice"])
    assert row["urgency"] == service.get(f"/v1/trains/{train}")["urgency"] in ("now", "tonight")
    assert rows(service, train, urgency="watch") == []

    until = tomorrow()
    snoozed = service.post(f"{path}/snooze", json={"until": until, "by": "Bo", "note": "no part"})
    assert (snoozed["snoozed_until"], snoozed["snoozed_by"]) == (until, "Bo (anonymous)")
    listed = service.get("/v1/worklist", train_id=train)
    assert (listed["total"], listed["snoozed"], sum(listed["counts"].values())) == (0, 1, 0)
    assert rows(service, train, snoozed=True)[0]["snoozed_until"] == until
    service.post(f"{path}/snooze", json={"until": None})
    assert len(rows(service, train)) == 1

    repaired = service.post(f"{path}/repair", json={"by": "Cy", "note": "new hose"})
    for seen in (repaired, service.get(path), service.post(f"{path}/repair")):
        assert (seen["state"], seen["repair_note"]) == ("resolved", "new hose")
        assert (seen["repaired_by"], seen["urgency"]) == ("Cy (anonymous)", None)
    assert [each["id"] for each in service.alarms(train_id=train, repaired=True)] == [seen["id"]]
    assert service.alarms(train_id=train, repaired=False) == []
    assert rows(service, train) == []
    assert actions(service, train) == [
        ("acknowledged", "Ana (anonymous)", "road 4"),
        (f"snoozed until {until}", "Bo (anonymous)", "no part"),
        ("woke", "anonymous", ""),
        ("repaired", "Cy (anonymous)", "new hose"),
        ("repaired", "anonymous", ""),
    ]


def test_a_leak_that_outlasts_its_repair_is_back_on_the_list(service, train):
    is_before = leaking().times < LEAK_START + 2 * HOUR
    send(service, train, leaking().take(is_before))
    (first,) = eventually(lambda: rows(service, train))
    order = {"ids": first["alarm_ids"], "action": "repair", "by": "Cy", "note": "new hose"}
    service.post("/v1/alarms/actions", json=order)
    assert rows(service, train) == []
    send(service, train, leaking().take(~is_before))
    (again,) = eventually(lambda: rows(service, train))
    assert (first["after_repair"], again["after_repair"]) == (False, True)
    assert again["reason"].startswith("Likely an air leak")
    repaired = service.get(f"/v1/alarms/{first['alarm_id']}")
    assert (repaired["state"], repaired["details"]["repair"]["check"]) == ("resolved", "failed")


def test_several_alarms_are_acted_on_together_or_not_at_all(service, train):
    trains = [f"{train}-a", f"{train}-b"]
    ids = [raised(service, each)["id"] for each in trains]
    refused = service.http.post("/v1/alarms/actions", json={"ids": [*ids, "x"], "action": "repair"})
    assert (refused.status_code, refused.json()["detail"]) == (404, "there is no alarm 'x'")

    order = {"ids": [*ids, ids[0]], "action": "dismiss", "by": "Ana", "note": "brake test"}
    done = service.post("/v1/alarms/actions", json=order)["items"]
    assert [(each["id"], each["verdict"]) for each in done] == [(id_, "dismissed") for id_ in ids]
    for each in trains:
        assert rows(service, each) == []
        assert actions(service, each) == [("dismissed", "Ana (anonymous)", "brake test")]
        (alarm,) = eventually(lambda each=each: service.alarms(train_id=each, state="resolved"))
        assert "repair" not in alarm["details"]


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("x/snooze", {"until": "2020-01-01"}, "2020-01-01T00:00:00Z has passed"),
        ("x/snooze", {"until": "Monday"}, "'Monday' is not a time"),
        ("x/snooze", {"note": "later"}, "until"),
        ("actions", {"ids": ["x"], "action": "snooze"}, "a snooze needs until"),
        ("actions", {"ids": ["x"], "action": "ack", "until": "2999-01-01"}, "goes with snooze"),
        ("actions", {"ids": ["x"], "action": "mend"}, "'repair'"),
        ("actions", {"ids": [], "action": "ack"}, "at least 1"),
    ],
)
def test_a_senseless_action_is_refused_with_its_cause(service, path, body, cause):
    response = service.http.post(f"/v1/alarms/{path}", json=body)
    assert response.status_code == 422
    assert cause in response.json()["detail"]


def test_users_text_stays_text_in_the_export(service, train):
    formula = f"=SUM(1),{train}"
    alarm = raised(service, formula)
    service.post(f"/v1/alarms/{alarm['id']}/ack", json={"by": "+Łucja", "note": '@x\n"y"'})
    export = service.http.get("/v1/worklist.csv", params={"train_id": formula})
    (row,) = csv.DictReader(io.StringIO(export.content.decode("utf-8-sig")))
    assert (row["train_id"], row["note"]) == (f"'{formula}", '\'@x\n"y"')
    assert (row["taken_by"], row["alarm_ids"]) == ("'+Łucja (anonymous)", alarm["id"])
    assert row["advice"] == rows(service, formula)[0]["advice"]


def test_a_unit_is_failed_until_its_next_part_is_measured(service, train):
    path = f"/v1/units/{train}/measurements"
    service.post(path, "step,value,failed\n1,1.0,0\n2,1.5,0\n3,2.5,1\n")
    service.settled(train, measurements=3, condition="failed")
    units = service.get("/v1/units", q=train)
    assert (units["items"][0]["condition"], units["counts"]["condition"]["failed"]) == ("failed", 1)
    service.post(path, "step,value,failed\n4,1.0,0\n")
    service.settled(train, measurements=4, condition="no_alarm")
