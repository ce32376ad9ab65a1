"""Makes what another system said safe to log. It may repeat the address that reached it."""

import base64
import re
from urllib.parse import quote, quote_plus, unquote

from wheeltap.notify.plain_text import one_line

_LONGEST_REASON = 300
_SHORTEST_KEY = 4
_PUBLIC_PARAMETERS = {"to", "cc", "bcc", "from", "smtp", "mode", "format"}
_PASSWORD_PARAMETERS = {"pass", "password"}
_CREDENTIALS = re.compile(r"(?<=://)(?P<user>[^:/?]*):(?P<password>[^/?]*)@")


class Redactor:
    """Services keep keys in any part of an address, so all but a server's name is hidden."""

    def __init__(self, address: str, *other_secrets: str) -> None:
        passwords = _spellings([*_passwords(address), *other_secrets])
        # A password is hidden even inside a word. Other parts may be words like `hook`.
        patterns = {text: rf"(?<![^\W_]){re.escape(text)}(?![^\W_])" for text in _keys(address)}
        patterns |= {text: re.escape(text) for text in passwords}
        longest_first = [patterns[text] for text in sorted(patterns, key=len, reverse=True)]
        self._secrets = re.compile("|".join(longest_first) or "(?!)")

    def __call__(self, text: str) -> str:
        return one_line(self._secrets.sub("***", text), _LONGEST_REASON)


def without_password(address: str) -> str:
    place, parameters = split_query(_CREDENTIALS.sub(r"\g<user>@", address, count=1))
    kept = [each for each in parameters if name_and_value(each)[0] not in _PASSWORD_PARAMETERS]
    return join_query(place, kept)


def split_query(address: str) -> tuple[str, list[str]]:
    """Not by `urlsplit`, because `#` begins a channel's name here and not a fragment."""
    place, _, query = address.partition("?")
    return place, [parameter for parameter in query.split("&") if parameter]


def join_query(place: str, parameters: list[str]) -> str:
    return f"{place}?{'&'.join(parameters)}" if parameters else place


def name_and_value(parameter: str) -> tuple[str, str]:
    name, _, value = parameter.partition("=")
    return name.strip().lower(), unquote(value).strip()


def _passwords(address: str) -> list[str]:
    """With the forms in which HTTP and SMTP send them."""
    named = dict(map(name_and_value, split_query(address)[1]))
    logins = [(named.get("user", ""), named[name]) for name in _PASSWORD_PARAMETERS & set(named)]
    if found := _CREDENTIALS.search(address):
        logins.append((named.get("user") or unquote(found["user"]), unquote(found["password"])))
    passwords = [found["password"]] if found else []
    for user, password in logins:
        sent = (password, f"{user}:{password}", f"\0{user}\0{password}")
        passwords += [password, *(base64.b64encode(text.encode()).decode() for text in sent)]
    return passwords


def _keys(address: str) -> set[str]:
    place, parameters = split_query(address.partition("://")[2])
    authority, _, path = place.partition("/")
    user, _, host = authority.rpartition("@")
    parts = [*user.split(":"), *path.split("/")]
    if "." not in host and not host.startswith("localhost"):
        parts += host.split(":")
    for parameter in parameters:
        if name_and_value(parameter)[0] not in _PUBLIC_PARAMETERS:
            parts.append(parameter.split("=", 1)[-1])
    parts += map(unquote, list(parts))
    return _spellings([part for part in parts if len(part) >= _SHORTEST_KEY])


def _spellings(texts: list[str]) -> set[str]:
    return {each for text in texts if text for each in (text, quote(text), quote_plus(text))}
