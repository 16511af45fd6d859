"""Indices side by side: their shapes, agreement, trends and precision."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue_common.arguments import checked
from cpue_common.errors import InputError
from cpue_common.summarised import Summarised
from indices.build import cv_from_se_log
from indices.comparison.scale import (
    axis_of,
    by_step,
    common_scale,
    on_one_axis,
    with_times,
    without_empty_group,
)
from indices.index import NORMAL_95, Index
from indices.reference import distinct
from indices.tabular.convergence import with_flags
from indices.time import TimeAxis

_FEWEST_PAIRS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """Groups, such as ages, are compared each with its like."""

    indices: Mapping[str, Index]
    recent_years: int = 5
    lags: int = 2

    @property
    def _time(self) -> TimeAxis:
        return axis_of(self.indices)

    @cached_property
    def _scaled(self) -> pd.DataFrame:
        return common_scale(self.indices)

    @cached_property
    def scaled(self) -> pd.DataFrame:
        return with_times(self._scaled, self._time)

    def overlay(self) -> pd.DataFrame:
        """Every value, and the same on the common scale with its 95% limits."""
        table = without_empty_group(self.scaled.drop(columns=["row", "shared_years"]))
        return with_flags(table, [self.indices[name].converged for name in table["index"]])

    def ratios(self) -> pd.DataFrame:
        """Each index over the first of its group, on the common scale."""
        frames = [pd.DataFrame(columns=["index", "base", "group", "step", "ratio"])]
        for group, rows in self._scaled.groupby("group", sort=False):
            wide = by_step(rows, "scaled")
            base, *others = wide.columns
            for name in others:
                ratio = wide[name] / wide[base].where(wide[base] > 0)
                if ratio.notna().any():
                    ratio = ratio.loc[ratio.first_valid_index() : ratio.last_valid_index()]
                    named = {"index": name, "base": base, "group": group, "step": ratio.index}
                    frames.append(pd.DataFrame(named | {"ratio": ratio.to_numpy()}))
        return without_empty_group(with_times(pd.concat(frames[1:] or frames), self._time))

    def correlations(self) -> pd.DataFrame:
        """Pearson's r between log `index` in year t and log `other` in year t + `lag`."""
        found, size = [], self._time.size
        for group, rows in self._scaled.groupby("group", sort=False):
            logs = _logs(by_step(rows))
            for one, other in itertools.combinations(logs.columns, 2):
                for lag in range(-self.lags, self.lags + 1):
                    later = logs[other].shift(-lag * size)
                    pair = _correlation(logs[one], later, logs.index // size)
                    found.append((one, other, group, lag, *pair))
        columns = ["index", "other", "group", "lag", "correlation", "years"]
        return without_empty_group(pd.DataFrame(found, columns=columns))

    def cohorts(self) -> pd.DataFrame:
        """For indices by age: r between log I(age, t) and log I(age + 1, t + 1)."""
        found = [
            (
                name,
                group,
                age,
                *_correlation(pairs["log_value"], pairs["log_value_next"], pairs["year"]),
            )
            for (name, group, age), pairs in self.cohort_pairs().groupby(
                ["index", "group", "age"], sort=False
            )
        ]
        columns = ["index", "group", "age", "correlation", "cohorts"]
        return without_empty_group(pd.DataFrame(found, columns=columns))

    def cohort_pairs(self) -> pd.DataFrame:
        """Each cohort's log value at an age and at the next. A plus group is no single cohort."""
        rows = []
        for name, group, step, value in self._scaled[
            ["index", "group", "step", "value"]
        ].to_numpy():
            if value > 0 and (age := re.search(r"(?:^|, )age (\d+)(?=$|, )", group)):
                others = (group[: age.start()] + group[age.end() :]).strip(", ")
                rows.append((name, others, int(age[1]), step, np.log(value)))
        keys = ["index", "group", "age", "step"]
        now = pd.DataFrame(rows, columns=[*keys, "log_value"])
        later = now.assign(age=now["age"] - 1, step=now["step"] - self._time.size)
        return with_times(now.merge(later, on=keys, suffixes=("", "_next")), self._time)

    def summary(self) -> pd.DataFrame:
        """A row for each series: its span, last value, recent trend and mean CV.

        `trend` is the yearly change exp(b) - 1, with b the least-squares slope of the log on the
        year, within each period. Its limits come from the index's covariance, and say nothing of
        the years to come.
        """
        found = []
        for (name, group), rows in self._scaled.groupby(["index", "group"], sort=False):
            rows = rows[rows["value"].notna()]
            if len(rows):
                cv = pd.Series(cv_from_se_log(rows["se_log"]))
                years = rows["step"] // self._time.size
                span = (years.min(), years.max(), years.nunique())
                scale = (rows["shared_years"].iloc[0], rows["scaled"].iloc[-1])
                index = self.indices[name]
                trend = self._trend(index, rows)
                found.append((name, group, *span, *scale, *trend, cv.mean(), index.converged))
        columns = "index group first_year last_year years shared_years last_value trend"
        columns += " trend_lower trend_upper mean_cv converged"
        return without_empty_group(pd.DataFrame(found, columns=columns.split()))

    def _trend(self, index: Index, rows: pd.DataFrame) -> list[float]:
        size = self._time.size
        recent = rows[rows["step"] > rows["step"].max() - self.recent_years * size]
        years, periods = divmod(recent["step"], size)
        centred = (years - years.groupby(periods).transform("mean")).to_numpy()
        if not centred.any() or (recent["value"] <= 0).any():
            return [np.nan] * 3
        contrast = centred / (centred @ centred)
        slope = contrast @ np.log(recent["value"].to_numpy())
        variance = contrast @ index.covariance[np.ix_(recent["row"], recent["row"])] @ contrast
        margin = NORMAL_95 * np.sqrt(np.maximum(variance, 0))
        with np.errstate(over="ignore"):
            return list(np.expm1([slope, slope - margin, slope + margin]))

    def __repr__(self) -> str:
        return self.summary().to_string(index=False, float_format="{:.4g}".format, na_rep="")


def _logs(values: pd.DataFrame) -> pd.DataFrame:
    return np.log(values.where(values > 0))


def _correlation(one: pd.Series, other: pd.Series, years: ArrayLike) -> tuple[float, int]:
    """With the number of years behind it."""
    both = one.notna() & other.notna()
    count = len(np.unique(np.asarray(years)[both]))
    if count < _FEWEST_PAIRS or min(one[both].std(), other[both].std()) < 1e-12:
        return np.nan, count
    return float(np.corrcoef(one[both], other[both])[0, 1]), count


@checked
def compare(
    indices: Mapping[str, Index] | Iterable[Index], *, recent_years: int = 5, lags: int = 2
) -> Comparison:
    """Set indices side by side, with the first as the base.

    Trends are over each series' last `recent_years`, and correlations go up to `lags` years apart.
    Indices that do not have the same periods are compared by their annual means.
    """
    if not isinstance(indices, Mapping):
        listed = list(indices)
        names = distinct([index.description.name or "index" for index in listed])
        indices = dict(zip(names, listed, strict=True))
    if not indices:
        raise InputError("there is no index to compare", remedy="Give at least one.")
    if recent_years < 2 or not 0 <= lags <= 50:
        cause = f"cannot use {recent_years} recent years and {lags} lags"
        raise InputError(cause, remedy="Give at least 2 years, and 0 to 50 lags.")
    return Comparison(on_one_axis(indices), recent_years, lags)
