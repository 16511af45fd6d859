"""From fishing logbooks to standardised abundance indices."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from cpue.study.runner import run
    from cpue_common.errors import CpueError, CpueWarning, InputError

__all__ = ["CpueError", "CpueWarning", "InputError", "run"]
__getattr__ = lazy_exports(
    __name__,
    {
        "CpueError": "cpue_common.errors",
        "CpueWarning": "cpue_common.errors",
        "InputError": "cpue_common.errors",
        "run": "cpue.study.runner",
    },
)
