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
from wheeltap_sim.files import Batch

PATIENCE_SECONDS = 60.0
ANSWER_SECONDS = 30.0
PASSING_STATUSES = frozenset({408, 429, 502, 503, 504})
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0


class RefusedError(WheeltapError):
    """The service said no, and would say so again."""


class TryAgainError(Exception):
    """A file may not have arrived. Sending it again is safe, as the service drops duplicates."""

    def __init__(self, reason: str, after_seconds: float = 0.0) -> None:
        super().__init__(reason)
        self.after_seconds = after_seconds


@dataclass(frozen=True, slots=True)
class Receipt:
    accepted: int
    rejected: int = 0


@dataclass(slots=True)
class Tally:
    files: int = 0
    accepted: int = 0
    """Rows, counting those of a re-sent file each time."""
    events: int = 0
    """How many of those rows are events."""
    rejected: int = 0
    retries: int = 0


class Sender(ABC):
    """Use as `async with sender`. Several tasks may send at once."""

    def __init__(self, destination: str, patience_seconds: float = PATIENCE_SECONDS) -> None:
        self.destination = destination
        self.tally = Tally()
        self._patience_seconds = patience_seconds

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await self._close()

    async def send(self, owner_id: str, batch: Batch) -> Receipt:
        """Deliver a train's readings or events, or a unit's measurements, as one file."""
        if not len(batch):
            return Receipt(0)
        deadline = time.monotonic() + self._patience_seconds
        back_off = _FIRST_PAUSE_SECONDS
        while True:
            try:
                receipt = await self._deliver(owner_id, batch)
            except TryAgainError as setback:
                pause = max(setback.after_seconds, back_off)
                if time.monotonic() + pause > deadline:
                    raise UnavailableError(f"gave up on {self.destination}: {setback}") from None
                self.tally.retries += 1
                await asyncio.sleep(pause)
                back_off = min(2 * back_off, _LONGEST_PAUSE_SECONDS)
            else:
                self.tally.files += 1
                self.tally.accepted += receipt.accepted
                self.tally.events += receipt.accepted if isinstance(batch, Events) else 0
                self.tally.rejected += receipt.rejected
                return receipt

    def _failure(self, status: int, reason: str, after_seconds: float = 0.0) -> Exception:
        if status in PASSING_STATUSES:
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
    async def _deliver(self, owner_id: str, batch: Batch) -> Receipt: ...

    @abstractmethod
    async def _close(self) -> None: ...


def trusting(ca_file: Path) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise BadInputError(f"{ca_file} is not a readable PEM certificate: {error}") from error


def checked_token(token: str) -> str:
    token = token.strip()
    if not (token.isascii() and token.isprintable()):
        raise BadInputError("the token contains characters that no token has")
    return token
