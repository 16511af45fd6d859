"""Exporting, whatever the format."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from cpue_common.arguments import checked
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from indices.formats import frasyr, jabba, lowestoft, spict, spreadsheet, ss3
from indices.formats.catch import read_catch
from indices.formats.series import MID_YEAR, Export, marks_of, version_of
from indices.formats.settings import FILE_NAMES, ExportSettings
from indices.formats.writing import PathLike, beside, write_exports
from indices.index import Index, warn_of_guesses

#: A writer gives the main file under "", and each companion under the ending of its name.
_WRITERS = {
    "csv": spreadsheet.write_csv,
    "xlsx": spreadsheet.write_xlsx,
    "ss3": ss3.write,
    "lowestoft": lowestoft.write,
    "frasyr": frasyr.write,
    "spict": spict.write,
    "jabba": jabba.write,
}
#: The settings that only some formats have a place for.
_ONLY_FOR = {
    "catch": ("frasyr", "spict", "jabba"),
    "timing": ("csv", "xlsx", "ss3", "lowestoft", "frasyr", "spict"),
    "se_log": ("csv", "xlsx", "ss3", "spict", "jabba"),
    "fleets": ("ss3",),
    "total_fleets": ("ss3",),
    "first_age": ("frasyr",),
}
_ASSUMED_TIMING = {"ss3": MID_YEAR, "lowestoft": MID_YEAR, "spict": MID_YEAR, "frasyr": 0}
_YEARLY = ("lowestoft", "frasyr", "jabba")


@checked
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
        warn(Finding("exchange.not_converged", names=failed))
    chosen = _with_chosen_periods(chosen, settings)
    for name, index in zip(names, chosen, strict=True):
        for finding in _to_pass_on(name, warn_of_guesses(index, settings), settings):
            warn(finding)
    versions = [text for index in chosen if (text := version_of(index, as_ascii=False))]
    title = ", ".join(dict.fromkeys([title or ", ".join(names), *versions]))
    marked = any(map(marks_of, chosen))
    parts = _WRITERS[format](_prepare(chosen, settings, title))
    main = Path(FILE_NAMES[format] if out is None else out)
    if out is not None and (main.is_dir() or not main.suffix):
        main = main / FILE_NAMES[format]
    # JABBA's tables have no place for a flag or a version. Each has a file of its own, which is
    # written to state it, or to take back what an earlier export stated.
    for ending, stated in {jabba.FLAGS: failed, jabba.VERSIONS: versions or marked}.items():
        if not stated and not (out and beside(main, ending).exists()):
            parts.pop(ending, None)
    files = {beside(main, ending): content for ending, content in parts.items()}
    if out is not None:
        _check_layout(main, format, parts)
        write_exports(files, [*spare, *filter(None, [settings.catch])])
    return {str(path): content for path, content in files.items()}


def _to_pass_on(name: str, index: Index, settings: ExportSettings) -> Iterator[Finding]:
    for finding in index.failed_checks:
        yield Finding("exchange.carries", name=name, finding=finding)
    if (first := index.description.first_month or 1) > 1:
        year = int(index.table["year"].max())
        yield Finding("exchange.fishing_year", name=name, first_month=first, year=year)
    assumed = None if index.time else _ASSUMED_TIMING.get(settings.format)
    if assumed is not None and settings.timing is None and index.description.timing is None:
        yield Finding("exchange.timing_assumed", name=name, timing=assumed)


def _with_chosen_periods(indices: list[Index], settings: ExportSettings) -> list[Index]:
    if settings.period is not None and not any(index.time for index in indices):
        remedy = "Leave out --period."
        raise InputError("none of these indices has periods to choose from", remedy=remedy)
    chosen = []
    for index in indices:
        name = index.description.name or "index"
        if index.time and settings.period is not None:
            index = index.annual(settings.period)
        elif index.time and settings.format in _YEARLY:
            facts = {"name": name, "user": settings.format, "periods": list(index.time.periods)}
            warn(Finding("indices.annual_mean", **facts))
            index = index.annual()
        elif index.time and settings.timing is not None:
            remedy = "Leave out --timing, or choose with --period."
            raise InputError(f"each period of {name} has a timing of its own", remedy=remedy)
        chosen.append(index)
    return chosen


def _check_layout(main: Path, format: str, parts: Collection[str]) -> None:
    if (main.suffix.lower() == ".xlsx") != (format == "xlsx"):
        remedy = f"End its name with {Path(FILE_NAMES[format]).suffix}, or change --format."
        raise InputError(f"this name does not suit the format {format}", file=main, remedy=remedy)
    for errors in (
        jabba.errors_beside(main) if format == "jabba" and jabba.ERRORS not in parts else ()
    ):
        cause = "these earlier SEs would pass for those of the new values, which have none"
        raise InputError(cause, file=errors, remedy="Delete the file, or give --se-log.")


def _prepare(indices: list[Index], settings: ExportSettings, title: str) -> Export:
    given = [key for key in _ONLY_FOR if key in settings.model_fields_set]
    idle = [key for key in given if settings.format not in _ONLY_FOR[key]]
    if idle := [key for key in idle if getattr(settings, key) not in (None, ())]:
        warn(Finding("exchange.no_effect", keys=idle, format=settings.format))
    used = settings.catch if "catch" not in idle else None
    catch, ages = read_catch(used) if used else (None, None)
    if (
        ages
        and settings.format == "frasyr"
        and "first_age" in given
        and settings.first_age != ages[0]
    ):
        warn(Finding("exchange.frasyr.catch_ages", given=settings.first_age, found=ages[0]))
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
        present = [int(year) for index in indices for year in index.table["year"]]
        years = (min(present), max(present))
        warn(Finding("exchange.jabba.years", first=years[0], last=years[1]))
    if ages is not None and settings.format in ("spict", "jabba"):
        remedy = "Give a table of year and catch."
        raise InputError("this table is by age", file=settings.catch, remedy=remedy)
    return Export(indices, settings.model_copy(update={"years": years}), title, catch, ages)
