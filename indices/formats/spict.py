"""The long table of spict's own tests, which maps onto its input list."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import warn
from cpue_common.files import csv_bytes
from cpue_common.findings import Finding
from cpue_common.tables import Table, find_column, load_table
from indices.formats.series import Export, all_series, warn_unless_biomass, with_trail
from indices.formats.writing import beside
from indices.index import Index, build_index, error_factors, indices_in
from indices.tabular.convergence import converged_rows, with_flags
from indices.tabular.headings import ERROR_FACTOR
from indices.time import YEARLY, TimeAxis

COMPANION = "_fleets"
_CATCH, _EFFORT = 1, 999
_COLUMNS = ["time_start", "time_end", "fleet", "obs", ERROR_FACTOR]
_END_OF_YEAR = 0.9999
_PERIODS = "periods"


def write(export: Export) -> dict[str, bytes]:
    found, parts, fleets = all_series(export), [], []
    warn_unless_biomass(found, "spict")
    if export.catch is not None:
        catch = export.catch[export.catch > 0]
        if dropped := export.catch.index.difference(catch.index).tolist():
            warn(Finding("exchange.spict.no_catch", years=dropped))
        parts.append((catch.index, catch.index + 1, _CATCH, catch.to_numpy(), 1.0))
    for fleet, series in enumerate(found, _CATCH + 1):
        errors, index = series.observed["se_log"], series.index
        if errors.notna().any():
            series.require_errors("spict")
            factors = errors / errors.mean()
        else:
            given = pd.Series(error_factors(index), index.time_steps()).dropna()
            factors = given.reindex(errors.index, fill_value=given.mean() if len(given) else 1.0)
        years, timings = series.times
        time = years + np.minimum(timings, _END_OF_YEAR)
        parts.append((time, time, fleet, series.observed["value"].to_numpy(), factors.to_numpy()))
        fleets.append((fleet, series.name, errors.mean()))
    table = pd.concat(pd.DataFrame(dict(zip(_COLUMNS, part, strict=True))) for part in parts)
    companion = pd.DataFrame(fleets, columns=["fleet", "index", "mean_se_log"])
    if any(series.index.time for series in found):
        companion[_PERIODS] = [series.index.time.to_text() for series in found]
    companion = with_flags(companion, [series.index.converged for series in found])
    return {"": csv_bytes(table), COMPANION: csv_bytes(with_trail(companion, found))}


def is_long(table: Table) -> bool:
    return all(find_column(table.frame.columns, name) is not None for name in _COLUMNS[:4])


def _rows(table: Table) -> pd.DataFrame:
    present = [name for name in _COLUMNS if find_column(table.frame.columns, name) is not None]
    rows = pd.DataFrame({name: table.numbers(name) for name in present}, table.frame.index)
    if (blank := ~np.isfinite(rows[_COLUMNS[:3]]).all(axis="columns")).any():
        raise table.error("no time or no fleet", row=blank.idxmax(), remedy="Fill it in.")
    return rows.reindex(columns=_COLUMNS, fill_value=1.0).assign(
        obs=rows["obs"].mask(rows["obs"] < 0)
    )


def yearly_catch(table: Table) -> Table:
    """The long table's catches as `year` and `catch`, summed over seasons; any other as it is."""
    if not is_long(table):
        return table
    rows = _rows(table)
    catches = rows[rows["fleet"] == _CATCH]
    if catches.empty:
        raise table.error("no catch", remedy=f"Catches are the rows of fleet {_CATCH}.")
    year = np.floor(catches["time_start"])
    covered = (catches["time_end"] - catches["time_start"]).groupby(year).transform("sum")
    if (odd := (catches["time_end"] > year + 1.001) | ((covered - 1).abs() > 0.01)).any():
        cause = f"the catches of {year[odd].iloc[0]:g} are not those of one whole year"
        raise table.error(cause, row=odd.idxmax(), remedy="Give a table of year and catch.")
    if (rows["fleet"] == _EFFORT).any() or catches[ERROR_FACTOR].nunique() > 1:
        warn(Finding("exchange.spict.catch_alone"))
    totals = catches["obs"].groupby(year).transform(lambda obs: obs.sum(skipna=False))
    frame = pd.DataFrame({"year": year.astype(int), "catch": totals})
    return replace(table, frame=frame.drop_duplicates("year"))


def read(paths: Sequence[Path], **options: Any) -> list[Index]:
    """The long table with its companion, or a table of time, catch and indices."""
    table, known, found = load_table(paths[0], **options), {}, []
    if not is_long(table):
        return indices_in(table)
    companion = paths[1] if len(paths) > 1 else beside(paths[0], COMPANION)
    if len(paths) > 1 or companion.is_file():
        fleets = load_table(companion)
        names, errors = fleets.frame[fleets.column("index")], fleets.numbers("mean_se_log")
        axes = map(TimeAxis.from_text, fleets.frame.get(_PERIODS, ["{}"] * len(names)))
        details = zip(names, errors, converged_rows(fleets), axes, strict=True)
        known = dict(zip(fleets.numbers("fleet"), details, strict=True))
    frame = _rows(table).rename(columns={"obs": "value"})
    frame["year"], frame["part"] = divmod(frame["time_start"] / 2 + frame["time_end"] / 2, 1)
    for number, rows in frame[frame["fleet"].between(_CATCH, _EFFORT, "neither")].groupby("fleet"):
        unknown = f"fleet{number:g}", np.nan, True, YEARLY
        name, mean_se_log, converged, time = known.get(number, unknown)
        rows = rows.assign(se_log=rows[ERROR_FACTOR] * mean_se_log, converged=converged)
        if time:
            rows = rows.assign(period=time.nearest(rows["part"]))
            found.append(build_index(rows, time=time, name=str(name), tracks="biomass"))
            continue
        seasonal = rows["year"].duplicated().any()
        for part, season in rows.groupby(rows["part"].round(6)) if seasonal else [(0, rows)]:
            label = f"{name}_{part:g}" if seasonal else str(name)
            timing = round(season["part"].mean(), 9)
            found.append(build_index(season, name=label, timing=timing, tracks="biomass"))
    if not found:
        raise table.error("no index", remedy="Indices are the rows of fleets 2 to 998.")
    return found
