"""What expressions work on: a column, a single value, or a list written with `c()`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError
from cpue_common.tables.names import fold_name
from cpue_common.tables.spellings import month_as_number, remedy_for_text

#: A pandas Series, a tuple of single values, or a number, text, truth value or None.
Value = Any
MOST_IN_A_RANGE = 100_000


def level_name(level: object) -> str:
    """A value as text, a whole number without its decimal point."""
    if isinstance(level, float | np.floating):
        return f"{level + 0.0:.15g}".replace("inf", "Inf")
    if isinstance(level, bool | np.bool_):
        return "TRUE" if level else "FALSE"
    return str(level).removesuffix(" 00:00:00")


def _held(value: pd.Series) -> Any:
    """The type of a column's values, looking through categories."""
    return value.cat.categories.dtype if value.dtype == "category" else value.dtype


def is_text(value: Value) -> bool:
    if isinstance(value, pd.Series):
        return _held(value).kind in "OUT"
    return any(map(is_text, value)) if isinstance(value, tuple) else isinstance(value, str)


def is_date(value: Value) -> bool:
    return isinstance(value, pd.Series) and _held(value).kind == "M"


def is_logical(value: Value) -> bool:
    return _held(value).kind == "b" if isinstance(value, pd.Series) else isinstance(value, bool)


def rows_of(*items: Value) -> pd.Index:
    rows = next((item.index for item in items if isinstance(item, pd.Series)), None)
    if rows is None:
        raise InputError("it needs a column to work on")
    return rows


def literal(value: Value) -> str:
    if not isinstance(value, str):
        raise InputError("it needs a piece of text in quotes")
    return value


def dates(value: Value) -> Value:
    """By the clock of their own time zone."""
    try:
        if is_date(value) or is_text(value):
            column = isinstance(value, pd.Series)
            plain = value.astype(_held(value)) if column else value
            found = pd.to_datetime(plain, format="ISO8601")
            return (found.dt if column else found).tz_localize(None)
    except ValueError:
        pass
    raise InputError("dates compare only with dates", remedy='Write them as "2010-04-30".')


def each_distinct(value: Value, function: Callable[[Any], Any]) -> Value:
    """`function` of every value that is not blank, worked out once for each distinct one."""
    if isinstance(value, tuple):
        return tuple(each_distinct(item, function) for item in value)
    if not isinstance(value, pd.Series):
        return None if pd.isna(value) else function(value)
    codes, distinct = pd.factorize(value)
    results = np.array([*map(function, distinct), None], dtype=object)
    return pd.Series(results[codes], index=value.index, dtype=object)


def text(value: Value) -> Value:
    return each_distinct(value, level_name)


def folded_text(value: Value) -> Value:
    return each_distinct(value, lambda item: fold_name(level_name(item)))


def numbers(value: Value) -> Value:
    """The value as floats, with NaN for blanks. Text must spell a number."""
    if isinstance(value, tuple):
        raise InputError("a list c(...) stands where one value or a column is needed")
    if is_date(value):
        remedy = "Use year(), month() or day_of_year() of it."
        raise InputError("dates are not numbers", column=value.name, remedy=remedy)
    if not isinstance(value, pd.Series):
        try:
            return np.float64(np.nan if value is None else value)
        except ValueError:
            raise InputError(f"'{value}' is not a number") from None
    if _held(value).kind == "m":
        remedy = "Give the table a column of hours or days."
        raise InputError("spans of time are not numbers", column=value.name, remedy=remedy)
    if not is_text(value):
        return value.astype(float)
    converted = pd.to_numeric(each_distinct(value, month_as_number), errors="coerce").astype(float)
    stray = (converted.isna() & value.notna()).to_numpy()
    if stray.any():
        first = stray.argmax()
        cause = f"'{value.iloc[first]}' is not a number"
        remedy = remedy_for_text(value.iloc[first], value.name)
        raise InputError(cause, row=value.index[first], column=value.name, remedy=remedy)
    return converted


def number(value: Value) -> float:
    """A single number."""
    if isinstance(value, pd.Series):
        raise InputError("a column stands where a single number is needed", column=value.name)
    return float(numbers(value))


def listed(value: Value) -> tuple[Value, ...]:
    if isinstance(value, pd.Series):
        raise InputError("a column stands where a list c(...) is needed", column=value.name)
    return value if isinstance(value, tuple) else (value,)


def column(value: Value, rows: pd.Index) -> pd.Series:
    """The value on every row."""
    if isinstance(value, tuple):
        raise InputError("a list c(...) stands where one value or a column is needed")
    if isinstance(value, pd.Series):
        return value
    if isinstance(value, bool | np.bool_):
        return pd.Series(value, index=rows, dtype="boolean")
    return pd.Series(np.nan if value is None else value, index=rows)


def truth(value: Value, rows: pd.Index) -> pd.Series:
    """True, false, or blank where that is unknown. As in R, every number but 0 is true."""
    value = column(value, rows)
    if value.dtype.kind == "b":
        return value.astype("boolean")
    return known(numbers(value) != 0, value)


def known(verdict: pd.Series, *sources: pd.Series) -> pd.Series:
    """`verdict`, blank wherever one of its sources is."""
    blank = np.logical_or.reduce([source.isna().to_numpy() for source in sources])
    values = verdict.to_numpy(dtype=bool, na_value=False)
    return pd.Series(pd.arrays.BooleanArray(values, blank), index=verdict.index)
