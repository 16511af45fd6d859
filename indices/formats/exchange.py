"""Exporting and importing, whatever the format."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.files import write_atomically
from cpue_common.language import say
from cpue_common.tables import load_table
from indices.formats import frasyr, jabba, lowestoft, spict, spreadsheet, ss3
from indices.formats.catch import read_catch
from indices.formats.options import ExportSettings
from indices.formats.series import Export
from indices.formats.text import split_lines
from indices.index import Index
from indices.tabular import indices_in

PathLike = str | os.PathLike[str]
#: A writer gives the main file under "", and each companion under the ending of its name.
_Writer = Callable[[Export], dict[str, bytes]]
_FORMATS: dict[str, tuple[_Writer, Callable[[Sequence[Path]], list[Index]], str]] = {
    "csv": (spreadsheet.write_csv, spreadsheet.read, "indices.csv"),
    "xlsx": (spreadsheet.write_xlsx, spreadsheet.read, "indices.xlsx"),
    "ss3": (ss3.write, ss3.read, "indices.ss"),
    "lowestoft": (lowestoft.write, lowestoft.read, "survey.dat"),
    "frasyr": (frasyr.write, frasyr.read, "index.csv"),
    "spict": (spict.write, spict.read, "spict.csv"),
    "jabba": (jabba.write, jabba.read, "cpue.csv"),
}


def export_indices(
    indices: Index | Iterable[Index],
    format: str,
    out: PathLike | None = None,
    *,
    title: str = "",
    spare: Iterable[Path] = (),
    **options: Any,
) -> dict[str, bytes]:
    """Indices in another tool's layout: the files by name, the main one first.

    With `out` they are also written: to that file with its companions beside it, or, if it has no
    extension, into that folder, but never over a file in `spare`. `options` are the fields of
    `ExportSettings`.
    """
    settings = ExportSettings.parse({"format": format} | options)
    chosen = [indices] if isinstance(indices, Index) else list(indices)
    names = [index.description.name or "index" for index in chosen]
    if not chosen:
        raise InputError("no index to export", remedy="Give at least one.")
    if failed := listing(n for n, index in zip(names, chosen, strict=True) if not index.converged):
        if not settings.allow_unconverged:
            remedy = "Export it all the same with --allow-unconverged."
            raise InputError(f"{failed} comes from a fit that did not converge", remedy=remedy)
        warn(say(f"{failed} did not converge.", f"{failed} は収束していない。"))
    writer, _, default_name = _FORMATS[settings.format]
    parts = writer(_prepare(chosen, settings, title or ", ".join(names)))
    main = Path(default_name if out is None else out)
    if out is not None and (main.is_dir() or not main.suffix):
        main = main / default_name
    files = {main.with_stem(main.stem + ending): content for ending, content in parts.items()}
    if out is not None:
        inputs = {settings.catch, *(path.resolve() for path in spare)}
        for path in files:
            if path.resolve() in inputs:
                remedy = "Choose another name with --out."
                raise InputError("the export would replace its input", file=path, remedy=remedy)
        for path, content in files.items():
            _write(path, content)
    return {str(path): content for path, content in files.items()}


def _write(path: Path, content: bytes) -> None:
    try:
        write_atomically(path, content)
    except PermissionError:
        remedy = "Close it in Excel or any other program, then export again."
        raise InputError("cannot be written", file=path, remedy=remedy) from None


def _prepare(indices: list[Index], settings: ExportSettings, title: str) -> Export:
    catch, ages = read_catch(settings.catch) if settings.catch else (None, None)
    years = settings.years
    if years and not 0 <= years[0] <= years[1] < 10_000:
        raise InputError(f"the years cannot be {years[0]}-{years[1]}", remedy="Give first, last.")
    if catch is not None and settings.format in ("frasyr", "jabba"):
        span = (int(catch.index.min()), int(catch.index.max()))
        if list(catch.index) != list(range(span[0], span[1] + 1)) or years not in (None, span):
            remedy = "They must run without gaps, and --years, if given, must agree with them."
            raise InputError("these years cannot be used", file=settings.catch, remedy=remedy)
        years = span
    if years is None and settings.format in ("frasyr", "jabba"):
        cause = f"{settings.format} matches an index to the catch by position, not by year"
        remedy = "Give the catch table's years with --years FIRST-LAST, or the table with --catch."
        raise InputError(cause, remedy=remedy)
    if ages is not None and settings.format in ("spict", "jabba"):
        remedy = "Give a table of year and catch."
        raise InputError("this table is by age", file=settings.catch, remedy=remedy)
    return Export(indices, settings.model_copy(update={"years": years}), title, catch, ages)


def import_indices(
    files: PathLike | Iterable[PathLike], format: str | None = None, **options: Any
) -> list[Index]:
    """Every index in a file of another tool; a second file is its companion, such as JABBA's SEs.

    Without `format` the layout is recognised from the content; `options` go to the table reader.
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if format is not None and format not in _FORMATS:
        raise InputError(f"no format '{format}'", remedy=suggest(format, _FORMATS, "Formats"))
    try:
        if format is None:
            return [index for path in paths for index in _recognise(path, options)]
        _, reader, default_name = _FORMATS[format]
        if options and reader is spreadsheet.read:
            return [index for path in paths for index in indices_in(load_table(path, **options))]
        return reader([path / default_name if path.is_dir() else path for path in paths])
    except InputError as error:
        error.file = error.file or paths[0]
        raise


def _recognise(path: Path, options: dict[str, Any]) -> list[Index]:
    if path.is_file():
        with path.open("rb") as stream:
            head = split_lines(stream.read(4096))
        for layout in (ss3, lowestoft):
            if layout.looks_like(head):
                return layout.read([path])
    table = load_table(path, **options)
    if spict.is_long(table):
        return spict.read([path])
    for layout, ending in ((frasyr, frasyr.COMPANION), (jabba, jabba.ERRORS)):
        beside = path.with_stem(path.stem + ending)
        if beside.is_file() and _is_companion(beside, ending, table.frame.columns):
            return layout.read([path])
    return indices_in(table)


def _is_companion(path: Path, ending: str, columns: Iterable[object]) -> bool:
    headings = list(load_table(path).frame.columns)
    return "abund" in headings if ending == frasyr.COMPANION else headings == list(columns)
