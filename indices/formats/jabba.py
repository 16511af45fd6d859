"""JABBA's `cpue` and `se` tables, whose rows must be those of its `catch` table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.files import csv_bytes
from cpue_common.findings import Finding
from cpue_common.tables import Table, load_table
from indices.formats.series import (
    Export,
    all_series,
    number,
    version_of,
    warn_unless_biomass,
    with_trail,
)
from indices.formats.writing import beside
from indices.index import Index, build_index
from indices.tabular.convergence import CONVERGED, converged_rows

ERRORS, CATCH, FLAGS, VERSIONS = "_se", "_catch", f"_{CONVERGED}", "_versions"


def write(export: Export) -> dict[str, bytes]:
    # JABBA turns a missing SE into 0.09 without a word: so every SE, or no table of them.
    found = all_series(export, "Year")
    with_errors = any(series.table["se_log"].notna().any() for series in found)
    for series in found if with_errors else ():
        series.require_errors("jabba")
    warn_unless_biomass(found, "JABBA")
    if timed := [series.name for series in found if series.index.description.timing]:
        warn(Finding("exchange.jabba.timing", names=timed))
    years = found[0].table.index

    def table(column: str) -> bytes:
        cells = {series.name: list(map(number, series.table[column])) for series in found}
        return csv_bytes(pd.DataFrame({"Year": years} | cells))

    files = {"": table("value")} | ({ERRORS: table("se_log")} if with_errors else {})
    if export.catch is not None:
        catch = export.catch.reindex(years)
        if gaps := listing(years[catch.isna()]):
            raise InputError(f"there is no catch for {gaps}", remedy="JABBA needs every year.")
        files[CATCH] = csv_bytes(pd.DataFrame({"Year": years, "Catch": catch.to_numpy()}))
    flags = [{"index": series.name, CONVERGED: series.index.converged} for series in found]
    versions = [{"index": series.name, "version": version_of(series.index)} for series in found]
    return files | {
        FLAGS: csv_bytes(pd.DataFrame(flags)),
        VERSIONS: csv_bytes(with_trail(pd.DataFrame(versions), found)),
    }


def error_names(path: Path, word: str = "se") -> list[str]:
    """What a `cpue` table's errors are called in our way or in JABBA's, in lower case."""
    name = path.name.casefold()
    names = [beside(Path(name), f"_{word}").name, re.sub("cpue", word, name, count=1)]
    return [other for other in names if other != name]


def errors_beside(path: Path, word: str = "se") -> list[Path]:
    there = {file.name.casefold(): file for file in path.parent.glob("*")}
    return [there[name] for name in error_names(path, word) if name in there]


def with_errors_beside(table: Table, path: Path, **options: Any) -> Table:
    """A table of unknown origin, with those errors that lie beside it and have its shape."""
    for file in [*errors_beside(path), *errors_beside(path, "cv")][:1]:
        errors, (year, *names) = load_table(file, **options).frame, table.frame.columns
        alike = list(errors.columns) == [year, *names] and errors[year].equals(table.frame[year])
        if alike and file in errors_beside(path):
            warn(Finding("exchange.jabba.errors_read", file=file.name))
            errors = errors[names].select_dtypes("number").add_suffix("_se_log")
            return replace(table, frame=table.frame.assign(**dict(errors.items())))
        warn(Finding("exchange.jabba.errors_unread", file=file.name, main=path.name))
    return table


def read(paths: Sequence[Path], **options: Any) -> list[Index]:
    """The `cpue` table, with the `se` table if that is given or lies beside it."""
    table, found = load_table(paths[0], **options), [*paths[1:], *errors_beside(paths[0])]
    if table.frame.shape[1] < 2:
        raise table.error("no index", remedy="Give the year, then a column for each index.")
    year, *names = table.frame.columns
    years, errors, failed = table.numbers(year), {}, []
    if found:
        other = load_table(found[0], **options)
        its_year, *its_names = other.frame.columns
        if len(its_names) != len(names) or not np.array_equal(other.numbers(its_year), years):
            remedy = f"It needs the years and the columns of {paths[0].name}."
            raise other.error("the table of SEs has another shape", remedy=remedy)
        if its_names != names and set(names) == set(its_names):
            warn(Finding("exchange.jabba.order"))
            its_names = names
        errors = dict(zip(names, map(other.numbers, its_names), strict=True))
    if beside(paths[0], FLAGS).is_file():
        flags = load_table(beside(paths[0], FLAGS))
        failed = list(flags.frame[flags.column("index")][~converged_rows(flags)])
    indices = []
    for name in names:
        frame = pd.DataFrame({"year": years, "value": table.numbers(name)})
        if frame["value"].notna().any():
            frame = frame.assign(se_log=errors.get(name, np.nan), converged=name not in failed)
            indices.append(build_index(frame, name=str(name), tracks="biomass"))
    if not indices:
        raise table.error("the table has no values", remedy="Check the file.")
    return indices
