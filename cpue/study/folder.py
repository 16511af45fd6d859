"""The files of a run's folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from cpue.changes import FilterChanges
from cpue.report.masking.settings import withhold
from cpue.study.outcome import task
from cpue.study.result import Run, own_title, report_of
from cpue.study.schema import Plan, Study, load_study
from cpue.study.versions import RESULTS
from cpue_common.document import table_files
from cpue_common.document.draft import DRAFT, draft_bytes
from cpue_common.document.numbering import number
from cpue_common.document.page import WORD_FILE, check_early, check_names, paper_files
from cpue_common.errors import CpueError, InputError
from cpue_common.files import csv_bytes, json_bytes
from cpue_common.manifest import MANIFEST, Manifest, manifest_bytes
from cpue_common.output_folder import check_writable, write_folder
from cpue_common.parallel import parallel_map
from cpue_common.paths import same_file
from cpue_common.progress import step
from cpue_common.study_file import apply_overrides
from cpue_common.wording import use_language
from indices.index_files import VALUES, index_files
from indices.provenance import PROVENANCE

_STUDY, _AS_RUN = "study.toml", "study-as-run.toml"
#: Sections without which a run has no results of that name.
_IN_RESULTS = (
    *("model", "selection", "validation", "bootstrap", "diagnostics", "longline", "variants"),
    *("vpa", "production", "projection", "mse", "index_rule", "operating_model"),
    "split_fleet",
)


def check_folder(plan: Plan, folder: Path) -> None:
    """Refuse an unusable folder before the fitting starts."""
    study, earlier = study_name(plan.file, folder), Manifest.read(folder)
    check_writable(folder, ["report.html", RESULTS, study], plan.study.paths())
    if settings := plan.study.report:
        keys = {key: getattr(plan.study, key) for key in _IN_RESULTS}
        present = ["index", "indices", "timeseries", *(key for key, own in keys.items() if own)]
        check_early(settings, present, keys.keys() - present)
        check_writable(folder, [WORD_FILE] * ("docx" in settings.formats), plan.study.paths())
    if study in earlier.present() and earlier.was_edited(study):
        remedy = "To keep the edit, run that study. Otherwise delete it, or choose another --out."
        cause = "it was edited, and the results would replace it"
        raise InputError(cause, file=folder / study, remedy=remedy)


def write_run(run: Run, folder: Path, *, report: bool = True) -> None:
    """Without `report` the folder has the numbers alone: no page and no figure."""
    inputs = dict(run.inputs)
    with use_language(run.study.language), step(task("report" if report else "numbers")):
        files = _files(run, folder, report)
        places = [(own, folder / "variants" / name, report) for name, own in run.variants.items()]
        rendered = parallel_map(_variant_files, places, task("variants"))
    for (name, variant), own in zip(run.variants.items(), rendered, strict=True):
        files |= {f"variants/{name}/{file}": content for file, content in own.items()}
        inputs |= variant.inputs
    if run.file and _AS_RUN in files and _is_earlier_runs_study(folder, run.plan):
        # Repeated in its own folder, a run stays the owner of its unedited study.
        files[_STUDY] = files.pop(_AS_RUN)
        inputs.pop(run.file.resolve(), None)
    with use_language(run.study.language):
        write_folder(folder, files, inputs)
        # Only now, so that a slip in the authors' text does not cost them the fit.
        if report and run.study.report and run.study.report.text:
            check_names(report_of(run))


def _is_earlier_runs_study(folder: Path, plan: Plan) -> bool:
    earlier = Manifest.read(folder)
    unedited = _STUDY in earlier.present() and not earlier.may_be_edited(_STUDY)
    return unedited and holds_study(folder / _STUDY, plan)


def holds_study(file: Path, plan: Plan) -> bool:
    """Whether the file has the plan's settings, whichever defaults it spells out."""
    try:
        return study_keys(load_study(file), file.parent) == study_keys(plan, file.parent)
    except CpueError:
        return False


def without_text(variant: Study) -> Study:
    """The authors write of the main run."""
    untold = variant.report and variant.report.model_copy(update={"text": None})
    return variant.model_copy(update={"report": untold})


