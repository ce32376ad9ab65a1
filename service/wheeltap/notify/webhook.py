"""Posts each alarm change, signed as the Standard Webhooks specification describes."""

import base64
import binascii
import hmac
from collections.abc import Sequence
from typing import Any

import orjson

from wheeltap import clock
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import SECOND
from wheeltap.notify.endpoint import Endpoint


class Webhook(Endpoint):
    def __init__(self, url: str, secret: str) -> None:
        super().__init__("webhook", url, secret)
        self._key = secret.encode()
        if secret.startswith("whsec_"):
            try:
                self._key = base64.b64decode(secret.removeprefix("whsec_"), validate=True)
            except binascii.Error:
                raise BadInputError("a webhook_secret is base64 after whsec_") from None

    async def send(self, changes: Sequence[dict[str, Any]]) -> None:
        for alarm in changes:
            body = orjson.dumps(alarm)
            message_id = f"{alarm['id']}-{alarm['change']}"
            sent_at = str(clock.now() // SECOND)
            digest = hmac.digest(self._key, f"{message_id}.{sent_at}.".encode() + body, "sha256")
            headers = {
                "webhook-id": message_id,
                "webhook-timestamp": sent_at,
                "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
            }
            await self.post(body, headers)
