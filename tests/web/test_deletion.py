from tests.support.service import eventually
from tests.support.streams import leaking
from wheeltap_sim.files import encode


def test_a_train_is_deleted_with_its_data_and_the_deed_is_recorded(service, train):
    readings = leaking()
    service.post(f"/v1/trains/{train}/readings", encode(readings, "csv"))
    service.settled(train, readings=len(readings))
    assert service.alarms(train_id=train)

    answer = service.http.delete(f"/v1/trains/{train}", params={"by": "Depot", "note": "mistyped"})
    assert answer.status_code in (202, 204)
    eventually(lambda: service.http.get(f"/v1/trains/{train}").status_code == 404)
    assert not service.alarms(train_id=train)
    (action,) = service.get("/v1/actions", train_id=train)["items"]
    assert (action["action"], action["note"]) == ("deleted", "mistyped")
    assert action["actor"].startswith("Depot")
    assert service.http.delete(f"/v1/trains/{train}").status_code == 404

    service.post(f"/v1/trains/{train}/readings", encode(readings.take(slice(50)), "csv"))
    assert service.settled(train, readings=50)["duplicates"] == 0


def test_a_unit_is_deleted_straight_after_its_first_measurement(service, train):
    service.post(f"/v1/units/{train}/measurements", b"step,wear\n1,0.5\n2,0.6\n")
    assert service.http.delete(f"/v1/units/{train}").status_code in (202, 204)
    service.post(f"/v1/units/{train}/measurements", b"step,wear\n7,0.9\n")
    path = f"/v1/units/{train}/measurements"
    eventually(lambda: [row["step"] for row in service.get(path)["items"]] == [7])
