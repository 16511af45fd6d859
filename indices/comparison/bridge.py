"""Splitting the revision of an index into steps that add up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from indices.comparison.scale import (
    axis_of,
    by_step,
    long_table,
    on_one_axis,
    with_times,
    without_empty_group,
)
from indices.index import Index


def bridge(stored: Index, steps: Mapping[str, Index]) -> pd.DataFrame:
    """By year: `stored`, each step's share of the revision, `total`, `new`, and both SEs.

    `steps` holds the index after each step. Every index S[k] is divided by its mean over the years
    that all have, and step k accounts for (S[k] - S[k-1]) / S[0]; the sum is new / stored - 1.
    Where a step has no value in a year, its change is counted with the next that has.
    """
    indices = on_one_axis({"stored": stored, **steps})
    long, last = long_table(indices), list(steps)[-1]
    frames = []
    for group, rows in long.groupby("group", sort=False):
        values, errors = (
            by_step(rows, column).reindex(columns=["stored", *steps])
            for column in ("value", "se_log")
        )
        common = values.dropna(axis="columns", how="all").dropna()
        scaled = (values / common.mean().replace(0, np.nan))[values.columns]
        base = scaled["stored"].where((scaled["stored"] > 0) & scaled[last].notna())
        shares = scaled.ffill(axis="columns").diff(axis="columns")[list(steps)].div(base, axis=0)
        columns = {"group": group, "stored": scaled["stored"], **dict(shares.items())}
        columns |= {"total": scaled[last] / base - 1, "new": scaled[last]}
        columns |= {"stored_se_log": errors["stored"], "new_se_log": errors[last]}
        frames.append(pd.DataFrame(columns).rename_axis("step").reset_index())
    table = with_times(pd.concat(frames), axis_of(indices))
    return without_empty_group(table[["group", *table.columns.drop("group")]])


def level_change(before: Index, after: Index) -> float:
    """The change of the mean value over the shared years, which the common scale hides."""
    long = long_table(on_one_axis({"before": before, "after": after}))
    values = long.pivot(index=["group", "step"], columns="index", values="value").dropna()
    total = values["before"].sum()
    return float(values["after"].sum() / total - 1) if total > 0 else np.nan
