"""From fishing logbooks to standardised abundance indices."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from cpue.simulation.logbook import simulate_logbook
    from cpue.study.batch import run_batch
    from cpue.study.compare.command import compare
    from cpue.study.runner import run
    from cpue.study.simulate.command import simulate
    from cpue.study.standardise.fit import Fit, fit
    from cpue.study.standardise.longline import fit_longline, summed_index
    from cpue.study.update.command import update
    from cpue_common.errors import CpueError, CpueWarning, InputError
    from cpue_common.tables import read_table

__all__ = [
    "CpueError",
    "CpueWarning",
    "Fit",
    "InputError",
    "compare",
    "fit",
    "fit_longline",
    "read_table",
    "run",
    "run_batch",
    "simulate",
    "simulate_logbook",
    "summed_index",
    "update",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "CpueError": "cpue_common.errors",
        "CpueWarning": "cpue_common.errors",
        "Fit": "cpue.study.standardise.fit",
        "fit": "cpue.study.standardise.fit",
        "fit_longline": "cpue.study.standardise.longline",
        "summed_index": "cpue.study.standardise.longline",
        "InputError": "cpue_common.errors",
        "read_table": "cpue_common.tables",
        "run": "cpue.study.runner",
        "run_batch": "cpue.study.batch",
        "compare": "cpue.study.compare.command",
        "update": "cpue.study.update.command",
        "simulate": "cpue.study.simulate.command",
        "simulate_logbook": "cpue.simulation.logbook",
    },
)
