"""Sends files by HTTP."""

from urllib.parse import quote

import httpx

from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import BadInputError
from wheeltap_sim.files import MEDIA_TYPES, Batch, encode
from wheeltap_sim.senders.base import DEFAULTS, RefusedError, Sender, SendOptions, SendResult

_ROUTES = {
    Readings: "/v1/trains/{}/readings",
    Events: "/v1/trains/{}/events",
    Series: "/v1/units/{}/measurements",
}


class HttpSender(Sender):
    def __init__(self, url: str, options: SendOptions = DEFAULTS) -> None:
        address = _address(url)
        super().__init__(str(address.copy_with(userinfo=b"")), options)
        headers = {"Content-Type": MEDIA_TYPES[options.file_format]}
        if options.token:
            headers["Authorization"] = f"Bearer {options.checked_token()}"
        self._client = httpx.AsyncClient(
            base_url=address,
            headers=headers,
            verify=options.tls() or True,
            timeout=self._options.answer_seconds,
            # A proxy named in the environment cannot reach this machine's own service.
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )

    async def _deliver(self, owner_id: str, batch: Batch) -> SendResult:
        route = _ROUTES[type(batch)].format(quote(owner_id, safe=""))
        file = encode(batch, self._options.file_format)
        try:
            response = await self._client.post(route, content=file)
        except httpx.TransportError as error:
            raise self._lost_connection(error) from error
        if not response.is_success:
            after = response.headers.get("Retry-After", "")
            seconds = int(after) if after.isdecimal() else 0
            raise self._failure(response.status_code, _reason(response), seconds)
        try:
            answer = response.json()
            return SendResult(answer["accepted"], answer["rejected"])
        except (ValueError, LookupError, TypeError):
            raise RefusedError(f"{self.destination} does not answer as wheeltap does") from None

    async def __aexit__(self, *error: object) -> None:
        await self._client.aclose()


def _address(url: str) -> httpx.URL:
    problem = BadInputError(f"{url!r} is not a URL; write it like http://127.0.0.1:8080")
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        raise problem from None
    if address.scheme not in ("http", "https") or not address.host or (address.port or 0) >= 2**16:
        raise problem
    return address


def _reason(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, LookupError, TypeError):
        return response.reason_phrase
