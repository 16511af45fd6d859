"""Importing, whatever the format."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpue_common.arguments import checked
from cpue_common.errors import InputError, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables import load_table
from indices.formats import frasyr, jabba, lowestoft, spict, ss3
from indices.formats.settings import FILE_NAMES
from indices.formats.text import split_lines
from indices.formats.writing import PathLike, beside
from indices.index import Index, indices_in, warn_of_guesses
from indices.tabular.headings import column_for

_TEXTS = {"ss3": ss3, "lowestoft": lowestoft}
_WITH_COMPANION = {"frasyr": frasyr.read, "spict": spict.read, "jabba": jabba.read}


@checked
def import_indices(
    files: PathLike | Iterable[PathLike], format: str | None = None, **options: Any
) -> list[Index]:
    """Every index in a file of another tool; a second file is its companion, such as JABBA's SEs.

    Without `format` the layout is recognised from the content; `options` go to the table reader.
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    return list(map(warn_of_guesses, read_files(paths, format, options)))


def read_files(paths: list[Path], format: str | None, options: dict[str, Any]) -> list[Index]:
    """The indices with their guesses, which a choice or a description may yet settle."""
    if format is not None and format not in FILE_NAMES:
        raise InputError(f"no format '{format}'", remedy=suggest(format, FILE_NAMES, "Formats"))
    if not paths:
        raise InputError("no file to import", remedy="Give at least one.")
    paths = [path / FILE_NAMES[format] if format and path.is_dir() else path for path in paths]
    # These are written beside JABBA's main file, and hold no indices.
    aside = [beside(paths[0], ending) for ending in (jabba.CATCH, jabba.FLAGS, jabba.VERSIONS)]
    paths = [path for path in paths if path not in aside]
    format = format or _format_of_pair(paths, options)
    if format in _WITH_COMPANION and len(paths) > 2:
        cause = f"{format} takes a file of indices and one companion"
        raise InputError(cause, file=paths[2], remedy="Leave this one out.")
    found = []
    for path in paths[: 1 if format in _WITH_COMPANION else None]:
        try:
            found += _read(path, paths[1:], format or _text_format(path), options)
        except InputError as error:
            error.file = error.file or path
            raise
    return found


def companions_of(path: Path) -> list[Path]:
    """The files beside this one that are read with it."""
    ours = (beside(path, ending) for ending in (frasyr.COMPANION, spict.COMPANION, jabba.FLAGS))
    return [*jabba.errors_beside(path), *(file for file in ours if file.is_file())]


def _read(path: Path, rest: list[Path], format: str | None, options: dict[str, Any]) -> list[Index]:
    if format in _TEXTS:
        if options:
            warn(Finding("exchange.no_table", options=list(options), file=path.name))
        return _TEXTS[format].read(path)
    if format in _WITH_COMPANION:
        return _WITH_COMPANION[format]([path, *rest], **options)
    table = load_table(path, **options)
    if format is not None:
        return indices_in(table)
    if spict.is_long(table):
        return spict.read([path], **options)
    if "abund" in _headings(beside(path, frasyr.COMPANION)):
        return frasyr.read([path], **options)
    exported = _headings(beside(path, jabba.ERRORS)) == list(table.frame.columns)
    if exported or beside(path, jabba.FLAGS).is_file():
        return jabba.read([path], **options)
    return indices_in(jabba.with_errors_beside(table, path, **options))


def _text_format(path: Path) -> str | None:
    head: list[str] = []
    if path.is_file():
        with path.open("rb") as stream, suppress(InputError):  # a workbook is not text
            head = split_lines(stream.read(4096), path)
    return next((name for name, layout in _TEXTS.items() if layout.looks_like(head)), None)


def _format_of_pair(paths: list[Path], options: dict[str, Any]) -> str | None:
    """The format of a file and its companion, whose SEs or settings must not pass for indices."""
    if len(paths) < 2 or any(path.suffix.lower() != ".csv" for path in paths):
        return None
    first, second = (load_table(path, **options) for path in paths[:2])
    headings = list(second.frame.columns)
    if "abund" in headings or "mean_se_log" in headings:
        return "frasyr" if "abund" in headings else "spict"
    if paths[1].name.casefold() in jabba.error_names(paths[0]):
        return "jabba"
    alike = headings == list(first.frame.columns) and column_for(first, "value") is None
    if alike and len(paths) == 2:
        cause = "it has the columns of the first file, and may hold either SEs or other indices"
        remedy = "Give --format jabba for SEs, or --format csv for indices."
        raise InputError(cause, file=paths[1], remedy=remedy)
    return None


def _headings(path: Path) -> list[object]:
    return list(load_table(path).frame.columns) if path.is_file() else []
