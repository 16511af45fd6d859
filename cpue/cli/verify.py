"""`cpue verify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cpue.cli.options import Jobs
from cpue.cli.printing import MEMBER_FAILED


def verify(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="The folder of a run, or of a batch.")
    ],
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="The run's study and data, if moved: files or a folder."),
    ] = None,
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The index store, if it has moved.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            min=0, help="The relative difference allowed: 1e-6, or 1e-4 under other software."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every moved number to this CSV.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Check a run's study, data and stored indices, repeat it, and list each number that moved."""
    from cpue.workflows.verify import command
    from cpue_common.files import csv_bytes
    from cpue_common.manifest import Manifest
    from cpue_common.progress import show_progress
    from indices.formats.writing import write_exports

    with show_progress():
        done = command.verify(runs, data=data or (), store=store, tolerance=tolerance, jobs=jobs)
    print(done)
    if out is not None:
        read = [path for run in done.checks for path in Manifest.read(Path(run)).inputs]
        write_exports({out: csv_bytes(done.moved)}, [*read, *(data or ())])
    if not done.passed:
        print("error: verification failed.", file=sys.stderr)
        raise typer.Exit(MEMBER_FAILED)
