"""What a relay needs of another system, and the ways in which a delivery fails."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from wheeltap.domain.errors import UnavailableError


class RefusedError(UnavailableError):
    """The destination was reached and said no, perhaps because of what was sent."""


class BackOffError(UnavailableError):
    """The destination asked to be left alone for some seconds, which may be infinite."""

    def __init__(self, reason: str, seconds: float) -> None:
        super().__init__(reason)
        self.seconds = seconds


class AlarmDestination(ABC):
    """A system that takes alarm changes as they are."""

    name: str
    """Stored with its place in the outbox and shown in metrics, so it holds no secret."""
    resend_seconds: float | None = None
    """How often to send every open alarm again, if the destination lets them expire."""

    @abstractmethod
    async def send(self, changes: Sequence[dict[str, Any]]) -> None: ...

    @abstractmethod
    async def close(self) -> None: ...
