"""Exporting and importing, whatever the format."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.language import say
from cpue_common.tables import load_table
from indices.formats import frasyr, jabba, lowestoft, spict, spreadsheet, ss3
from indices.formats.catch import read_catch
from indices.formats.options import ExportSettings
from indices.formats.series import Export
from indices.formats.text import split_lines
from indices.formats.writing import write_exports
from indices.index import Index
from indices.tabular import column_for, indices_in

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
    # JABBA's tables have no place for a flag. Its own file is written to raise or to lower one.
    if not failed and not (out and main.with_stem(main.stem + jabba.FLAGS).exists()):
        parts.pop(jabba.FLAGS, None)
    files = {main.with_stem(main.stem + ending): content for ending, content in parts.items()}
    if out is not None:
        _check_layout(main, settings.format, parts)
        write_exports(files, [*spare, *filter(None, [settings.catch])])
    return {str(path): content for path, content in files.items()}


def _check_layout(main: Path, format: str, parts: Collection[str]) -> None:
    if (main.suffix.lower() == ".xlsx") != (format == "xlsx"):
        remedy = f"End its name with {Path(_FORMATS[format][2]).suffix}, or change --format."
        raise InputError(f"this name does not suit the format {format}", file=main, remedy=remedy)
    errors = main.with_stem(main.stem + jabba.ERRORS)
    if format == "jabba" and jabba.ERRORS not in parts and errors.exists():
        cause = "these earlier SEs would pass for those of the new values, which have none"
        raise InputError(cause, file=errors, remedy="Delete the file, or give --se-log.")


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
    if years is None and settings.format == "frasyr":
        cause = "frasyr matches an index to the catch by position, not by year"
        remedy = "Give the catch table's years with --years FIRST-LAST, or the table with --catch."
        raise InputError(cause, remedy=remedy)
    if years is None and settings.format == "jabba":
        own = [int(year) for index in indices for year in index.table["year"]]
        first, last = years = (min(own), max(own))
        warn(
            say(
                f"The rows are {first}-{last}. JABBA matches them to the catch by position: if "
                "the catch has other years, give them with --years or --catch.",
                f"{first}～{last} 年の行を出力した。JABBA は漁獲量と位置で対応させるため、"
                "漁獲量の年が異なる場合は --years か --catch を指定すること。",
            )
        )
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
    # These are found beside the main file, and hold no indices.
    aside = [paths[0].with_stem(paths[0].stem + end) for end in (jabba.CATCH, jabba.FLAGS)]
    paths = [path for path in paths if path not in aside]
    try:
        format = format or _format_of_pair(paths, options)
        if format is None:
            return [index for path in paths for index in _recognise(path, options)]
        _, reader, default_name = _FORMATS[format]
        if options and reader is spreadsheet.read:
            return [index for path in paths for index in indices_in(load_table(path, **options))]
        return reader([path / default_name if path.is_dir() else path for path in paths])
    except InputError as error:
        error.file = error.file or paths[0]
        raise


def companions_of(path: Path) -> list[Path]:
    """The files beside an exported one that are read with it."""
    endings = (frasyr.COMPANION, spict.COMPANION, jabba.ERRORS, jabba.FLAGS)
    return [own for ending in endings if (own := path.with_stem(path.stem + ending)).is_file()]


def _format_of_pair(paths: list[Path], options: dict[str, Any]) -> str | None:
    """The format of a file and its companion, whose SEs or settings must not pass for indices."""
    if len(paths) != 2 or any(path.suffix.lower() != ".csv" for path in paths):
        return None
    first, second = (load_table(path, **options) for path in paths)
    headings = list(second.frame.columns)
    if "abund" in headings or "mean_se_log" in headings:
        return "frasyr" if "abund" in headings else "spict"
    if paths[1].name.casefold() in [path.name.casefold() for path in jabba.errors_of(paths[0])]:
        return "jabba"
    if headings == list(first.frame.columns) and column_for(first, "value") is None:
        cause = "it has the columns of the first file, and may hold either SEs or other indices"
        remedy = "Give --format jabba for SEs, or --format csv for indices."
        raise InputError(cause, file=paths[1], remedy=remedy)
    return None


def _recognise(path: Path, options: dict[str, Any]) -> list[Index]:
    if path.is_file():
        head: list[str] = []
        with path.open("rb") as stream, suppress(InputError):  # a workbook is not text
            head = split_lines(stream.read(4096), path)
        for layout in (ss3, lowestoft):
            if layout.looks_like(head):
                return layout.read([path])
    table = load_table(path, **options)
    if spict.is_long(table):
        return spict.read([path])
    if "abund" in _headings(path.with_stem(path.stem + frasyr.COMPANION)):
        return frasyr.read([path])
    # Only our own naming: the scale of some other se.csv that lies there is unknown.
    if _headings(path.with_stem(path.stem + jabba.ERRORS)) == list(table.frame.columns):
        return jabba.read([path])
    if path.with_stem(path.stem + jabba.FLAGS).is_file():
        return jabba.read([path])
    return indices_in(table)


def _headings(path: Path) -> list[object]:
    return list(load_table(path).frame.columns) if path.is_file() else []
