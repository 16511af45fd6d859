"""Spawning biomass and the recruits that it gave."""

import numpy as np
import pandas as pd

from assess.fields import TableInput
from assess.stock.yearly import read_yearly
from assess.vpa.estimate import Estimate
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say

_SSB = ("ssb", "ssb_t", "sb", "spawning_biomass", "親魚量")
_RECRUITS = ("recruitment", "recruits", "recruits_million", "r", "加入量", "加入尾数")


def parents(estimate: Estimate) -> np.ndarray:
    """Each year's spawning biomass, without any fish that are born in that year."""
    return estimate.spawners[estimate.stock.ages > 0].sum(axis=0)


def vpa_pairs(estimate: Estimate) -> pd.DataFrame:
    """By year of recruitment: the `ssb` of the year of birth, and whether it was `replaced`."""
    years, age = estimate.stock.years, int(estimate.stock.ages[0])
    replacement = estimate.problem.settings.replace_recruitment
    return pd.DataFrame(
        {
            "year": years[age:],
            "ssb": parents(estimate)[: max(len(years) - age, 0)],
            "recruitment": estimate.numbers[0, age:],
            "replaced": years[age:] > years[-1] - (replacement.years if replacement else 0),
        }
    )


def read_pairs(source: TableInput) -> pd.DataFrame:
    columns = {
        "ssb": read_yearly(source, _SSB, alone=False),
        "recruitment": read_yearly(source, _RECRUITS, alone=False),
    }
    table = pd.DataFrame(columns)
    if halves := listing(table.index[table.isna().any(axis=1)]):
        warn(
            say(
                f"Recruitment: {halves} lack SSB or recruits, and are left out.",
                f"再生産関係: {halves} 年は親魚量または加入量がないため除外した。",
            )
        )
    return table.dropna().reset_index().assign(replaced=False)


def chosen_years(pairs: pd.DataFrame, span: tuple[int, int] | None, key: str) -> pd.DataFrame:
    """The pairs within `span`; without one, all that were not replaced."""
    if pairs.empty:
        raise InputError("no year has both spawning biomass and recruits")
    first, last = pairs["year"].iloc[[0, -1]]
    if span is not None and (span[0] < first or span[1] > last):
        remedy = f"Recruits and their parents are known for {first}-{last}."
        raise InputError(f"{key} = {list(span)} is outside the data", remedy=remedy)
    chosen = pairs[pairs["year"].between(*span) if span else ~pairs["replaced"]]
    if zeros := listing(chosen["year"][~(chosen[["ssb", "recruitment"]] > 0).all(axis=1)]):
        raise InputError(f"SSB or recruitment is zero in {zeros}", remedy=f"Narrow {key}.")
    return chosen
