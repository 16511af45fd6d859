"""One value a year from an index with periods: one period, or the mean of them."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from indices.arithmetic import Array, Values, propagate
from indices.build import STATED_ERRORS
from indices.time import PERIOD, Period

#: A period's name or number, or one of the two means.
Choice: TypeAlias = Literal["mean", "filled-mean"] | Period
MEANS = ("mean", "filled-mean")
#: The new table and covariance, what was done, and the timing of the values.
Annual: TypeAlias = tuple[pd.DataFrame, Array, Finding, float]


def one_period(index: Values, period: Period) -> Annual:
    time = index.time
    place = time.place(period)
    keep = time.steps(index.table) % time.size == place
    table = index.table[keep].drop(columns=PERIOD).reset_index(drop=True)
    if table["value"].isna().all():
        raise InputError(f"the index has no value in period {period}", remedy="Choose another.")
    step = Finding("indices.step.period", "note", period=time.periods[place])
    return table, index.covariance[np.ix_(keep, keep)], step, time.timings[place]


def annual_mean(index: Values, name: str, *, fill: bool) -> Annual:
    """The arithmetic mean over the periods in which a series ever has a value.

    To first order d log mean = sum(w[p] d log I[p]), with w the periods' shares of their sum. A
    year that lacks a period would be off by its season, and so has no value unless `fill`.
    """
    table, time = index.table, index.time
    steps, values = time.steps(table), table["value"].to_numpy(float)
    pieces, slopes, extra, ever = [], [], [], np.zeros(time.size, bool)
    for rows in index.group_rows():
        years = np.arange(steps[rows].min() // time.size, steps[rows].max() // time.size + 1)
        cells = np.full((len(years), time.size), -1)
        cells.flat[steps[rows] - years[0] * time.size] = rows
        valued = ~np.isnan(np.append(values, np.nan)[cells])
        used = valued.any(axis=0) | ~valued.any()
        ever |= valued.any(axis=0)
        means, own_slopes, variances = _means(index, cells[:, used], valued[:, used], fill)
        names = np.array(time.periods)[used]
        notes = [
            _note(names[~own].tolist(), own.any(), mean)
            for own, mean in zip(valued[:, used], means, strict=True)
        ]
        nominal = np.append(table["nominal"].to_numpy(float), np.nan)[cells[:, used]].mean(axis=1)
        counts = table["n"].iloc[rows].groupby(steps[rows] // time.size).sum(min_count=1)
        groups = {column: table[column].iloc[rows[0]] for column in index.by}
        columns = {"value": means, "nominal": nominal, "n": counts.reindex(years).array}
        pieces.append(pd.DataFrame({"year": years, **groups, **columns, "note": notes}))
        pieces[-1]["incomplete"] = valued[:, used].any(axis=1) & ~valued[:, used].all(axis=1)
        slopes.append(own_slopes)
        extra.append(variances)
    annual = pd.concat(pieces, ignore_index=True)
    incomplete, blank = annual.pop("incomplete"), annual["value"].isna().to_numpy()
    if blank.all():
        remedy = 'Choose one period, or period = "filled-mean".'
        raise InputError(f"no year of {name} has a value in all its periods", remedy=remedy)
    for case, rows in (("blank", incomplete & blank), ("filled", incomplete & ~blank)):
        if lacking := np.unique(annual["year"][rows]).tolist():
            warn(Finding(f"indices.incomplete_years.{case}", name=name, years=lacking))
    covariance = propagate(np.vstack(slopes), index.covariance) + np.diag(np.concatenate(extra))
    covariance[blank] = covariance[:, blank] = np.nan
    if STATED_ERRORS in table:
        annual[STATED_ERRORS] = np.sqrt(np.diag(covariance))
    periods = np.array(time.periods)[ever].tolist()
    step = Finding(f"indices.step.{'filled_mean' if fill else 'mean'}", "note", periods=periods)
    return annual, covariance, step, round(float(np.array(time.timings)[ever].mean()), 9)


def _note(lacking: list[Period], has_values: bool, mean: float) -> str:
    if not lacking:
        return ""
    case = "no_value" if not has_values else "lacks_periods" if np.isnan(mean) else "filled_periods"
    return str(Finding(f"indices.{case}", "note", periods=lacking))


def _means(
    index: Values, cells: NDArray[np.int64], valued: NDArray[np.bool_], fill: bool
) -> tuple[Array, Array, Array]:
    """For each year: the mean, its log's slopes by the index's logs, and the variance of filling.

    `cells` holds the row of each year (down) and period (across).
    """
    values = np.where(valued, index.table["value"].to_numpy(float)[cells], np.nan)
    guessed = np.zeros(cells.shape, bool)
    slopes, variances = np.zeros((len(cells), len(index.table))), np.zeros(len(cells))
    if fill and not valued.all() and (known := values > 0).any():
        guessed, weights, spread = _seasonal_fit(index, cells, known, ~valued)
        values[guessed] = np.exp(weights @ np.log(values[known]))
    with np.errstate(invalid="ignore"):
        shares = np.nan_to_num(values / values.sum(axis=1, keepdims=True))
    slopes[valued.nonzero()[0], cells[valued]] = shares[valued]
    if guessed.any():
        by_year = (np.arange(len(cells))[:, None] == guessed.nonzero()[0]) * shares[guessed]
        slopes[:, cells[known]] += (borrowed := by_year @ weights)
        variances = spread * ((by_year**2).sum(axis=1) + (borrowed**2).sum(axis=1))
    return values.mean(axis=1), slopes, variances


def _seasonal_fit(
    index: Values, cells: NDArray[np.int64], known: NDArray[np.bool_], wanted: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], Array, float]:
    """Least squares of log I = year + period.

    Gives the wanted cells that it can predict, their weights on the known logs, and the variance
    by which a cell departs from that pattern, beyond its sampling error.
    """
    years, periods = np.indices(cells.shape)
    design = np.dstack([np.eye(len(cells))[years], np.eye(cells.shape[1])[periods]])
    inverse = np.linalg.pinv(design[known], 1e-9)
    wanted = wanted & (np.abs(design @ (inverse @ design[known]) - design) < 1e-6).all(axis=2)
    residual = np.eye(known.sum()) - design[known] @ inverse
    rows = cells[known]
    misfit = residual @ np.log(index.table["value"].to_numpy(float)[rows])
    sampling = (residual * np.nan_to_num(index.covariance[np.ix_(rows, rows)])).sum()
    spread = max(misfit @ misfit - sampling, 0) / max(np.trace(residual), 1)
    return wanted, design[wanted] @ inverse, float(spread)
