"""Failures that a user can act on. Each message names its cause."""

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


def explain(error: Any) -> str:
    """Pydantic's or FastAPI's complaints on one line, without the values, which may be secret."""
    complaints = []
    for problem in error.errors():
        place = ".".join(map(str, problem["loc"]))
        message = problem["msg"].removeprefix("Value error, ")
        complaints.append(f"{place}: {message}" if place else message)
    return "; ".join(complaints)
