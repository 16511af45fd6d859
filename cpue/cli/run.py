"""`cpue run`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cpue.cli.options import Assignments, Jobs, NoReport, Out
from cpue.cli.printing import MEMBER_FAILED, NOT_CONVERGED, finish, no_effect, show_failed_variants
from cpue_common.errors import collect_warnings, warn

if TYPE_CHECKING:
    from cpue.study.earlier_run import EarlierRun


def run(
    studies: Annotated[
        list[Path],
        typer.Argument(metavar="STUDY...", help="A study file; or several, or a folder of them."),
    ],
    out: Out,
    assignments: Assignments = None,
    jobs: Jobs = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to share the work with.")
    ] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Fit even where --out already holds the same numbers.")
    ] = False,
    no_report: NoReport = False,
) -> None:
    """Run every section of a study, or of many."""
    from cpue_common.progress import show_progress
    from cpue_common.study_file import parse_assignments

    overrides = parse_assignments(assignments or [])
    keys: dict[str, Any] = {"overrides": overrides, "jobs": jobs, "cluster": cluster}
    # `cpue demo` calls this with one path.
    studies = [studies] if isinstance(studies, Path) else studies
    if cluster is not None and (jobs or 1) > 1:
        no_effect("--jobs", "processes")
    if _is_one_study(studies, out):
        run_one(studies[0], out, no_report=no_report, refit=refit, **keys)
        return

    from cpue.workflows.batch import run_batch

    with show_progress():
        batch = run_batch(studies, out=out, refit=refit, report=not no_report, **keys)
    print(f"{batch}\n\n{out if no_report else out / 'report.html'}")
    for entry in batch.entries:
        if not entry.converged:
            cause = entry.error or "the fit did not converge; its outputs are marked."
            print(f"error: {entry.name}: {cause}", file=sys.stderr)
    variants = [show_failed_variants(own.results, f"{own.name}: ") for own in batch.entries]
    if batch.failed or not batch.converged:
        raise typer.Exit(MEMBER_FAILED if batch.failed else NOT_CONVERGED)
    if any(variants):
        raise typer.Exit(MEMBER_FAILED)


def run_one(
    study: Path | dict[str, Any], out: Path, *, no_report: bool, refit: bool = False, **keys: Any
) -> None:
    """`keys` are those of `cpue.run`."""
    from cpue.comparison.versions import standing_warnings
    from cpue.study import runner
    from cpue_common.progress import show_progress

    with show_progress():
        earlier = None if no_report else _reworded(study, out, keys["overrides"])
        if refit and earlier is None:
            no_effect("--refit", "batch")
        if earlier and not refit and (headline := earlier.rewrite_report()) is not None:
            results, language = earlier.results, earlier.plan.study.language
            for message in standing_warnings(results):
                warn(message)
        else:
            done = runner.run(study, out=out, report=not no_report, **keys)
            headline, results, language = repr(done), done.results, done.study.language
    finish(headline, results, language, out, no_report)


def _reworded(
    study: Path | dict[str, Any], out: Path, overrides: dict[str, Any]
) -> EarlierRun | None:
    """The run in `out`, if the study differs from it in the report alone."""
    if not (out / "report.html").is_file():
        return None
    from cpue.study.earlier_run import EarlierRun
    from cpue.study.schema import load_study

    with collect_warnings():
        earlier = EarlierRun.with_numbers_of(load_study(study, overrides), out)
    return None if earlier is None or earlier.is_unchanged else earlier


def _is_one_study(studies: list[Path], out: Path) -> bool:
    if len(studies) > 1 or "*" in str(studies[0]):
        return False
    if not studies[0].is_dir():
        return True
    from cpue.workflows.batch import find_studies

    return list(find_studies([studies[0]], out)) == [(studies[0] / "study.toml").resolve()]
