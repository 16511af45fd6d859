"""The one way to compile a loop with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on the first call, and keep the machine code for later runs.

    The cache lies beside the source, or in the user's cache folder where the install folder is
    read-only. With nowhere to write, each run compiles afresh. Division by zero gives infinity
    or NaN, as in numpy.
    """
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(Function, numba.njit(error_model="numpy")(function))
