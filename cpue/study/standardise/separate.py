"""A study's `model.by`: its standardisation once for each region or fleet, as variants."""

import re
from collections.abc import Mapping
from typing import Any

from cpue.fitted.origin import for_each_level
from cpue.report.paper import headline
from cpue.report.separate import separate_report
from cpue.standardisation.separate import joined_index, separate_check
from cpue.study.outcome import Outcome, task
from cpue.study.schema import Study
from cpue.study.stages import Variant, run_variants
from cpue.study.standardise.masking import prepare
from cpue_common.errors import InputError, collect_warnings, warn
from cpue_common.findings import Finding
from cpue_common.tables import find_column, load_table
from indices.reference import WINDOWS_DEVICE, distinct

#: The steps of [longline] that read a file about the whole fishery.
_OF_THE_WHOLE = ("provisional", "splice", "unreported", "age_shift")


def run_separately(study: Study) -> Outcome:
    column, filters = _levels(study)
    _require_separable(study, column)
    studies = {level: _of_one(study, f"{column} {level}", own) for level, own in filters.items()}
    runs, failures = run_variants(studies, task("separate"))
    for level, cause in failures.items():
        remedy = "No index is made without it. Mend that fit, or leave it out with a filter."
        raise InputError(f"for {column} {level}: {cause}", remedy=remedy)
    for level, run in runs.items():
        for message in run.warnings:
            warn(
                Finding("fitted.by.warning", column=column, level=str(level), message=str(message))
            )
    index = joined_index(column, {level: run.index for level, run in runs.items() if run.index})
    folders = dict(zip(runs, distinct(list(map(_folder_name, runs))), strict=True))
    each = {level: run.outcomes["standardise"].results for level, run in runs.items()}
    checks = {level: run.checks for level, run in runs.items()}
    paper = separate_report(index, each, checks, folders)
    return Outcome(
        paper.title,
        index,
        _results(column, each, index.converged),
        headline=headline(index),
        summary=paper.summary,
        sections=paper.sections,
        checks=[separate_check(column, checks)],
        converged=index.converged,
        index=index,
        inputs=[file for run in runs.values() for file in run.outcomes["standardise"].inputs],
        runs={folders[level]: run for level, run in runs.items()},
    )


def _levels(study: Study) -> tuple[str, dict[Any, str]]:
    """The column as the logbook spells it, and the filter that keeps each of its levels."""
    assert study.logbook is not None and study.model is not None and study.model.by is not None
    whole = study.logbook.model_copy(update={"core_fleet": None})
    with collect_warnings():  # each fit gives its own
        mask, _, logbook = prepare(study.model_copy(update={"logbook": whole, "targeting": None}))
    column = logbook.column(study.model.by)
    if mask and column in mask.columns:
        raise InputError(f"fits by {column} cannot be masked", remedy="Change model.by.")
    if find_column(filter(None, [whole.year, whole.period]), column) is not None:
        raise InputError(f"fits by {column} would give no series", remedy="Change model.by.")
    return str(column), for_each_level(logbook, study.model.by, str)


def _require_separable(study: Study, column: str) -> None:
    remedy = "Make a variant for each, with its filter and its own file."
    for key in _OF_THE_WHOLE if study.longline else ():
        if study.longline and getattr(study.longline.in_use(), key):
            raise InputError(f"longline.{key} cannot be split by {column}", remedy=remedy)
    if study.index and study.index.grid:
        if find_column(load_table(study.index.grid).frame.columns, column) is not None:
            cause = f"the grid cannot be split by {column}"
            raise InputError(cause, file=study.index.grid, remedy=remedy)
        warn(Finding("separate.whole_grid", column=column))


def _of_one(study: Study, name: str, condition: str) -> Variant:
    assert study.model is not None
    tables = {"logbook": study.logbook, "presence_logbook": study.presence_logbook}
    changes: dict[str, Any] = {
        key: table.model_copy(update={"filters": (*table.filters, condition)})
        for key, table in tables.items()
        if table is not None
    }
    changes |= {"model": study.model.model_copy(update={"by": None})}
    changes |= {"title": f"{study.title}: {name}" if study.title else name}
    changes |= {"adjustments": (), "index_retrospective": None}
    return Variant(study.for_index_only().model_copy(update=changes))


def _folder_name(level: object) -> str:
    name = re.sub(r"[^\w-]+", "-", str(level))[:60].strip("-")
    return name if name and not WINDOWS_DEVICE.fullmatch(name) else f"fit-{name}".rstrip("-")


def _results(column: str, each: Mapping[Any, Mapping[str, Any]], converged: bool) -> dict[str, Any]:
    first, rows = next(iter(each.values())), sum(own["model"]["n"] for own in each.values())
    model = {"by": column, "family": first["model"]["family"], "n": rows, "converged": converged}
    masking = {key: first[key] for key in first if key == "masking"}
    return {"model": model, "fits": {str(level): own for level, own in each.items()}, **masking}
