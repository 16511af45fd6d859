"""`cpue index export` and `cpue index import`."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cpue.cli.options import AllowUnconverged, Labels, Message, OptionalStore, StoreFolder
from cpue.cli.printing import warn_of_unused_store
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding

if TYPE_CHECKING:
    from indices.loading import Loaded

_FORMATS = "csv, xlsx, ss3, lowestoft, frasyr, spict or jabba"
Series = Annotated[str | None, typer.Option(help="Which index of a file that holds several.")]
Describe = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Describe the index: stock, fleet, ages, tracks, timing, first_month or units.",
    ),
]


def described(loaded: Loaded, assignments: list[str] | None) -> Loaded:
    from dataclasses import replace

    from cpue_common.study_file import parse_assignments

    keys = parse_assignments(assignments or [])
    texts = {key: str(keys[key]) for key in ("stock", "fleet", "units") if key in keys}
    return replace(loaded, index=loaded.index.describe(**keys | texts))


def export(
    sources: Annotated[
        list[str], typer.Argument(metavar="NAME@N...", help="Versions, runs' folders or files.")
    ],
    format: Annotated[str, typer.Option(help=f"{_FORMATS}.")],
    store: OptionalStore = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A file, or a folder; standard output by default."),
    ] = None,
    years: Annotated[
        str | None,
        typer.Option(metavar="FIRST-LAST", help="For frasyr and jabba: the catch table's years."),
    ] = None,
    catch: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The assessment's catch table.")
    ] = None,
    fleets: Annotated[
        list[int] | None, typer.Option("--fleet", help="ss3: each series' fleet; 1, 2, ...")
    ] = None,
    total_fleets: Annotated[
        int | None, typer.Option(help="ss3: fleets in the model; writes the whole block.")
    ] = None,
    first_age: Annotated[
        int | None, typer.Option(help="frasyr: the age in the catch table's first row.")
    ] = None,
    timing: Annotated[
        float | None, typer.Option(help="Fraction of the year; the index's own, or else 0.5.")
    ] = None,
    period: Annotated[
        str | None,
        typer.Option(
            metavar="N|mean|filled-mean", help="One value a year from an index by period."
        ),
    ] = None,
    se_log: Annotated[float | None, typer.Option(help="For values that have no SE.")] = None,
    zeros: Annotated[
        str, typer.Option(metavar="error|drop|keep", help="What to do with a value of zero.")
    ] = "error",
    allow_unconverged: AllowUnconverged = False,
) -> None:
    """Write indices in the layout of another tool."""
    from indices.formats.exporting import export_indices
    from indices.formats.jabba import VERSIONS
    from indices.sources import read_indices

    span = re.fullmatch(r"(\d{1,4})\s*[-:,]\s*(\d{1,4})", years or "")
    if years is not None and span is None:
        raise InputError(f"--years cannot be '{years}'", remedy="Write them as 1991-2020.")
    if format == "xlsx" and out is None and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown here", remedy="Give --out FILE.xlsx.")
    loaded = [one for source in sources for one in read_indices(source, store)]
    warn_of_unused_store(store, sources)
    options = {
        "years": span and span.groups(),
        "catch": catch,
        "fleets": fleets,
        "total_fleets": total_fleets,
        "first_age": first_age,
        "timing": timing,
        "period": period,
        "se_log": se_log,
        "zeros": zeros,
        "allow_unconverged": allow_unconverged,
    }
    origins = (f"{one.origin['source']} ({str(one.origin['sha256'])[:12]})" for one in loaded)
    files = export_indices(
        [one.index for one in loaded],
        format,
        out,
        title=", ".join(dict.fromkeys(origins)),
        spare=[path for one in loaded for path in one.files],
        **{key: value for key, value in options.items() if value is not None},
    )
    main, *companions = files
    if out is not None:
        # Scripts read the standard output, and expect JABBA's own tables there.
        for file in files:
            record = file != main and Path(file).stem.endswith(VERSIONS)
            print(file, file=sys.stderr if record else sys.stdout)
        return
    sys.stdout.flush()
    # The same bytes as in a file, whatever the console's encoding.
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(files[main].decode("utf-8-sig"))
    else:
        sys.stdout.buffer.write(files[main])
    if companions:
        warn(Finding("exchange.main_alone", main=main, companions=companions))


def import_(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A file, then any companion file.")
    ],
    store: StoreFolder,
    format: Annotated[
        str | None, typer.Option(help=f"{_FORMATS}; by default known from the content.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="Its name in the store; for several indices, a prefix.")
    ] = None,
    series: Series = None,
    sheet: Annotated[str | None, typer.Option(help="The Excel sheet.")] = None,
    description: Describe = None,
    message: Message = "",
    labels: Labels = None,
    allow_unconverged: AllowUnconverged = False,
) -> None:
    """Store the indices of a file that was made elsewhere, and print each NAME@N."""
    from indices.index import warn_of_guesses
    from indices.loading import choose, imported, load
    from indices.naming import with_stored_names
    from indices.store import Store

    options = {"sheet": sheet} if sheet else {}
    alone = format in (None, "csv") and len(files) == 1
    found = load(files[0], **options) if alone else imported(files, format, options)
    found = [described(one, description) for one in ([choose(found, series)] if series else found)]
    for stored_name, one in with_stored_names(found, name, Store(store)):
        heading = warn_of_guesses(one.index).description.name
        version = Store(store).publish(
            one,
            stored_name,
            message=message or f"Imported from {files[0].name}",
            labels=labels or (),
            allow_unconverged=allow_unconverged,
        )
        print(version)
        # Scripts read the standard output.
        if heading != stored_name and (name is None or len(found) > 1):
            print(f"'{heading}' is stored as {version}", file=sys.stderr)
