import ssl
import subprocess
from email.utils import formatdate

import pytest
import trustme

from tests.support.receivers import Receiver, relaying
from tests.support.service import eventually
from tests.support.stored import alarm, publish
from wheeltap.notify.destination import BackOffError
from wheeltap.notify.webhook import Webhook

SECRET = "a-secret-for-signing"


def hooked(store, receiver):
    return relaying(store, webhooks=receiver.url, webhook_secret=SECRET)


def taken(receiver):
    return [change["id"] for change in receiver.changes()]


@pytest.mark.parametrize("refusal", [400, 422, 500, None])
def test_changes_that_are_always_refused_are_set_aside_and_retried(
    store, refusal, caplog, monkeypatch
):
    monkeypatch.setattr("wheeltap.store.outbox._SOONEST_RETRY", 0)
    bad = [f"bad-{number}" for number in range(13)]
    with Receiver(lambda change: refusal if change["id"] in bad else 204) as receiver:
        with hooked(store, receiver) as (relay,):
            publish(store, alarms=[alarm(id_) for id_ in ["a", *bad[:12], "b", bad[12], "c"]])
            eventually(lambda: store.outbox.backlog(relay.name) == 0)
            eventually(lambda: "of alarm bad-12 (train 'T') is set aside" in caplog.text)
        assert taken(receiver) == ["a", "b", "c"]
        assert store.outbox.count_set_aside(relay.name) == len(bad)

        receiver.answer = lambda _: 204
        with hooked(store, receiver):
            eventually(lambda: store.outbox.count_set_aside(relay.name) == 0)
    assert set(taken(receiver)[3:]) == set(bad)


@pytest.mark.parametrize("status", [301, 400, 401, 404, 500, 503])
def test_a_receiver_that_refuses_every_change_loses_none(store, status):
    def answer(change):
        is_mended = receiver.taken or (len(receiver.refused) > 12 and change["id"] == "a")
        return 204 if is_mended else status

    with Receiver(answer) as receiver, hooked(store, receiver) as (relay,):
        publish(store, alarms=[alarm(id_) for id_ in "abc"])
        eventually(lambda: store.outbox.backlog(relay.name) == 0)
    assert taken(receiver) == list("abc")
    assert store.outbox.count_set_aside(relay.name) == 0


def test_the_receivers_reason_is_logged_on_one_line_without_secrets(store, caplog):
    reason = f"No train T\nat /hook?key=private, signed {SECRET}" + " and so on" * 1000
    with Receiver(lambda _: (422, {}, reason)) as receiver, hooked(store, receiver):
        publish(store, alarms=[alarm("a")])
        line = eventually(lambda: [text for text in caplog.messages if "not reached" in text])[0]
    assert "it answered 422: No train T at /***?key=***, signed *** and so on" in line
    assert len(line) < 400


def test_retry_after_is_waited_for(store):
    answers = iter([(429, {"retry-after": "1"}, ""), 204])
    with Receiver(lambda _: next(answers)) as receiver, hooked(store, receiver):
        publish(store, alarms=[alarm("a")])
        eventually(receiver.changes)
    assert receiver.asked_at[1] - receiver.asked_at[0] >= 1


async def test_retry_after_may_be_a_date_and_is_at_most_a_day():
    far_ahead = formatdate(4_000_000_000, usegmt=True)
    with Receiver(lambda _: (503, {"retry-after": far_ahead}, "")) as receiver:
        webhook = Webhook(receiver.url, SECRET)
        with pytest.raises(BackOffError) as caught:
            await webhook.send([{"id": "a", "change": 1}])
        await webhook.close()
    assert caught.value.seconds == 24 * 3600


def test_a_receiver_that_is_gone_is_left_alone_until_a_restart(store, caplog):
    with Receiver(lambda _: 410) as gone, Receiver() as other:
        with relaying(store, webhooks=[gone.url, other.url], webhook_secret=SECRET):
            for id_ in "abc":
                publish(store, alarms=[alarm(id_)])
                eventually(lambda id_=id_: id_ in taken(other) and "until a restart" in caplog.text)
        assert len(gone.refused) == 1

        gone.answer = lambda _: 204
        with hooked(store, gone):
            eventually(lambda: taken(gone) == list("abc"))


def test_an_authority_in_the_systems_store_is_trusted(store, tmp_path, monkeypatch, caplog):
    authority = trustme.CA()
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with Receiver(tls=tls) as receiver:
        with hooked(store, receiver):
            publish(store, alarms=[alarm("a")])
            eventually(lambda: "CERTIFICATE_VERIFY_FAILED" in caplog.text)

        # OpenSSL reads both of these in place of the system's; httpx alone reads only the file.
        trustme.CA().cert_pem.write_to_path(tmp_path / "unrelated")
        authority.cert_pem.write_to_path(tmp_path / "company.pem")
        subprocess.run(["openssl", "rehash", tmp_path], check=True)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "unrelated"))
        monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
        with hooked(store, receiver):
            eventually(receiver.changes)
