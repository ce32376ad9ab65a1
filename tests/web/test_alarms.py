"""What dashboards read and operators do."""

import csv
import io
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest

from tests.support.service import eventually, wheeltap_json
from tests.support.streams import LEAK_START, START, WARMUP, leaking
from wheeltap.domain.times import HOUR, MINUTE, rfc3339
from wheeltap_sim.files import encode


def send(service, train, readings):
    service.post(f"/v1/trains/{quote(train, safe='')}/readings", encode(readings))


def raised(service, train):
    send(service, train, leaking())
    (alarm,) = eventually(lambda: service.alarms(train_id=train))
    return alarm


def test_warm_up_is_visible(service, train):
    send(service, train, leaking().take(slice(6 * 90 + 1)))
    status = service.settled(train, status="warming_up")
    assert status["warmup"] == {"windows": 90, "needed": WARMUP, "progress": 0.5}


def test_a_poller_sees_an_alarm_and_then_its_acknowledgement(service, train):
    alarm = raised(service, train)
    cursor = service.get("/v1/alarms", train_id=train, state="", kind="", after="")["cursor"]
    assert service.alarms(train_id=train, after=cursor) == []
    service.post(f"/v1/alarms/{alarm['id']}/ack")
    (changed,) = service.alarms(train_id=train, after=cursor)
    assert (changed["id"], changed["acknowledged"], changed["state"]) == (alarm["id"], True, "open")
    assert service.metric("wheeltap_train_alarms_open", train_id=train) == 1
    assert service.metric("wheeltap_train_score", train_id=train) > 1
    listed = wheeltap_json("alarms", "list", "--train", train, "--data-dir", service.data_dir)
    assert listed == [changed]


def test_a_dismissal_reaches_the_monitor_and_is_recorded(service, train):
    alarm = raised(service, train)
    # As `curl -d` sends it.
    form = {"content-type": "application/x-www-form-urlencoded"}
    body = '{"verdict": "dismiss", "note": "brake test", "by": "night shift"}'
    assert service.post(f"/v1/alarms/{alarm['id']}/feedback", body, headers=form)["verdict"]
    eventually(lambda: service.alarms(train_id=train, state="resolved"))
    (action,) = service.get("/v1/actions", train_id=train)["items"]
    assert (action["actor"], action["action"]) == ("night shift (anonymous)", "dismissed")
    assert service.get("/v1/feedback")["items"][0]["dismissed"] >= 1


def test_a_rebaseline_resolves_the_alarm_and_warms_up_again(service, train):
    assert service.http.post(f"/v1/trains/{train}/rebaseline").status_code == 404
    raised(service, train)
    service.post(f"/v1/trains/{train}/rebaseline")
    service.settled(train, status="warming_up", open_alarms=0)


def test_a_depot_visit_by_route_raises_nothing(service, train):
    visit = {"start": rfc3339(LEAK_START - MINUTE), "end": rfc3339(LEAK_START + 2 * HOUR)}
    service.post(f"/v1/trains/{train}/maintenance", json=visit)
    send(service, train, leaking(repaired=True))
    assert service.settled(train, readings=len(leaking()))["maintenance"] == [visit]
    assert service.alarms(train_id=train) == []


@pytest.mark.parametrize(
    "visit", [{"start": "soon"}, {"start": "2025-02-02", "end": "2025-02-01"}, {"hours": 3}]
)
def test_a_senseless_visit_is_refused(service, train, visit):
    assert service.http.post(f"/v1/trains/{train}/maintenance", json=visit).status_code == 422


def test_history_is_thinned_without_hiding_the_peak(service, train):
    raised(service, train)
    full = service.get(f"/v1/trains/{train}/history")["items"]
    thin = service.get(f"/v1/trains/{train}/history", points=20)["items"]
    assert (len(full), full[0]["timestamp"], full[0]["score"]) == (539, rfc3339(START), None)
    assert len(thin) <= 20
    assert max(row["score"] or 0 for row in thin) == max(row["score"] or 0 for row in full)
    assert full[0]["TP3"] == pytest.approx(leaking().column("TP3")[:6].mean(), abs=1e-3)


def test_formulas_and_markup_stay_text_in_csv_and_metrics(service, train):
    hostile = f'=HYPERLINK("x")\\"}} <i>{train}</i>'
    alarm = raised(service, hostile)
    service.post(f"/v1/alarms/{alarm['id']}/ack", json={"note": " @SUM(1)\n,x"})
    export = service.http.get("/v1/alarms.csv", params={"train_id": hostile})
    (row,) = csv.DictReader(io.StringIO(export.content.decode("utf-8-sig")))
    assert (row["train_id"], row["note"]) == (f"'{hostile}", "' @SUM(1)\n,x")
    assert service.metric("wheeltap_train_alarms_open", train_id=hostile) == 1


def test_excursions_stay_on_the_chart_with_the_alarm_that_each_became(service, train):
    readings = leaking(repaired=True)
    brief = START + 8 * HOUR
    hot = (readings.times >= brief) & (readings.times < brief + 8 * MINUTE)
    values = readings.values + 30 * np.outer(np.equal(readings.signals, "Oil_temperature"), hot)
    readings = replace(readings, values=values).take(readings.times < brief + 15 * MINUTE)
    send(service, train, readings)
    (component,) = service.settled(train, readings=len(readings))["components"]
    assert component["watched"]["started_at"] == rfc3339(brief)

    (alarm,) = service.alarms(train_id=train)
    leak, watched = service.get(f"/v1/trains/{train}/history?points=5")["excursions"]
    assert (leak["alarm_id"], leak["ended_at"]) == (alarm["id"], alarm["ended_at"])
    assert (watched["alarm_id"], watched["started_at"]) == (None, rfc3339(brief))
