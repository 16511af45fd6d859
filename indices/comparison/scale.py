"""Putting indices on one scale."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue_common.errors import warn
from cpue_common.findings import Finding
from indices.index import NORMAL_95, Index
from indices.time import TimeAxis

_FEWEST_COMMON_YEARS = 3


def on_one_axis(indices: Mapping[str, Index]) -> dict[str, Index]:
    """The indices as they are if all have the same periods, or else their annual means."""
    if all(index.time.agrees_with(axis_of(indices)) for index in indices.values()):
        return dict(indices)
    warn(Finding("indices.compared_by_year", names=[n for n, own in indices.items() if own.time]))
    return {n: own.annual("filled-mean") if own.time else own for n, own in indices.items()}


def axis_of(indices: Mapping[str, Index]) -> TimeAxis:
    return next(iter(indices.values())).time


def with_times(table: pd.DataFrame, time: TimeAxis) -> pd.DataFrame:
    """The table with the year, and any period, in place of its `step`."""
    place, when = table.columns.get_loc("step"), time.frame(table["step"], decimal=True)
    pieces = table.iloc[:, :place], when.set_axis(table.index), table.iloc[:, place + 1 :]
    return pd.concat(pieces, axis="columns")


def long_table(indices: Mapping[str, Index]) -> pd.DataFrame:
    """`index`, `group`, `step`, `value`, `se_log` (the relative one) and `row` in its index.

    The indices are on one axis.
    """
    by_age = any(index.by == ("age",) for index in indices.values())
    frames = []
    for name, index in indices.items():
        frame, groups, ages = index.to_frame(), index.group_labels(), index.description.ages
        if by_age and not index.by and ages and ages[0] == ages[1]:
            groups = [f"age {ages[0]}"] * len(frame)
        columns = {
            "index": name,
            "group": groups,
            "step": index.time_steps(),
            "value": frame["value"].to_numpy(float),
            "se_log": frame["relative_se_log"].to_numpy(float),
            "row": np.arange(len(frame)),
        }
        frames.append(pd.DataFrame(columns).sort_values("step", kind="stable"))
    return pd.concat(frames, ignore_index=True)


def by_step(rows: pd.DataFrame, column: str = "value") -> pd.DataFrame:
    """One group's rows with a column for each index, in their order, and a row for every step."""
    wide = rows.pivot(index="step", columns="index", values=column)[rows["index"].unique()]
    return wide.reindex(range(wide.index.min(), wide.index.max() + 1))


def common_scale(indices: Mapping[str, Index]) -> pd.DataFrame:
    """`long_table` with `scaled`, its 95% limits, and `shared_years`, which set the scale.

    Each series is divided by its mean over the years that all of its group have. Where those are
    too few, each is scaled to the series before it, over the years that it shares with them.
    """
    table, size = long_table(indices).assign(scaled=np.nan, shared_years=0), axis_of(indices).size
    for _, rows in table.groupby("group", sort=False):
        for name, (divisor, count) in _divisors(by_step(rows), size).items():
            series = rows.index[rows["index"] == name]
            table.loc[series, "scaled"] = table.loc[series, "value"] / (divisor or np.nan)
            table.loc[series, "shared_years"] = count
    with np.errstate(over="ignore"):
        spread = np.exp(NORMAL_95 * table["se_log"])
    return table.assign(lower=table["scaled"] / spread, upper=table["scaled"] * spread)


def _divisors(wide: pd.DataFrame, size: int) -> dict[str, tuple[float, int]]:
    def years_in(steps: pd.Index) -> int:
        return (steps // size).nunique()

    wide = wide.dropna(axis="columns", how="all")
    common = wide.dropna()
    lengths = (years_in(wide[name].dropna().index) for name in wide)
    if wide.empty or years_in(common.index) >= min(_FEWEST_COMMON_YEARS, *lengths):
        return {name: (common[name].mean(), years_in(common.index)) for name in wide}
    found: dict[str, tuple[float, int]] = {}
    scaled = pd.DataFrame(index=wide.index, dtype=float)
    while waiting := [name for name in wide if name not in found]:
        standard = scaled.mean(axis="columns")
        shared = {name: wide[name].notna() & (standard > 0) for name in waiting}
        name = next((name for name in waiting if shared[name].any()), waiting[0])
        years = shared[name]
        divisor = wide[name][years].sum() / standard[years].sum() if years.any() else None
        found[name] = (
            wide[name].mean() if divisor is None else divisor,
            years_in(wide.index[years]),
        )
        scaled[name] = wide[name] / (found[name][0] or np.nan)
    return found


def without_empty_group(table: pd.DataFrame) -> pd.DataFrame:
    """The table without its `group` column, if no index has groups."""
    grouped = "group" not in table or (table["group"] != "").any()
    return (table if grouped else table.drop(columns="group")).reset_index(drop=True)
