"""`cpue run`."""

from pathlib import Path
from typing import Annotated

import typer

from cpue.cli.options import Assignments, Jobs, Out
from cpue.cli.printing import finish


def run(
    study: Annotated[Path, typer.Argument(help="A study file.")],
    out: Out,
    assignments: Assignments = None,
    jobs: Jobs = 1,
) -> None:
    """Run every section of a study."""
    from cpue.study import runner
    from cpue_common.progress import show_progress
    from cpue_common.study_file import parse_assignments

    with show_progress():
        done = runner.run(study, out=out, overrides=parse_assignments(assignments or []), jobs=jobs)
    finish(done, out)
