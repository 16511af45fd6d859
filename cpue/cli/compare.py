"""`cpue compare` and `cpue update`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from cpue.cli.options import Assignments, Data, Jobs, OptionalStore, Out, was_given
from cpue.cli.printing import MEMBER_FAILED, NOT_CONVERGED, no_effect, warn_of_unused_store
from cpue_common.errors import InputError, collect_warnings

Assess = Annotated[
    Path | None,
    typer.Option(metavar="STUDY", help="Put each index through this study's assessment."),
]
Replaces = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="The assessment's index whose place each one takes."),
]
Resample = Annotated[
    int,
    typer.Option(min=0, metavar="N", help="Carry each index's uncertainty in, with N draws."),
]


def compare(
    context: typer.Context,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="A B...",
            help="Runs' folders, studies, NAME@N, index files, or tables of assessment results.",
        ),
    ],
    out: Out,
    store: OptionalStore = None,
    names: Annotated[
        list[str] | None, typer.Option("--name", help="A name for each member, in order.")
    ] = None,
    assess: Assess = None,
    replaces: Replaces = None,
    resample: Resample = 0,
    assignments: Assignments = None,
    recent_years: Annotated[int, typer.Option(metavar="N", help="Years of the recent trend.")] = 5,
    lags: Annotated[int, typer.Option(metavar="N", help="Longest lag of the correlations.")] = 2,
    language: Annotated[str | None, typer.Option(metavar="en|ja", help="Of the page.")] = None,
    jobs: Jobs = None,
    formats: Annotated[
        list[str] | None, typer.Option("--format", metavar="docx", help="Write report.docx too.")
    ] = None,
) -> None:
    """Set runs, studies, stored versions or files side by side."""
    from cpue.workflows.compare import command
    from cpue_common.progress import show_progress
    from cpue_common.study_file import parse_assignments

    wording: Any = language
    with show_progress():
        compared = command.compare(
            sources,
            out=out,
            store=store,
            names=names or (),
            assess=assess,
            replaces=replaces or (),
            resample=resample,
            overrides=parse_assignments(assignments or []),
            recent_years=recent_years,
            lags=lags,
            language=wording,
            jobs=jobs,
            formats=formats or (),
        )
    warn_of_unused_store(store, sources)
    for flag in ("recent_years", "lags") if compared.indices is None else ():
        if was_given(context, flag):
            no_effect(f"--{flag.replace('_', '-')}", "indices")
    print(f"{compared}\n\n{out / 'report.html'}")
    for member in compared.members:
        if not member.converged:
            print(f"warning: {member.name} did not converge.", file=sys.stderr)
    if compared.failures:
        raise typer.Exit(MEMBER_FAILED)


def update(
    version: Annotated[
        str,
        typer.Argument(
            metavar="NAME@N|RUN", help="The stored index, or the folder of last year's advice."
        ),
    ],
    study: Annotated[Path, typer.Argument(help="This year's study, naming this year's data.")],
    out: Out,
    store: OptionalStore = None,
    data: Data = None,
    freeze: Annotated[
        list[str] | None,
        typer.Option(
            metavar="loadings|grid|mesh", help="Keep this as it was in the stored version."
        ),
    ] = None,
    peels: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Years to drop in the retrospective; 5 by default."),
    ] = None,
    assess: Assess = None,
    replaces: Replaces = None,
    resample: Resample = 0,
    assignments: Assignments = None,
    jobs: Jobs = None,
) -> None:
    """Run this year's study, and split the change of its index or its advice by cause."""
    from cpue.workflows.update import command
    from cpue_common.progress import show_progress
    from cpue_common.study_file import parse_assignments

    keys: dict[str, Any] = {"out": out, "store": store, "data": data or (), "jobs": jobs}
    keys["overrides"] = parse_assignments(assignments or [])
    of_index: dict[str, Any] = {"freeze": freeze, "assess": assess, "replaces": replaces}
    of_index |= {"peels": peels, "resample": resample or None}
    of_index = {key: value for key, value in of_index.items() if value not in (None, [])}
    with show_progress():
        if not _is_run(version, study, store, keys["overrides"]):
            done: Any = command.update(version, study, **keys, **of_index)
        elif of_index:
            remedy = "Leave it out, or name a stored version in place of the run's folder."
            raise InputError(f"--{min(of_index)} belongs to the update of an index", remedy=remedy)
        else:
            from cpue.workflows.update.advice import update_advice

            done = update_advice(version, study, **keys)
    if not done.run.converged:
        print("NOT CONVERGED: do not use these numbers.\n")
    print(f"{done}\n\n{out / 'report.html'}")
    if not done.run.converged:
        print("error: the fit did not converge; its outputs are marked.", file=sys.stderr)
        raise typer.Exit(NOT_CONVERGED)
    if (assessed := getattr(done, "assessed", None)) and assessed.failures:
        raise typer.Exit(MEMBER_FAILED)


def _is_run(name: str, study: Path, store: Path | None, overrides: dict[str, Any]) -> bool:
    """The bare name of a stored index wins over a folder of that name."""
    from cpue.study.schema import load_study

    if not Path(name).is_dir() or Path(name).name != name:
        return Path(name).is_dir()
    with collect_warnings():
        store = store or load_study(study, overrides).study.store
    return store is None or not (store / "indices" / name).is_dir()
