"""`cpue run`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from cpue.cli.options import Assignments, Jobs, NoReport, Out
from cpue.cli.printing import MEMBER_FAILED, NOT_CONVERGED, finish, no_effect, show_failed_variants


def run(
    studies: Annotated[
        list[Path],
        typer.Argument(metavar="STUDY...", help="A study file; or several, or a folder of them."),
    ],
    out: Out,
    assignments: Assignments = None,
    jobs: Jobs = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to share the work with.")
    ] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Of several studies, fit the unchanged ones too.")
    ] = False,
    no_report: NoReport = False,
) -> None:
    """Run every section of a study, or of many."""
    from cpue.study import runner
    from cpue_common.progress import show_progress
    from cpue_common.study_file import parse_assignments

    overrides = parse_assignments(assignments or [])
    keys: dict[str, Any] = {"overrides": overrides, "jobs": jobs, "cluster": cluster}
    # `cpue demo` calls this with one path.
    studies = [studies] if isinstance(studies, Path) else studies
    if cluster is not None and jobs > 1:
        no_effect("--jobs", "processes")
    if _is_one_study(studies, out):
        if refit:
            no_effect("--refit", "batch")
        with show_progress():
            done = runner.run(studies[0], out=out, report=not no_report, **keys)
        finish(done, out, no_report)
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


def _is_one_study(studies: list[Path], out: Path) -> bool:
    if len(studies) > 1 or "*" in str(studies[0]):
        return False
    if not studies[0].is_dir():
        return True
    from cpue.workflows.batch import find_studies

    return list(find_studies([studies[0]], out)) == [(studies[0] / "study.toml").resolve()]
