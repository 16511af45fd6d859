"""Arithmetic on indices. Each step carries the covariance of the logs along, and is recorded."""

import math
from collections.abc import Mapping
from typing import Literal, Protocol, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue_common.errors import InputError, listing, suggest
from cpue_common.findings import Finding
from indices.build import STATED_ERRORS
from indices.time import TimeAxis

Array = NDArray[np.float64]
Span = tuple[int, int]
#: Numbers by year: a dict, or a Series whose labels are years.
ByYear: TypeAlias = Mapping[int, float] | pd.Series
Link = Literal["geometric", "arithmetic"]
#: The new table and covariance, and what was done.
Changed: TypeAlias = tuple[pd.DataFrame, Array, Finding]


class Values(Protocol):
    """The numbers of an `Index`, whose methods these functions are."""

    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def covariance(self) -> Array: ...
    @property
    def by(self) -> tuple[str, ...]: ...
    @property
    def time(self) -> TimeAxis: ...
    def group_rows(self) -> list[NDArray[np.intp]]: ...
    def group_labels(self) -> list[str]: ...


def cut(index: Values, first: int | None, last: int | None) -> Changed:
    years = _years(index)
    first, last = years.min() if first is None else first, years.max() if last is None else last
    keep = (years >= first) & (years <= last)
    if np.isnan(_values(index)[keep]).all():
        remedy = f"It runs from {years.min()} to {years.max()}."
        raise InputError(f"the index has no value from {first} to {last}", remedy=remedy)
    step = Finding("indices.step.cut", "note", first=first, last=last)
    return index.table[keep].reset_index(drop=True), index.covariance[np.ix_(keep, keep)], step


def rescale(index: Values, years: int | Span | None, factor: float | None) -> Changed:
    """I / mean(I over the base years). The mean is uncertain too: to first order,
    d log I'[t] = d log I[t] - sum(w[s] d log I[s]), with w the base years' shares of their sum.
    A constant factor leaves the covariance alone.
    """
    if factor is not None:
        if years is not None or not 0 < factor < math.inf:
            remedy = "Give either base years or a positive factor."
            raise InputError(f"cannot rescale by {factor}", remedy=remedy)
        step = Finding("indices.step.factor", "note", factor=factor)
        return _multiplied(index, np.full(len(index.table), factor), index.covariance, step)
    all_years, values = _years(index), _values(index)
    span = (all_years.min(), all_years.max()) if years is None else years
    first, last = (span, span) if isinstance(span, int | np.integer) else span
    factors, jacobian = np.ones(len(values)), np.eye(len(values))
    for rows in index.group_rows():
        base = rows[(all_years[rows] >= first) & (all_years[rows] <= last) & (values[rows] >= 0)]
        if np.isnan(values[rows]).all():
            continue
        if not values[base].sum() > 0:
            cause = f"{_title(index, rows[0])} has no positive value from {first} to {last}"
            raise InputError(cause, remedy="Choose other base years.")
        factors[rows] = 1 / values[base].mean()
        jacobian[np.ix_(rows, base)] -= values[base] / values[base].sum()
    step = Finding("indices.step.rescale", "note", first=first, last=last)
    return _multiplied(index, factors, propagate(jacobian, index.covariance), step)


def correct(
    index: Values, factors: ByYear, se_log: ByYear | float, elsewhere: float | None
) -> Changed:
    """I[t] f[t]. The error of log f[t] is shared by a year's rows, independent between years."""
    years, valued = _years(index), ~np.isnan(_values(index))
    given = _by_year(factors, years)
    if not np.isfinite(given[valued]).any():
        raise InputError("no correction is for a year of the index", remedy="Check the years.")
    if isinstance(se_log, int | float):
        errors = np.where(np.isnan(given), 0.0, se_log)
    else:
        errors = np.where(np.isnan(given), 0.0, _by_year(se_log, years))
    each = np.where(np.isnan(given), np.nan if elsewhere is None else elsewhere, given)
    if lacking := listing(np.unique(years[valued & ~((each > 0) & np.isfinite(each))])):
        remedy = "Give each year a positive factor, or set elsewhere = 1 for the years not listed."
        raise InputError(f"no usable correction for {lacking}", remedy=remedy)
    if lacking := listing(np.unique(years[valued & ~((errors >= 0) & np.isfinite(errors))])):
        raise InputError(f"the correction has no usable SE for {lacking}", remedy="Give 0 or more.")
    added = np.outer(errors, errors) * (years[:, None] == years)
    step = Finding("indices.step.correct", "note", low=each[valued].min(), high=each[valued].max())
    return _multiplied(index, each, index.covariance + added, step, errors)


def remove_creep(index: Values, rate: float, years: Span | None, rate_se: float) -> Changed:
    """I[t] / (1 + rate)^e, where e is the number of years of creep that have passed by t.

    With periods, e grows through the year, and is at mid-year what it is in a yearly index.
    An error in the rate tilts the whole series: it adds rate_se^2 e e' / (1 + rate)^2.
    """
    if not (-0.5 < rate < 0.5 and 0 <= rate_se < 0.5):
        remedy = "Give the rate and its SE as fractions: 0.02 is 2% a year."
        raise InputError(f"a creep of {rate:g} (SE {rate_se:g}) is not credible", remedy=remedy)
    all_years, values = _years(index), _values(index)
    first, last = years or (all_years.min(), all_years.max())
    if first > last:
        raise InputError(f"the years {first}-{last} run backwards", remedy="Give the first first.")
    times = all_years + (index.time.timings_of(index.time.steps(index.table)) - 0.5) * bool(
        index.time
    )
    elapsed = (np.clip(times, first, last) if years else times) - first
    tilt = rate_se * elapsed / (1 + rate)
    centred = pd.Series(tilt).mask(np.isnan(values))
    centred -= centred.groupby(np.array(index.group_labels())).transform("mean")
    step = Finding("indices.step.creep", "note", rate=rate, se=rate_se, first=first, last=last)
    covariance = index.covariance + np.outer(tilt, tilt)
    return _multiplied(index, (1 + rate) ** -elapsed, covariance, step, centred.to_numpy())


