"""JABBA's `cpue` and `se` tables, whose rows must be those of its `catch` table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.files import csv_bytes
from cpue_common.language import say
from cpue_common.tables import load_table
from indices.build import build_index
from indices.convergence import CONVERGED, converged_rows
from indices.formats.series import Export, all_series, ascii_name, number
from indices.index import Index
from indices.reference import distinct

ERRORS, CATCH, FLAGS = "_se", "_catch", f"_{CONVERGED}"


def write(export: Export) -> dict[str, bytes]:
    with_errors = export.settings.se_log or any(
        series.table["se_log"].notna().any() for series in all_series(export)
    )
    # JABBA turns a missing SE into 0.09 without a word: so every SE, or no table of them.
    found = all_series(export, need_errors=bool(with_errors))
    names = distinct(["Year", *(ascii_name(series.name) for series in found)])[1:]
    years = found[0].table.index

    def table(column: str) -> bytes:
        cells = {n: list(map(number, s.table[column])) for n, s in zip(names, found, strict=True)}
        return csv_bytes(pd.DataFrame({"Year": years} | cells))

    files = {"": table("value")} | ({ERRORS: table("se_log")} if with_errors else {})
    if export.catch is not None:
        catch = export.catch.reindex(years)
        if gaps := listing(years[catch.isna()]):
            raise InputError(f"there is no catch for {gaps}", remedy="JABBA needs every year.")
        files[CATCH] = csv_bytes(pd.DataFrame({"Year": years, "Catch": catch.to_numpy()}))
    flags = {"index": names, CONVERGED: [series.index.converged for series in found]}
    return files | {FLAGS: csv_bytes(pd.DataFrame(flags))}


def errors_of(path: Path) -> list[Path]:
    """Where the `se` table of a `cpue` table would lie: by our naming, or by JABBA's."""
    theirs = path.with_name(re.sub("cpue", "se", path.name, count=1, flags=re.IGNORECASE))
    return [path.with_stem(path.stem + ERRORS), *[theirs] * (theirs != path)]


def read(paths: Sequence[Path]) -> list[Index]:
    """The `cpue` table, with the `se` table if that is given or lies beside it."""
    table = load_table(paths[0])
    found = [*paths[1:], *(path for path in errors_of(paths[0]) if path.is_file())]
    errors = load_table(found[0]) if found else None
    if table.frame.shape[1] < 2:
        raise table.error("no index", remedy="Give the year, then a column for each index.")
    year, *names = table.frame.columns
    years = table.numbers(year)
    columns = dict.fromkeys(names)
    if errors is not None:
        its_year, *its_names = errors.frame.columns
        if len(its_names) != len(names) or not np.array_equal(errors.numbers(its_year), years):
            remedy = f"It needs the years and the columns of {paths[0].name}."
            raise errors.error("the table of SEs has another shape", remedy=remedy)
        # JABBA itself goes by position, whatever the names.
        columns = dict(
            zip(names, names if set(names) == set(its_names) else its_names, strict=True)
        )
        if its_names != names and set(names) == set(its_names):
            warn(
                say(
                    "The columns of SEs are in another order. They are matched by name here, "
                    "but JABBA would match them by position.",
                    "標準誤差の列の順序が異なる。"
                    "ここでは列名で対応させたが、JABBA は位置で対応させる。",
                )
            )
    indices, failed = [], []
    if (beside := paths[0].with_stem(paths[0].stem + FLAGS)).is_file():
        flags = load_table(beside)
        failed = list(flags.frame[flags.column("index")][~converged_rows(flags)])
    for name, column in columns.items():
        frame = pd.DataFrame({"year": years, "value": table.numbers(name)})
        if frame["value"].notna().any():
            frame["se_log"] = np.nan if errors is None else errors.numbers(column)
            index = build_index(frame, name=str(name), tracks="biomass")
            indices.append(replace(index, converged=name not in failed))
    if not indices:
        raise table.error("the table has no values", remedy="Check the file.")
    return indices
