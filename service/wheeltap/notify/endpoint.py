"""A configured HTTP address. It may hold a password or a key, so no message repeats it."""

import hashlib
import math
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx

from wheeltap import clock
from wheeltap.domain.errors import BadInputError, UnavailableError
from wheeltap.domain.times import SECOND, Micros, from_datetime
from wheeltap.notify.destination import AlarmDestination, BackOffError, RefusedError
from wheeltap.notify.redaction import Redactor

_BUSY = {HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE}
_LONGEST_RETRY_AFTER_SECONDS = 24 * 3600
_REASON_BYTES = 4096


class Endpoint(AlarmDestination):
    def __init__(self, kind: str, url: str, *other_secrets: str) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            raise BadInputError(f"a {kind} address cannot be understood") from None
        # The password is left out, so that changing it keeps the place in the outbox.
        place = f"{self._url.host} {self._url.port} {self._url.raw_path.decode()}"
        self.name = f"{kind}-{self._url.host}-{hashlib.sha256(place.encode()).hexdigest()[:8]}"
        self._redacted = Redactor(url, *other_secrets)
        trusted = httpx.create_ssl_context()
        trusted.load_default_certs()  # Alone, httpx knows nothing of a company's own authority.
        self._client = httpx.AsyncClient(timeout=10, verify=trusted)

    async def post(self, body: bytes, headers: dict[str, str]) -> httpx.Headers:
        headers = {"content-type": "application/json", "accept-encoding": "identity", **headers}
        try:
            async with self._client.stream(
                "POST", self._url, content=body, headers=headers
            ) as reply:
                if not reply.is_success:
                    raise _failure(reply, self._redacted(await _start_of(reply)))
                return reply.headers
        except httpx.HTTPError as error:
            reason = f"{type(error).__name__}: {self._redacted(str(error))}".removesuffix(": ")
            # A receiver that crashes on one change hangs up without an answer.
            hung_up = isinstance(error, httpx.RemoteProtocolError)
            raise (RefusedError if hung_up else UnavailableError)(reason) from None

    async def close(self) -> None:
        await self._client.aclose()


def http_date(text: str) -> Micros | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return from_datetime(moment.replace(tzinfo=moment.tzinfo or UTC))
    return None


async def _start_of(reply: httpx.Response) -> str:
    with suppress(httpx.HTTPError):
        async for chunk in reply.aiter_raw(_REASON_BYTES):
            return chunk.decode(errors="replace")
    return ""


def _failure(reply: httpx.Response, words: str) -> UnavailableError:
    reason = f"it answered {reply.status_code}: {words}".removesuffix(": ")
    if reply.status_code == HTTPStatus.GONE:
        return BackOffError(f"{reason}. Nothing more is sent to it until a restart", math.inf)
    if seconds := _retry_after(reply.headers):
        return BackOffError(f"{reason}. It asks for a wait of {seconds:.0f} s", seconds)
    if reply.status_code in _BUSY or not reply.is_error:
        return UnavailableError(reason)
    return RefusedError(reason)


def _retry_after(headers: httpx.Headers) -> float:
    text = headers.get("retry-after", "").strip()
    seconds = 0.0
    if text.isdecimal():
        seconds = float(text)
    elif (until := http_date(text)) is not None:
        seconds = (until - (http_date(headers.get("date", "")) or clock.now())) / SECOND
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER_SECONDS)
