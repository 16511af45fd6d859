"""What commands print: results on standard output, all else on standard error."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from cpue.study.result import Run

BAD_INPUT, NOT_CONVERGED, MEMBER_FAILED = 2, 3, 4


def show_warning(message: Warning | str, *_place: Any, **_more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def finish(run: Run, out: Path) -> None:
    """Print a run's results and checklist, ending with the report's path."""
    if not run.converged:
        print("NOT CONVERGED: do not use these numbers.\n")
    print(run, end="\n\n")
    for check in run.checks:
        print(f"[{check.status}] {check.title}: {check.reason} {check.remedy}".rstrip())
    print(f"\n{out / 'report.html'}")
    if not run.converged:
        print("error: the fit did not converge; its outputs are marked.", file=sys.stderr)
        raise typer.Exit(NOT_CONVERGED)
