"""A study's index alone, for reruns: no diagnostics, no assessment, and nothing published."""

from cpue.study.result import Run
from cpue.study.schema import Study
from cpue.study.stages import run_stages
from cpue_common.errors import InputError
from indices.time import Period


def refit_index(study: Study, *, until: int | None = None, adjusted: bool = True) -> Run:
    run = run_stages(index_study(study, until=until, adjusted=adjusted))
    if run.index is None:
        raise InputError("the study makes no index", remedy="It needs [logbook] and [model].")
    return run


def index_study(
    study: Study, *, until: int | None = None, period: Period | None = None, adjusted: bool = True
) -> Study:
    """`until` reads the logbook as it stood at the end of that year, or of that `period` of it."""
    lean = study.for_index_only(checks=False)
    if not adjusted:
        lean = lean.model_copy(update={"adjustments": ()})
    if until is not None:
        if lean.logbook is None:
            raise InputError("only a study with a [logbook] can be refitted to earlier years")
        tables = {"logbook": lean.logbook, "presence_logbook": lean.presence_logbook}
        earlier = {
            key: table.model_copy(update={"until": until, "until_period": period})
            for key, table in tables.items()
            if table is not None
            and (table.until is None or table.until >= until + (period is None))
        }
        lean = lean.model_copy(update=earlier)
    return lean
