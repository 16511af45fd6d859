"""Splitting the revision of an index into steps that add up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from indices.comparison.scale import by_year, long_table, without_empty_group
from indices.index import Index


def bridge(stored: Index, steps: Mapping[str, Index]) -> pd.DataFrame:
    """By year: `stored`, each step's share of the revision, `total`, `new`, and both SEs.

    `steps` holds the index after each step. Every index S[k] is divided by its mean over the years
    that all have, and step k accounts for (S[k] - S[k-1]) / S[0]; the sum is new / stored - 1.
    Where a step has no value in a year, its change is counted with the next that has.
    """
    long, last = long_table({"stored": stored, **steps}), list(steps)[-1]
    frames = []
    for group, rows in long.groupby("group", sort=False):
        values, errors = (
            by_year(rows, column).reindex(columns=["stored", *steps])
            for column in ("value", "se_log")
        )
        common = values.dropna(axis="columns", how="all").dropna()
        scaled = (values / common.mean().replace(0, np.nan))[values.columns]
        base = scaled["stored"].where((scaled["stored"] > 0) & scaled[last].notna())
        shares = scaled.ffill(axis="columns").diff(axis="columns")[list(steps)].div(base, axis=0)
        columns = {"group": group, "stored": scaled["stored"], **dict(shares.items())}
        columns |= {"total": scaled[last] / base - 1, "new": scaled[last]}
        columns |= {"stored_se_log": errors["stored"], "new_se_log": errors[last]}
        frames.append(pd.DataFrame(columns).rename_axis("year").reset_index())
    table = pd.concat(frames)
    return without_empty_group(table[["group", *table.columns.drop("group")]])


def level_change(before: Index, after: Index) -> float:
    """The change of the mean value over the shared years, which the common scale hides."""
    long = long_table({"before": before, "after": after})
    values = long.pivot(index=["group", "year"], columns="index", values="value").dropna()
    total = values["before"].sum()
    return float(values["after"].sum() / total - 1) if total > 0 else np.nan