def _variant_files(place: tuple[Run, Path, bool]) -> dict[str, bytes]:
    run, folder, report = place
    run = replace(run, study=without_text(run.study))
    with use_language(run.study.language):
        files = _files(run, folder, report)
    return files | {MANIFEST: manifest_bytes(folder, files, run.inputs)}


def _files(run: Run, folder: Path, report: bool) -> dict[str, bytes]:
    files = (_report_files(run) if report else table_files(report_of(run))) | _result_files(run)
    if run.index is not None:
        made = run.provenance
        made = replace(made, study=withhold(made.study, run.masked_columns))
        files[PROVENANCE] = made.to_bytes(folder)
    places = [(own, folder / "fits" / name, report) for name, own in run._separate_runs.items()]
    rendered = parallel_map(_variant_files, places, task("separate")) if places else ()
    for name, own in zip(run._separate_runs, rendered, strict=True):
        files |= {f"fits/{name}/{file}": content for file, content in own.items()}
    files[study_name(run.file, folder)] = study_bytes(run.plan, folder, run.masked_columns)
    return files


def _report_files(run: Run) -> dict[str, bytes]:
    report = report_of(run)
    paper, untitled = number(report), replace(report, title=own_title(run))
    return paper_files(paper) | {DRAFT: draft_bytes(untitled, paper, {"headline": repr(run)})}


def _result_files(run: Run) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    if (index := run.index) is not None:
        files |= index_files(index)
        first = next(o.index for o in run.outcomes.values() if o.index is not None)
        if run.study.adjustments and first is not index:
            files["index_unadjusted.csv"] = csv_bytes(first.to_frame())
    for stage, outcome in run.outcomes.items():
        for name, content in outcome.files.items():
            if name == VALUES and outcome.index is not None:
                continue
            # A study with two assessments has two time series.
            free = f"{stage}_{name}" if name in files else name
            files[free] = csv_bytes(content) if isinstance(content, pd.DataFrame) else content
    return files | {RESULTS: json_bytes(run.results)}


def number_files(run: Run, *, tables: bool) -> dict[str, bytes]:
    """The files of results that the run would write, with its report's `tables` or without."""
    with use_language(run.study.language):
        files = _result_files(run) | (table_files(report_of(run)) if tables else {})
    for kind, runs in (("variants", run.variants), ("fits", run._separate_runs)):
        for name, other in runs.items():
            own = number_files(other, tables=tables)
            files |= {f"{kind}/{name}/{file}": content for file, content in own.items()}
    return files


def recorded_study_file(manifest: Manifest) -> Path | None:
    """The study that repeats the run in the manifest's folder."""
    return next((manifest.folder / n for n in (_AS_RUN, _STUDY) if n in manifest.files), None)


def study_bytes(plan: Plan, folder: Path, masked_columns: Sequence[str] = ()) -> bytes:
    """The study with its defaults filled in, which repeats the run from `folder`."""
    return tomlkit.dumps(withhold(study_keys(plan, folder), masked_columns)).encode("utf-8")


def study_keys(plan: Plan, folder: Path) -> dict[str, Any]:
    keys = plan.study.to_dict(folder)
    for name, variant in plan.variants.items():
        changes = apply_overrides({}, keys["variants"][name])
        keys["variants"][name] = _as_overridden(changes, variant.to_dict(folder))
    return {key: value for key, value in keys.items() if value not in ({}, [])}


def _as_overridden(changes: object, result: object) -> object:
    """A variant's overrides with the values that they led to, whose paths suit the new folder."""
    if isinstance(changes, dict) and changes.keys() <= FilterChanges.model_fields.keys():
        return changes
    if not (isinstance(changes, dict) and isinstance(result, dict)):
        return result
    # `false` takes back a key, which the result then lacks.
    return {
        key: _as_overridden(value, result.get(key, False))
        for key, value in changes.items()
        if key in result or value is False
    }


def study_name(source: Path | None, folder: Path) -> str:
    """A run never replaces its own input, which a study in the output folder is."""
    same = source is not None and same_file(source, folder / _STUDY)
    return _AS_RUN if same else _STUDY
