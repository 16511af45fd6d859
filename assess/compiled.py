"""The one way to compile a loop with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from cpue_common.findings import Finding
from cpue_common.progress import announce

Function = TypeVar("Function", bound=Callable[..., Any])
#: Reference counts would double the time to compile. "contract" fuses a product with a sum.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}


class _Notice(event.Listener):
    """Says once why the run waits. Loading from the cache raises no such event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said:
            announce(str(Finding("assessment.compiling", "note")))
        self.said = True

    def on_end(self, ended: event.Event) -> None:
        pass


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)


def compiled(function: Function) -> Function:
    """Compile on the first call, and keep the machine code for later runs.

    The cache lies beside the source, or in the user's cache folder where the install folder is
    read-only. With nowhere to write, each run compiles afresh. Division by zero gives infinity
    or NaN, as in numpy.
    """
    try:
        return cast(Function, numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner_loop(function: Function) -> Function:
    """Compile as part of a caller. Neither may make an array."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """An `inner_loop` with one caller, so that what it calls is not optimised once more."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
