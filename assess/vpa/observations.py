"""Which cells of the stock each index value follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from assess.index_series import OPEN_AGE, IndexSeries, age_class, yearly_series
from assess.stock import Array, Stock
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding


@dataclass(frozen=True, eq=False)
class MatchedSeries:
    """A series in the years that a stock can predict."""

    series: IndexSeries
    #: Years by ages: what one fish adds to the quantity that the series follows.
    contribution: Array

    @property
    def parameter_count(self) -> int:
        """How many of q and b are estimated."""
        settings = self.series.settings
        return (settings.catchability is None) + (settings.exponent == "estimate")

    def select(self, keep: np.ndarray) -> "MatchedSeries":
        return MatchedSeries(self.series.select(keep), self.contribution[keep])

    def with_settings(self, **changes: object) -> "MatchedSeries":
        settings = self.series.settings.model_copy(update=changes)
        return replace(self, series=replace(self.series, settings=settings))

    def with_values(self, values: Array) -> "MatchedSeries":
        return replace(self, series=replace(self.series, values=values))

    def predictable(self, stock: Stock) -> np.ndarray:
        """The years of catch, and the one after unless its unknown recruits are counted."""
        years, final = self.series.years, stock.years[-1]
        rows = stock.oldest[np.clip(years, stock.years[0], final) - stock.years[0]]
        counted = (self.contribution * (np.arange(len(stock.ages)) <= rows[:, None])).any(axis=1)
        ahead = (years == final + 1) & (self.contribution[:, 0] == 0)
        return counted & (years >= stock.years[0]) & ((years <= final) | ahead)


def observe(stock: Stock, all_series: Sequence[IndexSeries]) -> list[MatchedSeries]:
    """Match each series to the stock by its years and ages, and say what is left out."""
    matched = []
    for series in yearly_series(all_series, "[vpa]"):
        _check_settings(series)
        whole = MatchedSeries(series, _contribution(stock, series))
        keep = whole.predictable(stock)
        if keep.sum() <= whole.parameter_count:
            span = f"{stock.years[0]}-{stock.years[-1]}"
            cause = f"index '{series.name}' has {keep.sum()} usable years within the catch's {span}"
            remedy = f"It needs {whole.parameter_count + 1} or more. Check its years and ages."
            raise InputError(cause, remedy=remedy)
        if lost := series.years[~keep].tolist():
            warn(Finding("vpa.index_years_left_out", index=series.name, years=lost))
        matched.append(whole.select(keep))
        _warn_of_older_fish(stock, matched[-1].series)
    return matched


def _warn_of_older_fish(stock: Stock, series: IndexSeries) -> None:
    """Where the series evidently leaves out ages that the plus group holds."""
    last = (series.settings.ages or (0, OPEN_AGE))[1]
    if not stock.plus_group or last >= max(stock.ages[-1], _oldest_class(series)):
        return
    plus = stock.ages[stock.oldest[np.minimum(series.years, stock.years[-1]) - stock.years[0]]]
    if years := series.years[plus <= last].tolist():
        warn(Finding("vpa.index_in_plus_group", index=series.name, age=last, years=years))


def _oldest_class(series: IndexSeries) -> int:
    """The last age of the index that the series is a part of, if that is by age."""
    labels = series.index.table["age"].unique() if "age" in series.index.by else ()
    return max((age_class(label, series.name)[1] for label in labels), default=0)


def _check_settings(series: IndexSeries) -> None:
    settings = series.settings
    if settings.bias_correction and (
        settings.catchability is None or settings.exponent == "estimate"
    ):
        cause = f"index '{series.name}': bias_correction needs a known q and b"
        raise InputError(cause, remedy="Give `catchability`, and a number for `exponent`.")
    if settings.maturity is not None and settings.tracks != "ssb":
        raise InputError(f"index '{series.name}': `maturity` needs tracks = \"ssb\"")


def _contribution(stock: Stock, series: IndexSeries) -> Array:
    settings, ages = series.settings, stock.ages
    first, last = settings.ages or (ages[0], ages[-1])
    beyond = last > ages[-1] and last != OPEN_AGE and not stock.plus_group
    if first < ages[0] or first > ages[-1] or beyond:
        cause = f"index '{series.name}' follows ages that the stock ({ages[0]}-{ages[-1]}) lacks"
        raise InputError(cause, remedy="Set its `ages`, as true ages and not as row numbers.")
    contribution = stock.exists * 1.0 if settings.tracks == "numbers" else stock.weight
    if (table := series.maturity) is not None:
        maturity = table.matched(ages, stock.years, stock.exists)
        if maturity.max() > 1:
            raise table.error(f"of index '{series.name}' is above 1", "Give fractions.")
        contribution = contribution * maturity
    elif settings.tracks == "ssb":
        contribution = contribution * stock.maturity
    columns = np.clip(series.years - stock.years[0], 0, len(stock.years) - 1)
    return contribution[:, columns].T * ((ages >= first) & (ages <= last))
