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
    was_given,
)
from cpue.cli.printing import MEMBER_FAILED, no_effect, warn_of_unused_store
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Publish, inspect and exchange indices."
)
Reference = Annotated[
    str,
    typer.Argument(metavar="NAME@N", help="Or NAME@label or NAME@ID; NAME alone is the latest."),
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
    ids: Annotated[bool, typer.Option("--ids", help="Show each NAME@ID too.")] = False,
) -> None:
    """List the versions in a store."""
    from indices.store import Store

    for row in (rows := Store(store).summary(name).to_dict("records")):
        width = max(len(other["version"]) for other in rows)
        marks = [
            f"[{row['labels']}]" * bool(row["labels"]),
            "NOT CONVERGED" * (not row["converged"]),
            f"PROVISIONAL ({row['provisional']})" * bool(row["provisional"]),
            f"WITHDRAWN ({row['withdrawn']})" * bool(row["withdrawn"]),
        ]
        cells = [
            f"{row['version']:<{width}}",
            row["pinned"] * ids,
            row["published"][:10],
            row["years"],
            *marks,
        ]
        print("  ".join(filter(None, [*cells, " ".join(row["message"].split())])))


@app.command()
def show(
    reference: Reference,
    store: StoreFolder,
    study: Annotated[bool, typer.Option("--study", help="Print its study instead.")] = False,
) -> None:
    """Show a version: its record and its values."""
    from indices.report.version import study_text, version_text
    from indices.store import Store

    version = Store(store).version(reference)
    print(study_text(version) if study else version_text(version, Store(store)))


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
    warn_of_unused_store(store, [old, new])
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
    protect: Annotated[
        bool | None,
        typer.Option("--protect/--unprotect", help="No publication moves a protected label."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Move or remove a protected label.")
    ] = False,
) -> None:
    """Point a label at a version."""
    from indices.store import Store

    if not remove:
        version = Store(store).label(reference, label, protect=protect, force=force)
        print(f"{version.name}@{label} is {version}")
        return
    if protect is not None:
        raise InputError("--remove does not go with --protect or --unprotect", remedy="Give one.")
    name, at, _ = reference.partition("@")
    if at and (holder := Store(store).version(f"{name}@{label}")) != Store(store).version(
        reference
    ):
        warn(Finding("store.label_elsewhere", label=label, holder=str(holder), named=reference))
    Store(store).unlabel(name, label, force=force)


@app.command()
def withdraw(
    reference: Annotated[str, typer.Argument(metavar="NAME@N", help="Or NAME@label or NAME@ID.")],
    store: StoreFolder,
    reason: Annotated[str, typer.Option(help="What is wrong with it.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Take the withdrawal back.")] = False,
) -> None:
    """Mark a version as one not to use. It stays readable, and whoever uses it is told."""
    from indices.store import Store

    if undo and reason:
        raise InputError("--undo takes no --reason", remedy="Give one or the other.")
    version = (
        Store(store).reinstate(reference) if undo else Store(store).withdraw(reference, reason)
    )
    print(f"{version} ({version.pinned}) is {'reinstated' if undo else 'withdrawn'}")
    if not undo and (labels := Store(store).labels(version)):
        warn(Finding("store.labels_remain", version=str(version), labels=labels))


@app.command()
def renumber(name: Annotated[str, typer.Argument(help="The index.")], store: StoreFolder) -> None:
    """After a git merge, give the later of two versions with one number a new one."""
    from indices.store import Store

    for number, version in Store(store).renumber(name):
        print(f"The later {name}@{number} is now {version}")


@app.command()
def verify(
    context: typer.Context,
    store: StoreFolder,
    reference: Annotated[
        str | None, typer.Argument(metavar="[NAME[@N]]", help="Every version by default.")
    ] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Also rerun each study and confirm its numbers.")
    ] = False,
    data: Data = None,
    tolerance: Annotated[
        float,
        typer.Option(
            min=0,
            help="The relative difference allowed; by default 1e-4 under other software.",
        ),
    ] = 1e-6,
) -> None:
    """Find altered or missing files; with --data or --rerun, also confirm the numbers."""
    from indices.store import Store

    name, at, _ = reference.partition("@") if reference else (None, "", "")
    stated = was_given(context, "tolerance")
    if stated and not (rerun or data):
        no_effect("--tolerance", "rerun")
    problems = Store(store).verify(name)
    if not problems:
        versions = [Store(store).version(reference or "")] if at else Store(store).versions(name)
        print(f"{len(versions)} version{'s' * (len(versions) != 1)} checked: all files are intact.")
        for version in versions:
            if reason := Store(store).withdrawal(version):
                print(f"{version} is withdrawn: {reason}")
        if rerun or data:
            from cpue.workflows.verify.stored import reproduce
            from cpue_common.progress import show_progress

            with show_progress():
                allowed = tolerance if stated else None
                reruns = [reproduce(version, data or (), allowed) for version in versions]
            print(*(done for done in reruns if done.severity != "fail"), sep="\n")
            problems = [str(done) for done in reruns if done.severity == "fail"]
            if all(done.severity == "not checked" for done in reruns):
                problems = ["no version could be rerun."]
    for problem in problems:
        print(problem)
    if problems:
        print("error: verification failed.", file=sys.stderr)
        raise typer.Exit(MEMBER_FAILED)


app.command("export")(exchange.export)
app.command("import")(exchange.import_)
