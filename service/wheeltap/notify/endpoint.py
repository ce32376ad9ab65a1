"""A configured HTTP address. It may hold a password or a key, so no message repeats it."""

import hashlib

import httpx

from wheeltap.domain.errors import BadInputError, UnavailableError
from wheeltap.notify.relay import AlarmDestination


class Endpoint(AlarmDestination):
    def __init__(self, kind: str, url: str) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            raise BadInputError(f"a {kind} address cannot be understood") from None
        # The password is left out, so that changing it keeps the place in the outbox.
        place = f"{self._url.host} {self._url.port} {self._url.raw_path.decode()}"
        self.name = f"{kind}-{self._url.host}-{hashlib.sha256(place.encode()).hexdigest()[:8]}"
        self._client = httpx.AsyncClient(timeout=10)

    async def post(self, body: bytes, headers: dict[str, str]) -> None:
        headers = {"content-type": "application/json", **headers}
        try:
            async with self._client.stream(
                "POST", self._url, content=body, headers=headers
            ) as reply:
                if not reply.is_success:
                    raise UnavailableError(f"it answered {reply.status_code}")
        except httpx.HTTPError as error:
            raise UnavailableError(type(error).__name__) from None

    async def close(self) -> None:
        await self._client.aclose()
