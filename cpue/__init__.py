"""From fishing logbooks to standardised abundance indices."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from cpue.simulation.logbook import simulate_logbook
    from cpue.study.runner import run
    from cpue.study.standardise.fit import Fit, fit
    from cpue_common.errors import CpueError, CpueWarning, InputError
    from cpue_common.tables import read_table

__all__ = [
    "CpueError",
    "CpueWarning",
    "Fit",
    "InputError",
    "fit",
    "read_table",
    "run",
    "simulate_logbook",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "CpueError": "cpue_common.errors",
        "CpueWarning": "cpue_common.errors",
        "Fit": "cpue.study.standardise.fit",
        "fit": "cpue.study.standardise.fit",
        "InputError": "cpue_common.errors",
        "read_table": "cpue_common.tables",
        "run": "cpue.study.runner",
        "simulate_logbook": "cpue.simulation.logbook",
    },
)
