"""Numba, for the loops that run in every step of a year.

Numba sees a change only in a function's own file, so compiled functions call none in another.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {
    # These let sums be vectorised. Infinities keep their meaning, and each run gives the same bits.
    "fastmath": {"reassoc", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile a function at its first call, and keep the machine code on disk if there is room."""
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written to
        return cast(Function, numba.njit(**OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Mark a function that only compiled ones call. That spares the compiler some work."""
    return register_jitable(**OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a function into each of its callers, where a call would cost more than its work."""
    return cast(Function, numba.njit(inline="always")(function))
