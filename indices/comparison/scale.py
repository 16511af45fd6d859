"""Putting indices on one scale."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from indices.index import NORMAL_95, Index

_FEWEST_COMMON_YEARS = 3


def long_table(indices: Mapping[str, Index]) -> pd.DataFrame:
    """`index`, `group`, `year`, `value`, `se_log` (the relative one) and `row` in its index."""
    by_age = any(index.by == ("age",) for index in indices.values())
    frames = []
    for name, index in indices.items():
        frame, groups, ages = index.to_frame(), index.group_labels(), index.description.ages
        if by_age and not index.by and ages and ages[0] == ages[1]:
            groups = [f"age {ages[0]}"] * len(frame)
        columns = {
            "index": name,
            "group": groups,
            "year": frame["year"].to_numpy(np.int64),
            "value": frame["value"].to_numpy(float),
            "se_log": frame["relative_se_log"].to_numpy(float),
            "row": np.arange(len(frame)),
        }
        frames.append(pd.DataFrame(columns).sort_values("year", kind="stable"))
    return pd.concat(frames, ignore_index=True)


def by_year(rows: pd.DataFrame, column: str = "value") -> pd.DataFrame:
    """One group's rows with a column for each index, in their order, and a row for every year."""
    wide = rows.pivot(index="year", columns="index", values=column)[rows["index"].unique()]
    return wide.reindex(range(wide.index.min(), wide.index.max() + 1))


def common_scale(indices: Mapping[str, Index]) -> pd.DataFrame:
    """`long_table` with `scaled`, its 95% limits, and `shared_years`, which set the scale.

    Each series is divided by its mean over the years that all of its group have. Where those are
    too few, each is scaled to the series before it, over the years that it shares with them.
    """
    table = long_table(indices).assign(scaled=np.nan, shared_years=0)
    for _, rows in table.groupby("group", sort=False):
        for name, (divisor, count) in _divisors(by_year(rows)).items():
            series = rows.index[rows["index"] == name]
            table.loc[series, "scaled"] = table.loc[series, "value"] / (divisor or np.nan)
            table.loc[series, "shared_years"] = count
    with np.errstate(over="ignore"):
        spread = np.exp(NORMAL_95 * table["se_log"])
    return table.assign(lower=table["scaled"] / spread, upper=table["scaled"] * spread)


def _divisors(wide: pd.DataFrame) -> dict[str, tuple[float, int]]:
    wide = wide.dropna(axis="columns", how="all")
    common = wide.dropna()
    if wide.empty or len(common) >= min(_FEWEST_COMMON_YEARS, wide.count().min()):
        return {name: (common[name].mean(), len(common)) for name in wide}
    found: dict[str, tuple[float, int]] = {}
    scaled = pd.DataFrame(index=wide.index, dtype=float)
    while waiting := [name for name in wide if name not in found]:
        standard = scaled.mean(axis="columns")
        shared = {name: wide[name].notna() & (standard > 0) for name in waiting}
        name = next((name for name in waiting if shared[name].any()), waiting[0])
        years = shared[name]
        divisor = wide[name][years].sum() / standard[years].sum() if years.any() else None
        found[name] = (wide[name].mean() if divisor is None else divisor, int(years.sum()))
        scaled[name] = wide[name] / (found[name][0] or np.nan)
    return found


def without_empty_group(table: pd.DataFrame) -> pd.DataFrame:
    """The table without its `group` column, if no index has groups."""
    grouped = "group" not in table or (table["group"] != "").any()
    return (table if grouped else table.drop(columns="group")).reset_index(drop=True)
