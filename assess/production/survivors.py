"""A VPA's biomass as an index for a production model."""

import numpy as np
import pandas as pd

from assess.index_series import IndexSeries, split_index
from assess.production.settings import SurvivorSettings
from assess.stock.yearly import read_yearly
from cpue_common.errors import InputError, listing
from indices.index import Index


def survivor_series(settings: SurvivorSettings, catch: pd.Series) -> list[IndexSeries]:
    """D_y = (B_{y-1} exp(-M/2) - C_{y-1}) exp(-M/2), in the unit of the catch.

    A VPA measures biomass after the year's growth and recruitment, a production model before
    them. What survives the previous year is the comparable quantity (FRA's sohachi assessment).
    """
    if settings.biomass is None:
        remedy = "Give survivors.biomass, a table of year and biomass, or add [vpa] to the study."
        raise InputError("there is no VPA biomass to convert", remedy=remedy)
    biomass = read_yearly(settings.biomass, ("biomass", "資源量")) * settings.multiplier
    half_year = np.exp(-settings.natural_mortality / 2)
    survivors = ((biomass * half_year - catch) * half_year).dropna()
    survivors.index = survivors.index + 1
    if settings.years is not None:
        survivors = survivors.loc[settings.years[0] : settings.years[1]]
    if survivors.empty:
        raise InputError("the VPA's biomass and the catch share no year", remedy="Check the years.")
    if (survivors <= 0).any():
        cause = (
            f"the catch exceeds the VPA's biomass in {listing(survivors.index[survivors <= 0] - 1)}"
        )
        raise InputError(cause, remedy="Give both in one unit, or set survivors.multiplier.")
    frame = pd.DataFrame({"year": survivors.index, "value": survivors.to_numpy()})
    return split_index(Index.from_frame(frame, name="survivors"), settings)
