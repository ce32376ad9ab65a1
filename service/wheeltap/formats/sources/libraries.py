"""Keeps the failures of native libraries from reaching users as anything but bad input."""

from collections.abc import Iterator
from contextlib import contextmanager

from wheeltap.domain.errors import BadInputError, WheeltapError

_LONGEST_DETAIL = 200


@contextmanager
def reading(what: str) -> Iterator[None]:
    try:
        yield
    except WheeltapError:
        raise
    except BaseException as error:
        # A Rust panic is no Exception, and each library has a class of its own for it.
        is_panic = type(error).__name__ == "PanicException"
        if not is_panic and not isinstance(error, Exception):
            raise
        detail = str(error).partition("\n")[0][:_LONGEST_DETAIL]
        if is_panic or isinstance(error, LookupError | TypeError | AttributeError):
            detail = "its parts do not fit together"
        raise BadInputError(f"{what} is damaged or cut off: {detail}") from error
