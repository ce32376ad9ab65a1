"""Against the real Alertmanager."""

import time

import pytest

from tests.support.receivers import alertmanager, relaying
from tests.support.service import eventually, free_port
from tests.support.stored import alarm, publish
from wheeltap import clock
from wheeltap.domain.alarms import Verdict
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import HOUR, SECOND
from wheeltap.settings import load_settings
from wheeltap.store.alarm_actions import GiveVerdict, MarkRepaired, Snooze
from wheeltap.store.deletion import delete_trains


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port = free_port()
    with alertmanager(tmp_path_factory.mktemp("alertmanager"), port) as alerts:
        eventually(lambda: alerts() == [])
        yield f"http://127.0.0.1:{port}", alerts


@pytest.fixture
def url(server):
    return server[0]


@pytest.fixture
def firing(server, train):
    return lambda: [alert for alert in server[1]() if alert["labels"]["train_id"] == train]


@pytest.mark.parametrize("ahead", [3 * SECOND, 5 * SECOND, HOUR, -HOUR])
def test_an_alert_fires_and_resolves_whatever_our_clock_says(
    store, url, firing, train, monkeypatch, ahead
):
    monkeypatch.setattr(clock, "now", lambda: time.time_ns() // 1000 + ahead)
    leak = alarm("a", train, started_at=clock.now() - 2 * HOUR)
    with relaying(store, alertmanagers=url):
        publish(store, train, alarms=[leak])
        eventually(firing)
    publish(store, train, alarms=[leak.resolved(clock.now())])
    with relaying(store, alertmanagers=url):  # Started afresh, it knows nothing of the other clock.
        eventually(lambda: not firing())


@pytest.mark.parametrize(
    ("public_url", "link"),
    [
        ("https://wheeltap.example/", "https://wheeltap.example"),
        (" HTTP://Wheeltap.example:8080/#/trains", "http://wheeltap.example:8080"),
        ("https://łódź.example/my fleet", "https://xn--d-uga0v4h.example/my%20fleet"),
        ("wheeltap.example:8080", "http://wheeltap.example:8080"),
    ],
)
def test_each_public_url_that_is_accepted_gives_a_link(store, url, firing, train, public_url, link):
    with relaying(store, alertmanagers=url, public_url=public_url):
        publish(store, train, alarms=[alarm("a", train)])
        assert eventually(firing)[0]["generatorURL"] == f"{link}/#/alarms/a"


@pytest.mark.parametrize(
    "public_url", ["ftp://w.example", "w example", "https://", "http://w/100%"]
)
def test_a_public_url_that_is_no_whole_address_is_refused(public_url):
    with pytest.raises(BadInputError, match="public_url: write a whole address with http://"):
        load_settings(public_url=public_url)


@pytest.mark.parametrize(
    "action",
    [GiveVerdict("Ana", "", Verdict.DISMISSED), Snooze("Ana", "", 2**52), MarkRepaired("Ana", "")],
)
def test_an_alarm_that_is_dealt_with_stops_firing_for_good(store, url, firing, train, action):
    with relaying(store, alertmanagers=url):
        publish(store, train, alarms=[alarm("a", train), alarm("b", train)])
        eventually(lambda: len(firing()) == 2)
        store.alarms.act(["a"], action)
        (alert,) = eventually(lambda: len(firing()) == 1 and firing())
    with relaying(store, alertmanagers=url):
        eventually(lambda: firing()[0]["updatedAt"] != alert["updatedAt"])
    assert [each["labels"]["alarm_id"] for each in firing()] == ["b"]


def test_an_alert_fires_again_when_its_snooze_runs_out(store, url, firing, train, monkeypatch):
    with relaying(store, alertmanagers=url, alertmanager_resend="0.2s"):
        publish(store, train, alarms=[alarm("a", train)])
        eventually(firing)
        store.alarms.act(["a"], Snooze("Ana", "", clock.now() + HOUR))
        eventually(lambda: not firing())
        monkeypatch.setattr(clock, "now", lambda: time.time_ns() // 1000 + HOUR)
        eventually(firing)


def test_the_alerts_of_a_deleted_train_end(store, url, firing, train):
    with relaying(store, alertmanagers=url):
        publish(store, train, alarms=[alarm("a", train), alarm("b", train)])
        eventually(lambda: len(firing()) == 2)
        with store.database.writing() as connection:
            delete_trains(connection, [train])
        eventually(lambda: not firing())
