"""`cpue simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from cpue.cli.options import Assignments, Jobs, Out


def simulate(
    out: Out,
    study: Annotated[
        Path | None,
        typer.Argument(help="Its fit is the truth, unless a scenario replaces its logbook."),
    ] = None,
    replicates: Annotated[int, typer.Option(metavar="N", help="Simulated logbooks.")] = 100,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A simulated fishery: steady, turnover, shifting-target, shrinking-ground, trips, "
            "real-fleet.",
        ),
    ] = None,
    fishery: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Change that fishery, such as family=tweedie."),
    ] = None,
    shared: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Own records alike in this column share their luck."),
    ] = None,
    shared_sd: Annotated[float, typer.Option(metavar="SD", help="Of that luck's log.")] = 0.0,
    assignments: Assignments = None,
    jobs: Jobs = None,
) -> None:
    """Test a study and its variants against a known truth."""
    from cpue.workflows.simulate import command
    from cpue_common.progress import show_progress
    from cpue_common.study_file import parse_assignments

    with show_progress():
        trial = command.simulate(
            study,
            out=out,
            overrides=parse_assignments(assignments or []),
            jobs=jobs,
            replicates=replicates,
            scenario=scenario,
            fishery=parse_assignments(fishery or []),
            shared=shared or (),
            shared_sd=shared_sd,
        )
    print(f"{trial}\n\n{out / 'report.html'}")
