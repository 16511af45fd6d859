"""`cpue init` and `cpue fit`: starting from a logbook, with no study file."""

from pathlib import Path
from typing import Annotated

import typer

from cpue.cli.options import Assignments, Jobs, NoReport, Out
from cpue.cli.run import run_one

Data = Annotated[list[Path], typer.Argument(help="The logbook; several files are read as one.")]


def init(
    data: Data,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study to write.")] = Path(
        "study.toml"
    ),
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The Excel sheet.")] = None,
) -> None:
    """Profile a logbook and write a commented starter study for it."""
    from cpue.workflows.starter import write_starter

    print(write_starter(data, out, sheet=sheet))


def fit(
    data: Data,
    formula: Annotated[str, typer.Option(help='As in R: "cpue ~ year + area + s(depth)".')],
    family: Annotated[
        str,
        typer.Option(
            help="gaussian, lognormal, gamma, poisson, negative-binomial, binomial, tweedie, "
            "delta-lognormal or delta-gamma."
        ),
    ],
    out: Out,
    year: Annotated[str, typer.Option(metavar="COLUMN", help="The year column.")] = "year",
    filters: Annotated[
        list[str] | None,
        typer.Option("--filter", metavar="EXPR", help='Keep the rows where, say, "depth < 340".'),
    ] = None,
    assignments: Assignments = None,
    jobs: Jobs = None,
    no_report: NoReport = False,
) -> None:
    """Fit one model, and write its index, its report and the study that repeats it."""
    from cpue_common.study_file import parse_assignments

    study = {
        "logbook": {"file": data, "year": year, "filters": filters or []},
        "model": {"formula": formula, "family": family},
    }
    overrides = parse_assignments(assignments or [])
    run_one(study, out, no_report=no_report, overrides=overrides, jobs=jobs)