def splice(
    index: Values, other: Values, name: str | None, overlap: Span | None, link: Link
) -> Changed:
    """`other` times mean(index) / mean(other) over the shared years, outside `index`'s span.

    The two are taken as independent. The link's error is common to all the borrowed years.
    """
    if link not in get_args(Link):
        raise InputError(f"link cannot be {link!r}", remedy=suggest(link, get_args(Link)))
    if index.by != other.by:
        cause = f"an index by {listing(index.by) or 'year'} cannot be spliced to one by "
        raise InputError(cause + (listing(other.by) or "year"), remedy="Group both alike.")
    if not (index.time.periods == other.time.periods and index.time.agrees_with(other.time)):
        cause = "the indices to splice have other periods: " + " and ".join(
            f"[{listing(own.time.periods, 12)}]" if own.time else "none" for own in (index, other)
        )
        raise InputError(cause, remedy="Take one period or the annual mean of each first.")
    both = pd.concat([index.table, other.table], ignore_index=True)
    both = both.drop(columns=STATED_ERRORS, errors="ignore")
    years, values = both["year"].to_numpy(np.int64), both["value"].to_numpy(float)
    steps = index.time.steps(both)
    groups = np.array([*index.group_labels(), *other.group_labels()])
    in_base = np.arange(len(both)) < len(index.table)
    first, last = overlap or (years.min(), years.max())
    usable = (values > 0) & (years >= first) & (years <= last)
    jacobian, factors, kept = np.eye(len(both)), np.ones(len(both)), []
    for rows in index.group_rows():
        theirs = np.flatnonzero(~in_base & (groups == groups[rows[0]]))
        here, there = rows[usable[rows]], theirs[usable[theirs]]
        shared, ours, its = np.intersect1d(steps[here], steps[there], return_indices=True)
        if not len(shared):
            cause = f"{_title(index, rows[0])} shares no year with the index to splice"
            raise InputError(cause, remedy="Both need a positive value in at least one year.")
        span = steps[rows[~np.isnan(values[rows])]]
        borrowed = theirs[(steps[theirs] < span.min()) | (steps[theirs] > span.max())]
        for sign, base in ((1, here[ours]), (-1, there[its])):
            weights = values[base] if link == "arithmetic" else np.ones(len(base))
            mean = weights.mean() if link == "arithmetic" else np.exp(np.log(values[base]).mean())
            factors[borrowed] *= mean**sign
            jacobian[np.ix_(borrowed, base)] += sign * weights / weights.sum()
        together = np.concatenate([rows[~np.isin(steps[rows], steps[borrowed])], borrowed])
        kept += list(together[np.argsort(steps[together])])
    joint = np.zeros((len(both), len(both)))
    joint[np.ix_(in_base, in_base)], joint[np.ix_(~in_base, ~in_base)] = (
        index.covariance,
        other.covariance,
    )
    source = name or Finding("indices.another", "note")
    spliced = str(Finding("indices.spliced", "note", source=source))
    both = both.assign(
        value=values * factors,
        nominal=both["nominal"].where(in_base),
        note=both["note"].where(in_base | np.isnan(values), spliced),
    )
    added = index.time.names(np.unique(steps[kept][~in_base[kept]])) or ["-"]
    step = Finding("indices.step.splice", "note", years=added, source=source, link=link)
    return both.iloc[kept].reset_index(drop=True), propagate(jacobian[kept], joint), step


def _multiplied(
    index: Values,
    factors: Array,
    covariance: Array,
    step: Finding,
    yearly_errors: Array | None = None,
) -> Changed:
    """`yearly_errors` are those of a correction; with none, the nominal index changes scale too."""
    table = index.table.assign(value=_values(index) * factors)
    if yearly_errors is None:
        table["nominal"] = table["nominal"] * factors
    elif STATED_ERRORS in table:
        table[STATED_ERRORS] = np.hypot(table[STATED_ERRORS], yearly_errors)
    return table, covariance, step


def propagate(jacobian: Array, covariance: Array) -> Array:
    """J C J', unknown only for the rows that depend on a value with no SE."""
    unknown = np.isnan(np.diag(covariance))
    result = jacobian @ np.nan_to_num(covariance) @ jacobian.T
    tainted = (jacobian[:, unknown] != 0).any(axis=1)
    result[tainted, :] = result[:, tainted] = np.nan
    return result


def _by_year(numbers: ByYear, years: NDArray[np.int64]) -> Array:
    series = pd.Series(numbers, dtype=float)
    series.index = series.index.astype(np.int64)
    if twice := listing(series.index[series.index.duplicated()]):
        raise InputError(f"two corrections for {twice}", remedy="Keep one a year.")
    return series.reindex(years).to_numpy()


def _years(index: Values) -> NDArray[np.int64]:
    return index.table["year"].to_numpy(np.int64)


def _values(index: Values) -> Array:
    return index.table["value"].to_numpy(float)


def _title(index: Values, row: int) -> str:
    return f"the index ({index.group_labels()[row]})" if index.by else "the index"
