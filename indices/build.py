"""The rows and covariance of an index, from values and SEs that were made elsewhere."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cpue_common.errors import InputError
from cpue_common.findings import Finding
from indices.time import YEARLY, TimeAxis

#: An optional column of `Index.table`: the yearly errors as a file stated them.
STATED_ERRORS = "relative_se_log"
#: Time steps times groups. The covariance of as many rows takes 72 MB.
MOST_ROWS = 3000
LAST_YEAR = 9999


def se_log_from_cv(cv: ArrayLike) -> NDArray[np.float64]:
    """sqrt(ln(1 + cv^2)), which is exact for a lognormal."""
    with np.errstate(over="ignore"):
        return np.sqrt(np.log1p(np.square(np.asarray(cv, float))))


def cv_from_se_log(se_log: ArrayLike) -> NDArray[np.float64]:
    with np.errstate(over="ignore"):
        return np.sqrt(np.expm1(np.square(np.asarray(se_log, float))))


def index_rows(
    frame: pd.DataFrame, by: Sequence[str], name: str, time: TimeAxis = YEARLY
) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """Empty steps at either end go, and a step missing between them gets a row."""
    keys = [*time.columns, *by]
    frame = frame.reindex(columns=[*keys, "value", "se_log", STATED_ERRORS, "nominal", "n", "note"])
    _check(frame, by, name, time)
    said = frame["value"].notna() | (frame["note"].notna() & (frame["note"].astype(str) != ""))
    own = time.steps(frame)
    steps = np.arange(own[said].min(), own[said].max() + 1)
    groups = frame[list(by)].drop_duplicates() if by else pd.DataFrame(index=[0])
    if len(steps) * len(groups) > MOST_ROWS:
        first, last = time.names(steps[[0, -1]])
        cause = f"{name} has {len(groups):,} series from {first} to {last}"
        remedy = f"An index holds up to {MOST_ROWS:,} values. Check the years, or split it."
        raise InputError(cause, remedy=remedy)
    table = groups.merge(time.frame(steps), how="cross")[keys]
    frame = frame.assign(**{key: cells.array for key, cells in time.frame(own).items()})
    table = table.merge(frame, on=keys, how="left")
    table = table.astype(dict.fromkeys(["value", "se_log", STATED_ERRORS, "nominal"], float))
    absent = table["value"].isna()
    notes = table["note"].astype(object).where(table["note"].notna(), "").astype(str)
    table["note"] = notes.mask(absent & (notes == ""), str(Finding("indices.no_value", "note")))
    table["n"] = pd.to_numeric(table["n"]).round().astype("Int64")
    se_log = table.pop("se_log").mask(absent)
    table[STATED_ERRORS] = table[STATED_ERRORS].fillna(se_log).mask(absent)
    se_log = se_log.fillna(table[STATED_ERRORS]).to_numpy()
    covariance = np.diag(se_log**2)
    covariance[np.isnan(se_log), :] = covariance[:, np.isnan(se_log)] = np.nan
    return table, covariance


def _check(frame: pd.DataFrame, by: Sequence[str], name: str, time: TimeAxis) -> None:
    years = frame["year"].to_numpy(float)
    odd = ~((years >= 0) & (years <= LAST_YEAR) & (years == np.round(years)))
    if odd.any():
        raise InputError(f"{name} has a year {years[odd][0]:g}", remedy="Give whole years.")
    if frame["value"].isna().all():
        raise InputError(f"{name} has no values", remedy="Check the file.")
    steps = time.steps(frame)
    if (twice := frame.duplicated([*time.columns, *by])).any():
        cause = f"{name} has two values for {time.names(steps[twice])[0]}"
        raise InputError(cause, remedy=f"Keep one value a {time.columns[-1]} for each series.")
    limits = {"value": 1e300, "se_log": 1e100, STATED_ERRORS: 1e100, "n": 1e15}
    for column, limit in limits.items():
        numbers = frame[column].to_numpy(float, na_value=np.nan)
        if (bad := (numbers < 0) | (numbers > limit)).any():
            cause = f"{name} has a {column} of {numbers[bad][0]:g} in {time.names(steps[bad])[0]}"
            raise InputError(cause, remedy="Correct it, or leave the cell empty if it is missing.")
