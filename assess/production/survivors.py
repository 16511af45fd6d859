"""A VPA's biomass as an index for a production model."""

import numpy as np
import pandas as pd

from assess.production.settings import SurvivorSettings
from assess.years import resolve_years
from cpue_common.errors import InputError, listing
from indices.index import Index


def survivor_index(settings: SurvivorSettings, biomass: pd.Series, catch: pd.Series) -> Index:
    """D_y = (B_{y-1} exp(-M/2) - C_{y-1}) exp(-M/2), in the unit of the catch.

    A VPA measures biomass after the year's growth and recruitment, a production model before
    them. What survives the previous year is the comparable quantity (FRA's sohachi assessment).
    """
    biomass = biomass * settings.multiplier
    half_year = np.exp(-settings.natural_mortality / 2)
    survivors = ((biomass * half_year - catch) * half_year).dropna()
    survivors.index = survivors.index + 1
    if len(survivors):
        start, end = survivors.index[[0, -1]]
        first, last = resolve_years(settings.years, start, end, "production.survivors.years")
        used = survivors.loc[first:last]
    if survivors.empty or used.empty:
        raise InputError("the VPA's biomass and the catch share no year", remedy="Check the years.")
    if settings.zeros == "error" and (used <= 0).any():
        cause = f"the catch exceeds the VPA's biomass in {listing(used.index[used <= 0] - 1)}"
        raise InputError(cause, remedy="Give both in one unit, or set survivors.multiplier.")
    frame = pd.DataFrame({"year": survivors.index, "value": survivors.clip(lower=0).to_numpy()})
    return Index.from_frame(frame, name="survivors", timing=0)
