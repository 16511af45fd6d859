"""Spawning biomass and the recruits that it gave."""

import numpy as np
import pandas as pd

from assess.vpa.estimate import Estimate
from assess.years import Years, resolve_years, warn_of_newer_years
from cpue_common.errors import InputError, listing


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


def chosen_years(pairs: pd.DataFrame, span: Years | None, key: str) -> pd.DataFrame:
    """The pairs within `span`; without one, all that were not replaced."""
    if pairs.empty:
        raise InputError("no year has both spawning biomass and recruits")
    first, last = pairs["year"].iloc[[0, -1]]
    warn_of_newer_years(span, pairs["year"][~pairs["replaced"]], key)
    ends = resolve_years(span, first, last, key) if span else None
    if ends and (ends[0] < first or ends[1] > last):
        remedy = f"Recruits and their parents are known for {first}-{last}."
        raise InputError(f"{key} = {list(ends)} is outside the data", remedy=remedy)
    chosen = pairs[pairs["year"].between(*ends) if ends else ~pairs["replaced"]]
    if zeros := listing(chosen["year"][~(chosen[["ssb", "recruitment"]] > 0).all(axis=1)]):
        raise InputError(f"SSB or recruitment is zero in {zeros}", remedy=f"Narrow {key}.")
    return chosen
