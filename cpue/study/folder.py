"""The files of a run's folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import tomlkit

from cpue.diagnostics.withholding import withhold
from cpue.study.result import Run
from cpue.study.schema import Plan
from cpue.study.variants import variant_sections
from cpue_common.files import csv_bytes, json_bytes
from cpue_common.language import say, use_language
from cpue_common.output_folder import (
    MANIFEST,
    check_writable,
    files_of_run,
    manifest_bytes,
    write_folder,
)
from cpue_common.parallel import parallel_map
from cpue_common.progress import step
from cpue_common.report import Report, render
from cpue_common.study_file import apply_overrides
from indices.index_files import VALUES, index_files
from indices.provenance import PROVENANCE

_STUDY, _AS_RUN = "study.toml", "study-as-run.toml"


def check_folder(plan: Plan, folder: Path) -> None:
    """Refuse an unusable folder before the fitting starts."""
    names = ["report.html", "results.json", study_name(plan.file, folder)]
    check_writable(folder, names, plan.study.paths())


def write_run(run: Run, folder: Path) -> None:
    inputs = dict(run.inputs)
    with use_language(run.study.language), step(say("Writing the report", "報告書を作成中")):
        files = _files(run, folder)
        places = [(variant, folder / "variants" / name) for name, variant in run.variants.items()]
        rendered = parallel_map(_variant_files, places, say("Variants", "別設定"))
    for (name, variant), own in zip(run.variants.items(), rendered, strict=True):
        files |= {f"variants/{name}/{file}": content for file, content in own.items()}
        inputs |= variant.inputs
    if run.file and _AS_RUN in files and _is_earlier_runs_study(folder, files[_AS_RUN]):
        # Repeated in its own folder, a run stays the owner of its unedited study.
        files[_STUDY] = files.pop(_AS_RUN)
        inputs.pop(run.file.resolve(), None)
    write_folder(folder, files, inputs)


def _is_earlier_runs_study(folder: Path, content: bytes) -> bool:
    return _STUDY in files_of_run(folder) and (folder / _STUDY).read_bytes() == content


def _variant_files(place: tuple[Run, Path]) -> dict[str, bytes]:
    run, folder = place
    with use_language(run.study.language):
        files = _files(run, folder)
    return files | {MANIFEST: manifest_bytes(folder, files, run.inputs)}


def _files(run: Run, folder: Path) -> dict[str, bytes]:
    files = render(_report(run))
    if (index := run.index) is not None:
        made = replace(run.provenance, study=withhold(run.provenance.study, run.masked_columns))
        files |= index_files(index) | {PROVENANCE: made.to_bytes(folder)}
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
    files["results.json"] = json_bytes(run.results)
    files[study_name(run.file, folder)] = study_bytes(run.plan, folder, run.masked_columns)
    return files


def study_bytes(plan: Plan, folder: Path, masked_columns: Sequence[str] = ()) -> bytes:
    """The study with its defaults filled in, which repeats the run from `folder`."""
    keys = plan.study.to_dict(folder)
    for name, variant in plan.variants.items():
        changes = apply_overrides({}, keys["variants"][name])
        keys["variants"][name] = _as_overridden(changes, variant.to_dict(folder))
    filled = {key: value for key, value in keys.items() if value not in ({}, [])}
    return tomlkit.dumps(withhold(filled, masked_columns)).encode("utf-8")


def _as_overridden(changes: object, result: object) -> object:
    """A variant's overrides with the values that they led to, whose paths suit the new folder."""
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
    same = source is not None and source.resolve() == (folder / _STUDY).resolve()
    return _AS_RUN if same else _STUDY


def _report(run: Run) -> Report:
    outcomes = list(run.outcomes.values())
    titles = [outcome.title for outcome in outcomes if outcome.title]
    unconverged = say(
        "The fit did not converge: do not use these numbers.",
        "推定が収束していない。この数値は使用しないこと。",
    )
    return Report(
        title=run.study.title or " / ".join(titles),
        summary=[block for outcome in outcomes for block in outcome.summary],
        sections=[*(s for outcome in outcomes for s in outcome.sections), *variant_sections(run)],
        checks=run.checks,
        warnings=run.warnings,
        alert="" if run.converged else unconverged,
    )
