"""Against a real SMTP server, and a receiver in the place of a chat server."""

import os
import socket
from dataclasses import replace

import pytest

from tests.support.receivers import MailServer, Receiver, relaying
from tests.support.service import eventually
from tests.support.stored import alarm, publish
from tests.support.streams import START
from wheeltap import clock
from wheeltap.domain.alarms import Severity, Verdict
from wheeltap.domain.times import HOUR, rfc3339
from wheeltap.store.alarm_actions import GiveVerdict, MarkRepaired
from wheeltap.store.deletion import delete_trains
from wheeltap.triage.wording import advice_for

pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")

LEAK = alarm("a", "0642", component="air-a", summary="air-a: Likely an air leak.")
CRITICAL = replace(LEAK, severity=Severity.CRITICAL)
HOSTILE = "<b>x</b> <!channel> @everyone *[a](http://e.example)* =?utf-8?q?=0D=0AX:_y?="


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


def settled(store, *relays):
    eventually(lambda: not any(store.outbox.backlog(each.name) for each in relays), pause=0.02)


def subjects(messages):
    return [message["subject"] for message in messages]


def test_opening_becoming_critical_and_resolving_are_mailed_and_nothing_else(store, mail):
    settings = {"public_url": "https://w.example", "timezone": "Asia/Tokyo"}
    for change in (LEAK, CRITICAL, LEAK, CRITICAL, LEAK.resolved(START + HOUR)):
        with relaying(store, notify=mail.address(), **settings) as relays:
            publish(store, alarms=[change])
            settled(store, *relays)
            store.alarms.acknowledge("a", "Ana")
            settled(store, *relays)

    assert subjects(mail.to()) == [
        f"{lead}: 0642, air-a: Likely an air leak."
        for lead in ("Warning", "Now critical", "Resolved")
    ]
    lines = mail.to()[0].get_content().splitlines()
    assert lines[:3] == ["Train: 0642", "Component: air-a", "Reason: Likely an air leak."]
    assert lines[3] == f"What to check: {advice_for(LEAK.to_json())}"
    assert lines[-2] == "Began: 2025-03-03 16:00 JST"
    assert lines[-1] == "https://w.example/#/alarms/a"


def test_the_time_left_is_told_until_the_alarm_is_resolved(store, mail):
    hours = {"expected": 8.2, "low": 5.0, "high": 12.4}
    growing = replace(LEAK, details={"hours_to_full_load": hours})
    with relaying(store, notify=mail.address()) as relays:
        for change in (growing, growing.resolved(START)):
            publish(store, alarms=[change])
            settled(store, *relays)
    opened, resolved = (each.get_content() for each in mail.to())
    assert "Time left: About 8 hours (5 to 12) until the compressor cannot keep up" in opened
    assert "Time left" not in resolved


def test_a_repair_is_named_when_it_is_made_and_when_the_fault_is_back(store, mail):
    repair = {"alarm_id": "a", "at": rfc3339(START), "by": "Ana", "note": "New hose"}
    publish(store, alarms=[LEAK])
    with relaying(store, notify=mail.address()) as relays:
        store.alarms.act(["a"], MarkRepaired("Ana", "New hose"))
        settled(store, *relays)
        again = replace(LEAK, id="b", details={"after_repair": repair})
        publish(store, alarms=[LEAK.resolved(START), again])
        settled(store, *relays)
        with store.database.writing() as connection:
            delete_trains(connection, ["0642"])
        settled(store, *relays)
    leads = [subject.split(":")[0] for subject in subjects(mail.to())]
    assert leads == ["Repaired", "Warning", "Deleted"]
    made, back, _ = (message.get_content() for message in mail.to())
    assert " UTC by Ana: New hose" in made
    assert "Repair: the fault is back after the repair of 2025-03-03 07:00 UTC by Ana" in back


def test_an_alarm_from_before_the_address_was_added_is_followed_to_its_end(store, mail):
    publish(store, alarms=[LEAK])
    with relaying(store, notify=mail.address()) as relays:
        store.alarms.acknowledge("a", "Ana")
        settled(store, *relays)
        publish(store, alarms=[LEAK.resolved(START)])
        settled(store, *relays)
    assert subjects(mail.to()) == ["Resolved: 0642, air-a: Likely an air leak."]


def test_each_address_chooses_by_severity_and_label(store, mail, tmp_path):
    fleet = tmp_path / "fleet.toml"
    fleet.write_text('classes.emu.labels = { depot = "far north" }')
    notify = [
        mail.address("night@depot.example", "&severity=critical"),
        mail.address("north@depot.example", "&label=depot=far%20north"),
    ]
    northern = alarm("n", "N", labels={"depot": "far north"})
    with relaying(store, notify=notify, fleet=fleet) as relays:
        for changes in ([LEAK, northern], [CRITICAL], [LEAK], [LEAK.resolved(START)]):
            publish(store, alarms=changes)
            settled(store, *relays)
    leads = [subject.split(":")[0] for subject in subjects(mail.to("night@depot.example"))]
    assert leads == ["Now critical", "Resolved"]
    assert subjects(mail.to("north@depot.example")) == ["Warning: N: A leak."]


@pytest.mark.parametrize("second", [",gone@depot.example", "&cc=gone@depot.example"])
def test_a_refused_mailbox_neither_holds_up_nor_repeats_another(store, mail, second, caplog):
    mail.unknown = {"gone@depot.example"}
    with relaying(store, notify=mail.address(more=second)) as relays:
        publish(store, alarms=[LEAK])
        eventually(lambda: mail.refusals >= 3 and mail.to())
        mail.unknown = set()
        settled(store, *relays)
    assert len(mail.to()) == len(mail.to("gone@depot.example")) == 1
    assert "No such mailbox" in caplog.text


