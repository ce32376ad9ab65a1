"""Failures that a user can act on. Each message names its cause."""

import re
from typing import Any


class WheeltapError(Exception):
    """The base of wheeltap's errors: a failure to show to the user as it is, with no traceback.

    Examples
    --------
    >>> import wheeltap
    >>> try:
    ...     wheeltap.replay("absent.csv")
    ... except WheeltapError as error:
    ...     print(error)
    there is no file absent.csv
    """

    status = 500
    """The HTTP status that stands for this failure, over TCP too."""


class BadInputError(WheeltapError, ValueError):
    """A file, option or request cannot be understood. One bad row is rejected without raising.

    Examples
    --------
    >>> from wheeltap import ApuConfig
    >>> ApuConfig(silent_after=0)
    Traceback (most recent call last):
    wheeltap.domain.errors.BadInputError: the time after which a train is silent must be positive
    """

    status = 422


class TooLargeError(BadInputError):
    """Input is past one of the stated limits."""

    status = 413


class CannotModelError(BadInputError):
    """The data is readable, but too short, too flat or too sparse to support a model.

    Examples
    --------
    >>> from wheeltap.models import EviproKnn
    >>> EviproKnn.fit({})  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    CannotModelError: too few units ran to failure
    """


class DamagedDataError(BadInputError):
    """Stored bytes fail their checksum or are not of the expected kind."""


class NewerFormatError(BadInputError):
    """Stored data was written by a later release, and is left untouched."""


class UnauthenticatedError(WheeltapError):
    """A valid token is needed."""

    status = 401


class ForbiddenError(WheeltapError):
    """The sender is known, and may not do this."""

    status = 403


class IdleError(WheeltapError):
    """The sender stopped in the middle of a request."""

    status = 408


class NotFoundError(WheeltapError, LookupError):
    """No such train, alarm, model, job or token."""

    status = 404


class ConflictError(WheeltapError):
    """The request is understood, but the present state does not allow it."""

    status = 409


class UnavailableError(WheeltapError):
    """Nothing was promised to the sender, who should try again later."""

    status = 503
    retry_after_seconds = 5


class OverloadedError(UnavailableError):
    """The sender is faster than the engine or than its allowance."""

    status = 429
    retry_after_seconds = 1


_PYDANTICS_OWN = re.compile(r"[A-Z]\w+ should |Field required|Extra inputs|JSON decode")
_PLAIN_WORDS = {
    "^Field required": "is required",
    "^Extra inputs are not permitted": "is not a known name",
    "^JSON decode error": "is not valid JSON",
    "^String should match pattern.*": "holds a character that is not allowed",
    r"^\w+ should": "must",
    "a valid integer.*": "a whole number",
    "a valid number.*": "a number",
    "a valid boolean.*": "true or false",
    "a valid string.*": "text",
    "a valid (list|tuple|set).*": "a list",
    "a valid dictionary.*|an object$": "an object of names and values",
    "a valid (datetime|date).*": "a time like 2026-03-01T14:30:00Z",
    "have timezone info": "name its time zone, as in 2026-03-01T14:30:00Z",
    "greater than or equal to": "at least",
    "less than or equal to": "at most",
    " after validation": "",
}
_REQUEST_PARTS = ("body", "query", "path", "header")


def explain(error: Any, *, as_flags: bool = False) -> str:
    """Pydantic's or FastAPI's complaints on one line, without the values, which may be secret."""
    complaints: dict[str, str] = {}
    for problem in error.errors():
        place = _place(problem["loc"])
        if as_flags and place:
            place = "--" + place.replace("_", "-")
        words = plain_complaint(problem["msg"])
        if _PYDANTICS_OWN.match(problem["msg"]):
            complaint = f"{place or 'the input'} {words}"
        else:
            complaint = f"{place}: {words}" if place else words
        complaints.setdefault(place, complaint)  # A union complains once for each of its types.
    return "; ".join(complaints.values())


def plain_complaint(message: str) -> str:
    """One of pydantic's sentences, to follow a field's name. A validator's keeps its words."""
    if not _PYDANTICS_OWN.match(message):
        return message.removeprefix("Value error, ")
    for pattern, words in _PLAIN_WORDS.items():
        message = re.sub(pattern, words, message)
    return message


def _place(location: tuple[str | int, ...]) -> str:
    """Such as `schedules[0].kind`. Pydantic also lists a union's types there, in brackets."""
    parts = [part for part in location if "[" not in str(part)]
    while parts and isinstance(parts[-1], int):
        parts.pop()
    if len(parts) > 1 and parts[0] in _REQUEST_PARTS:
        del parts[0]
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)[1:]
