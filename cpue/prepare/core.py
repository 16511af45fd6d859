"""A core fleet: the vessels that meet a yearly standard in enough years."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue_common.summarised import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class CoreVessels(Summarised):
    #: `vessel`, the `times` that it met the standard, `core`, and its amounts, such as `catch`.
    vessels: pd.DataFrame
    #: By year: the vessels that fished, the core ones, and their share of each amount.
    by_year: pd.DataFrame
    #: What this rule, and others near it, would keep.
    rules: pd.DataFrame

    @property
    def names(self) -> list[str]:
        return self.vessels["vessel"][self.vessels["core"]].tolist()

    def summary(self) -> pd.DataFrame:
        return self.rules[self.rules["chosen"]].drop(columns="chosen")


def choose_core(
    totals: pd.DataFrame,
    meets: Callable[[int], pd.Series],
    rule: Mapping[str, int],
    standards: Iterable[int],
    counts: Iterable[int],
) -> CoreVessels:
    """`totals` has `year`, `vessel` (empty where it is not known) and the amounts.

    `meets(standard)` flags its rows. `rule` holds the standard and the number of years, under the
    names of their keys; every one of `standards` is tried with every one of `counts` too.
    """
    amounts, named = list(totals.columns.drop(["year", "vessel"])), totals["vessel"] != ""
    each = totals.groupby("vessel")[amounts].sum()
    (standard, count), fleet = rule.values(), int((each.index != "").sum())

    def times_at(standard: int) -> pd.Series:
        return (meets(standard) & named).groupby(totals["vessel"]).sum()

    def kept(rows: pd.DataFrame, core: np.ndarray) -> dict[str, float]:
        shares = rows[amounts][core].sum() / rows[amounts].sum()
        return {"core_vessels": core.sum(), **shares.add_suffix("_share")}

    times = {own: times_at(own) for own in sorted({*standards, standard})}
    rules = pd.DataFrame(
        dict(zip(rule, (own, least), strict=True))
        | kept(each, (times[own] >= least).to_numpy())
        | {"chosen": (own, least) == (standard, count)}
        for own in times
        for least in sorted({*counts, count})
    )
    rules.insert(3, "vessel_share", rules["core_vessels"] / max(fleet, 1))
    core = times[standard] >= count
    by_year = pd.DataFrame(
        {"year": year, "vessels": named[rows.index].sum()}
        | kept(rows, core[rows["vessel"]].to_numpy())
        for year, rows in totals.groupby("year")
    )
    vessels = pd.DataFrame({"times": times[standard], "core": core}).join(each).reset_index()
    return CoreVessels(vessels[vessels["vessel"] != ""].reset_index(drop=True), by_year, rules)
