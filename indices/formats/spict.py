"""The long table of spict's own tests, which maps onto its input list."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.files import csv_bytes
from cpue_common.language import say
from cpue_common.tables import Table, find_column, load_table
from indices.build import build_index
from indices.convergence import converged_rows, with_flags
from indices.formats.series import Export, all_series, ascii_name
from indices.index import Index
from indices.reference import distinct
from indices.tabular import indices_in

COMPANION = "_fleets"
_CATCH, _EFFORT = 1, 999
_COLUMNS = ["time_start", "time_end", "fleet", "obs", "stdevfac"]
_END_OF_YEAR = 0.9999


def write(export: Export) -> dict[str, bytes]:
    found, parts, fleets = all_series(export), [], []
    if export.catch is not None:
        catch = export.catch[export.catch > 0]
        if dropped := listing(export.catch.index.difference(catch.index)):
            warn(
                say(
                    f"The catch of {dropped} is zero or missing, and is left out.",
                    f"{dropped} 年の漁獲量はゼロまたは欠測のため除外した。",
                )
            )
        parts.append((catch.index, catch.index + 1, _CATCH, catch.to_numpy(), 1.0))
    names = distinct([ascii_name(series.name) for series in found])
    for fleet, (name, series) in enumerate(zip(names, found, strict=True), _CATCH + 1):
        if series.index.description.tracks == "numbers" or "age" in series.index.by:
            warn(
                say(
                    f"{series.name} follows numbers, and spict expects exploitable biomass.",
                    f"{series.name} は尾数の指標だが、spict は漁獲対象の資源重量を想定している。",
                )
            )
        errors = series.observed["se_log"]
        if errors.isna().any() and errors.notna().any():
            cause = f"{series.name} has no SE for {listing(errors.index[errors.isna()])}"
            raise InputError(cause, remedy="Give one for such years with --se-log.")
        time = errors.index + min(series.timing, _END_OF_YEAR)
        factors = (errors / errors.mean()).fillna(1.0).to_numpy()
        parts.append((time, time, fleet, series.observed["value"].to_numpy(), factors))
        fleets.append((fleet, name, errors.mean()))
    table = pd.concat(pd.DataFrame(dict(zip(_COLUMNS, part, strict=True))) for part in parts)
    companion = pd.DataFrame(fleets, columns=["fleet", "index", "mean_se_log"])
    companion = with_flags(companion, [series.index.converged for series in found])
    return {"": csv_bytes(table), COMPANION: csv_bytes(companion)}


def is_long(table: Table) -> bool:
    return all(find_column(table.frame.columns, name) is not None for name in _COLUMNS[:4])


def read(paths: Sequence[Path]) -> list[Index]:
    """The long table with its companion, or a table of time, catch and indices."""
    table = load_table(paths[0])
    if not is_long(table):
        return indices_in(table)
    companion = paths[1] if len(paths) > 1 else paths[0].with_stem(paths[0].stem + COMPANION)
    known = {}
    if len(paths) > 1 or companion.is_file():
        fleets = load_table(companion)
        names, errors = fleets.frame[fleets.column("index")], fleets.numbers("mean_se_log")
        details = zip(names, errors, converged_rows(fleets), strict=True)
        known = dict(zip(fleets.numbers("fleet"), details, strict=True))
    start, end, fleet, value = (table.numbers(name) for name in _COLUMNS[:4])
    if (blank := ~np.isfinite([start, end, fleet]).all(axis=0)).any():
        row = table.frame.index[np.argmax(blank)]
        raise table.error("no time or no fleet", row=row, remedy="Fill it in.")
    has_factors = find_column(table.frame.columns, "stdevfac") is not None
    factors = table.numbers("stdevfac") if has_factors else np.ones(len(value))
    time = start / 2 + end / 2
    frame = pd.DataFrame({"year": np.floor(time), "part": time % 1, "factor": factors})
    frame["value"] = np.where(value < 0, np.nan, value)
    found = []
    for number, rows in frame[(fleet > _CATCH) & (fleet < _EFFORT)].groupby(pd.Series(fleet)):
        name, mean_se_log, converged = known.get(number, (f"fleet{number:g}", np.nan, True))
        if np.isnan(mean_se_log) and rows["factor"].nunique() > 1:
            warn(
                say(
                    f"{name}: stdevfac is a factor on an unknown SD, so the index has no SEs.",
                    f"{name}: stdevfac は未知の標準偏差に掛かる係数のため、標準誤差は付けない。",
                )
            )
        rows = rows.assign(se_log=rows["factor"] * mean_se_log)
        seasonal = rows["year"].duplicated().any()
        for part, own in rows.groupby(rows["part"].round(6)) if seasonal else [(0, rows)]:
            label = f"{name}_{part:g}" if seasonal else str(name)
            timing = round(own["part"].mean(), 9)
            index = build_index(own, name=label, timing=timing, tracks="biomass")
            found.append(replace(index, converged=converged))
    if not found:
        raise table.error("no index", remedy="Indices are the rows of fleets 2 to 998.")
    return found
