"""Catches and indices, checked and placed on a time grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.index_series import IndexSeries
from assess.production.kernel.layout import Floats
from assess.years import Years, resolve_years, warn_of_newer_years
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.retrospective import last_year_kept

FEWEST_CATCHES = 5
MOST_YEARS = 500
#: The model's biomass has no season, and seldom changes by more than this within a year.
_MOST_SWING = 1.2
_YEARS = "production.years"


@dataclass(frozen=True, eq=False)
class ProductionData:
    """Positive catches by year, and the indices."""

    catch_years: NDArray[np.int64]
    catches: Floats
    series: tuple[IndexSeries, ...]

    def __post_init__(self) -> None:
        if len(self.catches) < FEWEST_CATCHES:
            cause = f"there are {len(self.catches)} years of catch"
            raise InputError(cause, remedy=f"A production model needs {FEWEST_CATCHES} or more.")
        if not self.series:
            remedy = "Add an index that has values in the years used, and a weight above zero."
            raise InputError("a production model needs an index", remedy=remedy)

    @cached_property
    def first_year(self) -> int:
        return int(min(self.catch_years[0], *(series.years[0] for series in self.series)))

    @property
    def final_year(self) -> int:
        """The last year of catch."""
        return int(self.catch_years[-1])

    @property
    def years(self) -> NDArray[np.int64]:
        return np.arange(self.first_year, self.final_year + 1)

    @property
    def names(self) -> list[str]:
        return [series.name for series in self.series]

    @property
    def has_periods(self) -> bool:
        return any(series.index.time for series in self.series)

    def yearly_catch(self) -> Floats:
        """The catch of each of `years`; NaN where it is missing."""
        catch = np.full(self.final_year - self.first_year + 1, np.nan)
        catch[self.catch_years - self.first_year] = self.catches
        return catch

    def points(self, years: Any, timing: Any, steps: int) -> Any:
        """The nearest grid point to each observation; the earlier one on a tie."""
        within = np.ceil(timing * steps - 0.5 - 1e-9).astype(np.int64)
        return (years - self.first_year) * steps + within

    def peeled(self, peel: int, *, catch: bool = True) -> "ProductionData":
        """The data as they were `peel` years earlier; the indices alone if not `catch`."""
        final = self.final_year
        cut = [one.until(last_year_kept(one.years[-1], final, peel)) for one in self.series]
        keep = self.catch_years <= final - (peel if catch else 0)
        series = tuple(one for one in cut if len(one.years))
        return ProductionData(self.catch_years[keep], self.catches[keep], series)


def gather_data(
    years: NDArray[np.int64],
    catches: Floats,
    series: Sequence[IndexSeries],
    chosen: Years | None,
) -> ProductionData:
    """The data of the `chosen` years, with a warning about what the model cannot use as given."""
    if chosen is not None and len(years):
        warn_of_newer_years(chosen, np.hstack([years, *(one.years for one in series)]), _YEARS)
        ends = resolve_years(chosen, years[0], years[-1], _YEARS)
        # An open end keeps an index that reaches beyond the catch.
        span = (
            -np.inf if chosen[0] == "first" else ends[0],
            np.inf if chosen[1] == "last" else ends[1],
        )
        keep = (years >= span[0]) & (years <= span[1])
        years, catches = years[keep], catches[keep]
        series = [one.select((one.years >= span[0]) & (one.years <= span[1])) for one in series]
    listed, fished = years, catches > 0
    if not fished.all():
        zeros, years, catches = years[~fished], years[fished], catches[fished]
        warn(Finding("production.zero_catch", years=zeros.tolist()))
    used = tuple(one for one in series if _usable(one))
    data = ProductionData(years, catches, used)
    last = max(data.final_year, *(one.years[-1] for one in used))
    if last - data.first_year >= MOST_YEARS:
        cause = f"the data run from {data.first_year} to {last}"
        raise InputError(cause, remedy=f"Check the years: at most {MOST_YEARS} are taken.")
    for one in used:
        if one.years[0] > data.final_year + 1 or one.years[-1] < data.catch_years[0]:
            cause = f"index '{one.name}' ({one.years[0]}-{one.years[-1]}) misses the catch years"
            raise InputError(cause, remedy="Check the years of both.")
    if data.final_year - data.first_year + 1 > len(data.catches):
        gaps = np.setdiff1d(data.years, listed)
        if len(gaps):
            case = ".early" if gaps[0] < listed[0] else ""
            warn(Finding(f"production.no_catch{case}", years=gaps.tolist()))
    return data


def _usable(series: IndexSeries) -> bool:
    name, settings = series.name, series.settings
    if not len(series.years) or settings.weight == 0:
        warn(Finding("production.index_left_out", index=name))
        return False
    if settings.tracks != "biomass" or settings.exponent != 1:
        warn(Finding("production.index_as_biomass", index=name))
    if series.index.time and (swing := _seasonal_swing(series)) > _MOST_SWING:
        warn(Finding("production.seasonal_index", index=name, swing=swing))
    return True


def _seasonal_swing(series: IndexSeries) -> float:
    """The highest period over the lowest, each less two SEs, about a level for each year."""
    logs = pd.Series(np.log(series.values))
    by_period = (logs - logs.groupby(series.years).transform("mean")).groupby(series.timings)
    means, margins = by_period.mean(), 2 * by_period.sem()
    return float(np.exp((means - margins).max() - (means + margins).min()))
