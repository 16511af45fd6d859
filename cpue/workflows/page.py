"""A folder of results that spans several runs: a comparison, an update or a batch."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cpue.comparison.versions import recorded_versions
from cpue.report.publication import version_facts
from cpue.study.outcome import task
from cpue_common.document import Report, render, table_files
from cpue_common.document.settings import ReportSettings
from cpue_common.errors import InputError
from cpue_common.files import json_bytes
from cpue_common.output_folder import check_writable, hash_inputs, write_folder
from cpue_common.progress import step
from cpue_common.software import software_versions


def check_page_folder(folder: Path) -> None:
    """Refuse an unusable folder before any fitting, and one that holds a run of a study."""
    check_writable(folder, ["report.html", "results.json"], ())
    if (folder / "manifest.json").is_file() and any(
        (folder / name).is_file() for name in ("index.json", "timeseries.csv", "index_rule.csv")
    ):
        remedy = "Choose another folder with --out."
        raise InputError("the results would replace a study's run", file=folder, remedy=remedy)


def write_page(
    folder: Path,
    report: Report,
    results: Mapping[str, Any],
    inputs: Collection[Path],
    *,
    drawn: bool = True,
    settings: ReportSettings | None = None,
) -> None:
    """`settings` are a study's. Its authors' text and its axis labels are for its own paper."""
    if settings:
        report = replace(
            report, settings=settings.model_copy(update={"text": None, "axis_labels": {}})
        )
    report = replace(report, summary=[*report.summary, *version_facts(recorded_versions(results))])
    with step(task("report" if drawn else "numbers")):
        closing = {"warnings": report.warnings, "software": software_versions()}
        files = (render if drawn else table_files)(report)
        files["results.json"] = json_bytes({**results, **closing})
    write_folder(folder, files, hash_inputs(inputs))