def test_a_message_that_is_always_refused_gives_way_to_a_notice(store, mail, caplog, monkeypatch):
    monkeypatch.setattr("wheeltap.notify.message_relay._FAILURES_BEFORE_A_NOTICE", 2)
    mail.spam = b"lottery"
    with relaying(store, notify=mail.address()) as relays:
        publish(store, alarms=[alarm("spam", "lottery"), LEAK])
        settled(store, *relays)
    assert subjects(mail.to()) == ["News of 1 alarm", "Warning: 0642, air-a: Likely an air leak."]
    assert "refuses the message on spam" in caplog.text


def test_a_dismissed_warning_that_becomes_critical_is_mailed(store, mail):
    publish(store, alarms=[LEAK])
    with relaying(store, notify=mail.address()) as relays:
        store.alarms.act(["a"], GiveVerdict("Ana", "", Verdict.DISMISSED))
        publish(store, alarms=[CRITICAL])
        settled(store, *relays)
    assert subjects(mail.to()) == ["Now critical: 0642, air-a: Likely an air leak."]


def test_servers_that_hang_hold_up_no_other(store, mail):
    default_threads = min(32, os.cpu_count() + 4)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        many = ",".join(f"{number}@depot.example" for number in range(default_threads + 1))
        hanging = f"mailto://127.0.0.1:{silent.getsockname()[1]}?from=w@depot.example&to={many}"
        with relaying(store, notify=[hanging + "&cto=600", mail.address()]):
            publish(store, alarms=[LEAK])
            eventually(mail.to)


def test_a_wrong_password_is_not_logged_and_mending_it_loses_nothing(store, mail, caplog):
    caplog.set_level("DEBUG", "wheeltap")
    with relaying(store, notify=mail.address(password="hunter/2")):
        publish(store, alarms=[LEAK])
        eventually(lambda: "535" in caplog.text)
    assert "hunter" not in caplog.text
    with relaying(store, notify=mail.address()):
        eventually(mail.to)


def test_history_is_one_digest_and_a_live_alarm_among_it_has_its_own_message(store, mail):
    old = [alarm(str(number), f"T{number % 50}") for number in range(300)]
    live = replace(LEAK, started_at=clock.now(), raised_at=clock.now())
    with relaying(store, notify=mail.address()) as relays:
        ended = [each.resolved(START) for each in old[:-2]]
        publish(store, alarms=[*old, live, *ended, replace(old[-1], severity=Severity.CRITICAL)])
        settled(store, *relays)
    assert subjects(mail.to()) == [
        "Warning: 0642, air-a: Likely an air leak.",
        "Digest of 300 alarms in older data on 50 trains: 1 critical, 1 warning, 298 resolved",
    ]
    digest = mail.to()[1].get_content()
    assert digest.startswith("Critical: T49, from ")
    assert digest.rstrip().endswith("And 250 more.")


@pytest.mark.parametrize("style", ["", "&format=html"])
def test_users_text_stays_text_in_mail(store, mail, style):
    summary = "Łódź\r\nBcc: spy@e.example\r\n\r\n.\r\n" * (style == "") + "end"
    with relaying(store, notify=mail.address(more=style)):
        publish(store, alarms=[alarm("a", HOSTILE, summary=summary)])
        (message,) = eventually(mail.to)
    assert mail.received[0][0] == ["fitter@depot.example"]
    assert "bcc" not in message
    assert message["subject"].replace("\u200b", "").startswith(f"Warning: {HOSTILE}: ")
    if style:
        assert "&lt;b&gt;x&lt;/b&gt;" in message.get_body(["html"]).get_content()
    else:
        assert message.get_content_type() == "text/plain"
        assert f"Train: {HOSTILE}\nReason: Łódź Bcc: " in message.get_content().replace("\r", "")


def test_users_text_stays_text_in_chat_and_each_channel_is_on_its_own(store, caplog):
    def answer(post):
        return (404, {}, "no channel at /hooks/t0ken") if post["channel"] == "gone" else 200

    with Receiver(answer) as chat:
        address = f"mmost://127.0.0.1:{chat.server_port}/t0ken?channels=depot,gone"
        with relaying(store, notify=address, public_url="https://w.example/my_fleet"):
            publish(store, alarms=[alarm("a", HOSTILE, summary="Oil_temperature < 3\n# Big")])
            eventually(lambda: chat.taken and len(chat.refused) >= 3)
    (post,) = chat.changes()
    for markup in ("<b>", "<!", "@everyone", "*", "](", "\n#"):
        assert markup not in post["text"]
    assert "Oil_temperature < 3" in post["text"]
    assert post["text"].endswith("https://w.example/my_fleet/#/alarms/a")
    assert "no channel at /hooks/***" in caplog.text
    assert "t0ken" not in caplog.text


def test_a_digest_fits_a_chats_limit_and_keeps_its_link(store):
    with Receiver(lambda _: 200) as chat:
        address = f"mmost://127.0.0.1:{chat.server_port}/t0ken"
        with relaying(store, notify=address, public_url="https://w.example"):
            publish(store, alarms=[alarm(str(n), summary="Long. " * 50) for n in range(100)])
            (post,) = eventually(chat.changes)
    assert len(post["text"]) <= 4000
    assert post["text"].endswith(" more.\n\nhttps://w.example/#/alarms")
