"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="Number of processes. By default one, and spare cores for drawing and diagnostics.",
    ),
]
NoReport = Annotated[
    bool, typer.Option("--no-report", help="Write the numbers alone: no page and no figure.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a study key, such as index.average=link."),
]
StoreFolder = Annotated[Path, typer.Option("--store", metavar="DIR", help="The index store.")]
OptionalStore = Annotated[
    Path | None, typer.Option("--store", metavar="DIR", help="The index store, for NAME@N.")
]
Data = Annotated[
    list[Path] | None,
    typer.Option(metavar="PATH", help="The data as they were at the time: files or a folder."),
]
Message = Annotated[str, typer.Option("--message", "-m", help="What is new in this version.")]
Labels = Annotated[
    list[str] | None, typer.Option("--label", help="Point this label at the version.")
]
AllowUnconverged = Annotated[
    bool, typer.Option("--allow-unconverged", help="Take an index whose fit did not converge.")
]


def was_given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"
