"""Catch and biology as arrays of ages by years."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.years import Years, resolve_years
from cpue_common.errors import InputError
from cpue_common.summarised import Summarised

Array = NDArray[np.float64]
_BY_YEAR = ("catch_numbers", "weight", "catch_weight", "maturity", "natural_mortality")
_SPAWNING = ("f_before_spawning", "m_before_spawning")


@dataclass(frozen=True, eq=False, repr=False)
class Stock(Summarised):
    """The input of a VPA. Cells above a year's oldest age are zero."""

    ages: NDArray[np.int64]
    years: NDArray[np.int64]
    #: The row of each year's oldest age.
    oldest: NDArray[np.int64]
    plus_group: bool
    catch_numbers: Array
    #: Weights are already multiplied by `biomass_scale`.
    weight: Array
    catch_weight: Array
    maturity: Array
    natural_mortality: Array
    f_before_spawning: Array
    m_before_spawning: Array
    biomass_scale: float = 1.0
    #: What replaces a zero catch where a cohort starts.
    zero_catch: float | None = None
    #: Reported total catch by year, if any.
    landings: pd.Series | None = None
    #: How M was estimated, if it was.
    mortality_estimate: dict[str, float] = field(default_factory=dict)
    #: Already applied to `natural_mortality`.
    mortality_multiplier: float = 1.0
    #: The month in which each year starts.
    first_month: int = 1

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        return np.arange(len(self.ages))[:, None] <= self.oldest

    @property
    def catch(self) -> Array:
        return (self.catch_numbers * self.catch_weight).sum(axis=0)

    def until(self, last_year: int) -> "Stock":
        count = int((self.years <= last_year).sum())
        cut = {name: getattr(self, name)[:, :count].copy() for name in (*_BY_YEAR, *_SPAWNING)}
        if self.zero_catch is not None:
            last = cut["catch_numbers"][: self.oldest[count - 1] + 1, -1]
            last[last == 0] = self.zero_catch
        return replace(self, years=self.years[:count], oldest=self.oldest[:count], **cut)

    def columns(self, span: Years | None, key: str, last: int = 3) -> slice:
        """The columns of a range of years; the `last` ones if none is given."""
        if span is None:
            return slice(max(len(self.years) - last, 0), len(self.years))
        first, final = self.years[0], self.years[-1]
        span = resolve_years(span, first, final, key)
        if span[0] < first or span[1] > final:
            raise InputError(
                f"{key} = {list(span)} is outside the data", remedy=f"They cover {first}-{final}."
            )
        return slice(span[0] - first, span[1] - first + 1)

    def mean_f(
        self, fishing: Array, ages: tuple[int, int] | None, columns: slice = slice(None)
    ) -> Array:
        """Each year's plain mean of F over `ages`, or over all that the year has.

        Where the oldest age is younger than the last of `ages`, it stands for each one above it.
        """
        if ages is None:
            return fishing[:, columns].mean(axis=0, where=self.exists[:, columns])
        rows = np.arange(ages[0], ages[1] + 1)[:, None] - self.ages[0]
        rows = np.minimum(rows, self.oldest[columns])
        return np.take_along_axis(fishing[:, columns], rows, axis=0).mean(axis=0)

    def frame(self, values: Array) -> pd.DataFrame:
        """Ages by years with their labels, blank above the oldest age."""
        ages, years = pd.Index(self.ages, name="age"), pd.Index(self.years, name="year")
        return pd.DataFrame(np.where(self.exists, values, np.nan), ages, years)

    def summary(self) -> pd.DataFrame:
        """Each year's oldest age and catch."""
        table = pd.DataFrame({"year": self.years, "oldest_age": self.ages[self.oldest]})
        table = table.assign(catch_numbers=self.catch_numbers.sum(axis=0), catch=self.catch)
        if self.landings is not None:
            table["landings"] = self.landings.reindex(self.years).to_numpy()
        return table
