"""Decides when waiting news is sent, so that a lone alarm is prompt and a storm is a digest."""

from collections import deque

_SHORTEST_PAUSE = 2.0
_PROMPT_MESSAGES = 5
_MOST_SENT_SINGLY = 3
_WAITS_REMEMBERED = 10


class Pacer:
    """News goes out once no more has come for a short pause, or after the longest wait.

    After the first few messages, each one doubles the pause until they are forgotten. A lasting
    storm thus settles at one digest for each longest wait. Times are in seconds.
    """

    def __init__(self, longest_wait: float) -> None:
        self._longest_wait = longest_wait
        self._sent_at: deque[float] = deque(maxlen=4 * _PROMPT_MESSAGES)
        self._first_at: float | None = None
        self._latest_at = 0.0

    def arrived(self, now: float) -> None:
        if self._first_at is None:
            self._first_at = now
        self._latest_at = now

    def is_due(self, now: float) -> bool:
        if self._first_at is None:
            return False
        pause = _SHORTEST_PAUSE * 2.0 ** max(self._recent(now) - _PROMPT_MESSAGES, 0)
        return now >= min(self._latest_at + pause, self._first_at + self._longest_wait)

    def allows_singly(self, count: int, now: float) -> bool:
        return count <= _MOST_SENT_SINGLY and self._recent(now) < _PROMPT_MESSAGES

    def sent(self, now: float) -> None:
        self._sent_at.append(now)

    def emptied(self) -> None:
        self._first_at = None

    def _recent(self, now: float) -> int:
        return sum(now - at < _WAITS_REMEMBERED * self._longest_wait for at in self._sent_at)
