"""`cpue index`: the commands that keep a store."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cpue.cli import exchange
from cpue.cli.options import (
    AllowUnconverged,
    Data,
    Labels,
    Message,
    OptionalStore,
    StoreFolder,
)
from cpue.cli.printing import MEMBER_FAILED

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Publish, inspect and exchange indices."
)
Reference = Annotated[
    str, typer.Argument(metavar="NAME@N", help="Or NAME@label; NAME alone is the latest.")
]


@app.command()
def publish(
    source: Annotated[str, typer.Argument(metavar="RUN_OR_FILE", help="A run's folder or a file.")],
    store: StoreFolder,
    name: Annotated[str, typer.Option(help="The index's name in the store.")],
    message: Message = "",
    labels: Labels = None,
    series: exchange.Series = None,
    description: exchange.Describe = None,
    allow_unconverged: AllowUnconverged = False,
) -> None:
    """Store an index as a new version, and print NAME@N."""
    from indices.sources import read_index
    from indices.store import Store

    loaded = exchange.described(read_index(source, store, series=series), description)
    version = Store(store).publish(
        loaded, name, message=message, labels=labels or (), allow_unconverged=allow_unconverged
    )
    print(version)


@app.command("list")
def list_versions(
    store: StoreFolder,
    name: Annotated[str | None, typer.Argument(help="Only this index.")] = None,
) -> None:
    """List the versions in a store."""
    from indices.store import Store

    for row in (rows := Store(store).summary(name).to_dict("records")):
        width = max(len(other["version"]) for other in rows)
        marks = [
            f"[{row['labels']}]" * bool(row["labels"]),
            "NOT CONVERGED" * (not row["converged"]),
        ]
        cells = [f"{row['version']:<{width}}", row["published"][:10], row["years"], *marks]
        print("  ".join(filter(None, [*cells, " ".join(row["message"].split())])))


@app.command()
def show(
    reference: Reference,
    store: StoreFolder,
    study: Annotated[bool, typer.Option("--study", help="Print its study instead.")] = False,
) -> None:
    """Show a version: its record and its values."""
    from indices.store import Store
    from indices.store.display import study_text, version_text

    version = Store(store).version(reference)
    print(study_text(version) if study else version_text(version, Store(store).labels(version)))


@app.command()
def diff(
    old: Annotated[str, typer.Argument(metavar="A", help="NAME@N, a run's folder or a file.")],
    new: Annotated[str, typer.Argument(metavar="B", help="The same.")],
    store: OptionalStore = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Also write a CSV: a file, or its folder.")
    ] = None,
) -> None:
    """Show what changed from A to B: values, SEs, settings and inputs."""
    from cpue_common.files import csv_bytes
    from indices.comparison import difference
    from indices.formats.writing import write_exports

    found = difference.diff(old, new, store)
    if out is not None:
        file = out / "diff.csv" if out.is_dir() or not out.suffix else out
        write_exports({file: csv_bytes(found.values)}, [Path(old), Path(new)])
    print(found)


@app.command()
def label(
    reference: Reference,
    label: Annotated[str, typer.Argument(help="Such as accepted.")],
    store: StoreFolder,
    remove: Annotated[bool, typer.Option("--remove", help="Take the label away.")] = False,
) -> None:
    """Point a label at a version."""
    from indices.store import Store

    if remove:
        Store(store).unlabel(reference.partition("@")[0], label)
    else:
        version = Store(store).label(reference, label)
        print(f"{version.name}@{label} is {version}")


@app.command()
def renumber(name: Annotated[str, typer.Argument(help="The index.")], store: StoreFolder) -> None:
    """After a git merge, give the later of two versions with one number a new one."""
    from indices.store import Store

    for number, version in Store(store).renumber(name):
        print(f"The later {name}@{number} is now {version}")


@app.command()
def verify(
    store: StoreFolder,
    reference: Annotated[
        str | None, typer.Argument(metavar="[NAME[@N]]", help="Every version by default.")
    ] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Also rerun each study and confirm its numbers.")
    ] = False,
    data: Data = None,
    tolerance: Annotated[
        float, typer.Option(min=0, help="The relative difference that a rerun may show.")
    ] = 1e-6,
) -> None:
    """Find altered or missing files; with --data or --rerun, also confirm the numbers."""
    from indices.store import Store

    name, at, _ = reference.partition("@") if reference else (None, "", "")
    problems = Store(store).verify(name)
    if not problems:
        versions = [Store(store).version(reference or "")] if at else Store(store).versions(name)
        print(f"{len(versions)} version{'s' * (len(versions) != 1)} checked: all files are intact.")
        if rerun or data:
            from cpue.study.reproduce import reproduce
            from cpue_common.progress import show_progress

            with show_progress():
                reruns = [reproduce(version, data or (), tolerance) for version in versions]
            print(*(done.text for done in reruns if done.confirmed is not False), sep="\n")
            problems = [done.text for done in reruns if done.confirmed is False]
            if all(done.confirmed is None for done in reruns):
                problems = ["no version could be rerun."]
    for problem in problems:
        print(problem)
    if problems:
        print("error: verification failed.", file=sys.stderr)
        raise typer.Exit(MEMBER_FAILED)


app.command("export")(exchange.export)
app.command("import")(exchange.import_)
