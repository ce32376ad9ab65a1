"""No test here sends anything."""

import json
import subprocess
import sys
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.domain.description import NO_DESCRIPTION
from wheeltap.domain.errors import BadInputError
from wheeltap.notify.recipients import recipients_of
from wheeltap.notify.redaction import Redactor
from wheeltap.settings import load_settings

MAIL = "mailto://me:hunter,2@127.0.0.1?from=w@depot.example&to=a@depot.example,b@depot.example"
CHAT = "mmost://127.0.0.1/hunter2?channels=north,south"


def addresses(settings):
    return [each.get_secret_value() for each in settings.notify]


@pytest.mark.parametrize("between", [",", ", ", " ", ",\n"])
def test_the_variable_is_split_only_where_an_address_begins(monkeypatch, between):
    monkeypatch.setenv("WHEELTAP_NOTIFY", f"{MAIL}{between}{CHAT}{between}")
    settings = load_settings()
    assert addresses(settings) == [MAIL, CHAT]
    assert "hunter" not in repr(settings)


@pytest.mark.parametrize("value", [[MAIL, CHAT], f"{MAIL},{CHAT}"])
def test_the_file_takes_a_list_or_a_text(tmp_path, value):
    (tmp_path / "settings.toml").write_text(f"notify = {json.dumps(value)}")
    assert addresses(load_settings(tmp_path / "settings.toml")) == [MAIL, CHAT]


def test_each_mailbox_and_channel_is_a_recipient_with_a_name_of_its_own():
    names = {each.name for each in recipients_of([MAIL, CHAT], NO_DESCRIPTION)}
    assert len(names) == 4
    assert "hunter" not in str(names)


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("me:hunter2@127.0.0.1", "does not begin with a service's name"),
        ("smtp://me:hunter2@127.0.0.1", "does not know this service"),
        ("slack://hunter2", "a part that it needs is missing"),
        ("mailto://me:hunter2@127.0.0.1:twenty?from=w@depot.example", "no mail server"),
        ("mailto://me:hunter/2@127.0.0.1?from=w@depot.example", "is wrong"),
        ("mailto://me:hunter2@127.0.0.1?from=w@depot.example&to=nobody", "recipients or options"),
        (f"{MAIL}&severity=high", "either warning or critical"),
        (f"{MAIL}&label=north", "write it like depot=north"),
        (f"{MAIL}&label=depot=nroth", "no class of the fleet description has depot=nroth"),
    ],
)
def test_a_bad_address_is_refused_by_its_position(address, cause, caplog):
    caplog.set_level("DEBUG")
    with pytest.raises(BadInputError, match=cause) as caught:
        recipients_of([CHAT, address], NO_DESCRIPTION)
    assert str(caught.value).startswith("notify address 2 is wrong: ")
    assert "hunter" not in str(caught.value) + caplog.text


@given(
    st.text("/@:#?&%+ é,1", max_size=8), st.sampled_from(["u:{}@h.example", "h.example?pass={}"])
)
def test_a_password_is_hidden_however_it_is_spelt(ending, form):
    password = f"Z{ending}Z"
    address = "mailto://" + form.format(quote(password, safe=""))
    assert "Z" not in Redactor(address)(f"at {address} no{password} or {quote(password)}")


def test_apprise_is_not_loaded_without_an_address():
    code = "import sys, wheeltap.cli, wheeltap.web.server; sys.exit('apprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
