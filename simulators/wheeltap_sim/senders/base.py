"""What all senders share: counting, and trying again."""

import asyncio
import ssl
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from wheeltap.domain.batches import Events
from wheeltap.domain.errors import BadInputError, UnavailableError, WheeltapError
from wheeltap_sim.files import Batch, FileFormat

_RETRIED_STATUSES = frozenset({408, 429, 502, 503, 504})
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0


class RefusedError(WheeltapError):
    """The service refused a file, and retrying would not help."""


class TryAgainError(Exception):
    """A file may not have arrived. Sending it again is safe, as the service drops duplicates."""

    def __init__(self, reason: str, after_seconds: float = 0.0) -> None:
        super().__init__(reason)
        self.after_seconds = after_seconds


@dataclass(frozen=True, slots=True)
class SendOptions:
    file_format: FileFormat = "csv"
    token: str | None = None
    ca_file: Path | None = None
    """The certificate to trust. It turns on TLS for TCP and Kafka."""
    patience_seconds: float = 60.0
    """How long one file is retried."""
    answer_seconds: float = 30.0

    def tls(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.ca_file else None
        except OSError as error:
            problem = f"{self.ca_file} is not a readable PEM certificate: {error}"
            raise BadInputError(problem) from error

    def checked_token(self) -> str:
        token = (self.token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise BadInputError("the token contains characters that no token has")
        return token


DEFAULTS = SendOptions()


@dataclass(frozen=True, slots=True)
class SendResult:
    accepted: int
    rejected: int = 0


@dataclass(slots=True)
class SendTotals:
    files: int = 0
    accepted: int = 0
    """Rows, counting those of a re-sent file each time."""
    events: int = 0
    """How many of those rows are events."""
    rejected: int = 0
    retries: int = 0


class Sender(ABC):
    """Use as `async with sender`. Several tasks may send at once."""

    def __init__(self, destination: str, options: SendOptions) -> None:
        self.destination = destination
        self.totals = SendTotals()
        self._options = options

    async def __aenter__(self) -> Self:
        return self

    @abstractmethod
    async def __aexit__(self, *error: object) -> None: ...

    async def send(self, owner_id: str, batch: Batch) -> SendResult:
        """Deliver a train's readings or events, or a unit's measurements, as one file."""
        if not len(batch):
            return SendResult(0)
        deadline = time.monotonic() + self._options.patience_seconds
        back_off = _FIRST_PAUSE_SECONDS
        while True:
            try:
                result = await self._deliver(owner_id, batch)
            except TryAgainError as error:
                pause = max(error.after_seconds, back_off)
                if time.monotonic() + pause > deadline:
                    raise UnavailableError(f"gave up on {self.destination}: {error}") from None
                self.totals.retries += 1
                await asyncio.sleep(pause)
                back_off = min(2 * back_off, _LONGEST_PAUSE_SECONDS)
            else:
                self.totals.files += 1
                self.totals.accepted += result.accepted
                self.totals.events += result.accepted if isinstance(batch, Events) else 0
                self.totals.rejected += result.rejected
                return result

    def _failure(self, status: int, reason: str, after_seconds: float = 0.0) -> Exception:
        if status in _RETRIED_STATUSES:
            return TryAgainError(f"{status} {reason}", after_seconds)
        return RefusedError(f"{self.destination} answered {status}: {reason}")

    def _lost_connection(self, error: BaseException) -> Exception:
        cause: BaseException | None = error
        while cause is not None:
            if isinstance(cause, ssl.SSLCertVerificationError):
                return RefusedError(f"{self.destination} is not trusted: {cause.verify_message}")
            cause = cause.__cause__ or cause.__context__
        return TryAgainError(str(error) or type(error).__name__)

    @abstractmethod
    async def _deliver(self, owner_id: str, batch: Batch) -> SendResult: ...
