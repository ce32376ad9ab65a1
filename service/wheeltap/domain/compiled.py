"""Compiles hot loops on first use, so that importing them does not import numba."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def compiled(
    *helpers: Callable[..., Any], fastmath: bool = False
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Decorate a loop that calls `helpers`.

    numba's disk cache notices edits to the loop's own file only, so its helpers and the constants
    that it reads belong in that file. The loop keeps the GIL: most calls are so short that handing
    it to another thread and back would cost more than they do.
    """

    def decorate(loop: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @functools.cache
        def machine_code() -> Any:
            import numba.extending

            for helper in helpers:
                numba.extending.register_jitable(error_model="numpy", forceinline=True)(helper)
            try:
                return numba.njit(loop, cache=True, error_model="numpy", fastmath=fastmath)
            except RuntimeError:  # No folder can be written to, as in a read-only container.
                return numba.njit(loop, error_model="numpy", fastmath=fastmath)

        @functools.wraps(loop)
        def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
            return machine_code()(*arguments, **options)  # type: ignore[no-any-return]

        return call

    return decorate
