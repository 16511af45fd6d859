"""The functions that an expression can call. There are no others.

Each has R's name, and R's parameters in R's order.
"""

import functools
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions import classes, summaries, values
from cpue.expressions.arguments import Function, Only
from cpue.expressions.values import Value, level_name, listed, literal, number, numbers, rows_of
from cpue_common.errors import InputError


def _of_numbers(function: Callable[[Any], Any]) -> Function:
    return lambda x: function(numbers(x))


def _log(x: Value, base: Value = np.e) -> Value:
    """By the logarithm of its own for 2 and 10, as log(1000) / log(10) is below 3."""
    exact = {2: np.log2, 10: np.log10, np.e: np.log}.get(number(base))
    return exact(numbers(x)) if exact else np.log(numbers(x)) / np.log(number(base))


def _round(x: Value, digits: Value = 0) -> Value:
    """To the nearer of the two candidates as they are stored, and only then to the even one.

    numpy rounds 10x, which takes 35.15 (stored as 35.1499...) up.
    """
    amounts, places = numbers(x), np.clip(np.floor(number(digits) + 0.5), -308, 308)
    if places == 0 or np.isnan(places):
        return np.rint(amounts) + places
    size, power = np.abs(np.asarray(amounts)), 10.0**places if places > 0 else 1 / 10.0**-places
    steps = np.floor(size * power)
    down, up = steps / power, np.ceil(size * power) / power
    lower = (size - down < up - size) | ((size - down == up - size) & (steps % 2 == 0))
    beyond = places + (np.frexp(size)[1] - 0.5) * np.log10(2) > 15  # more digits than it has
    return np.copysign(np.where(beyond | np.isinf(size), size, np.where(lower, down, up)), amounts)


def _extreme(strict: Callable[..., Any], lenient: Callable[..., Any]) -> Function:
    def by_row(*items: Value, na_rm: bool = False) -> Value:
        if not items:
            raise InputError("it needs a column to work on")
        return functools.reduce(lenient if na_rm else strict, map(numbers, items))

    return by_row


def _combine(*items: Value) -> tuple[Value, ...]:
    found = tuple(item for value in items for item in listed(value))
    if values.is_text(found):
        return values.text(found)
    logical = all(isinstance(item, bool | None) for item in found)
    return found if logical else tuple(None if item is None else float(item) for item in found)


def _sequence(from_: Value, to: Value = None, by: Value = None, length_out: Value = None) -> Value:
    """To 15 digits, so that the fourth of seq(0, 1, 0.1) is 0.3."""
    first = number(from_)
    if (to is None) != (by is not None and length_out is not None):
        raise InputError("seq() takes 'from' and 'to', or three of those, 'by' and 'length.out'")
    if length_out is None:
        step = np.copysign(1, number(to) - first) if by is None else number(by)
        steps = np.floor(np.divide(number(to) - first, step) + 1e-10)
    else:
        steps = np.ceil(number(length_out)) - 1
        step = (number(to) - first) / max(steps, 1) if by is None else number(by)
    if not 0 <= steps <= values.MOST_IN_A_RANGE or not np.isfinite(step):
        raise InputError(f"seq() must reach its end within {values.MOST_IN_A_RANGE:,} steps")
    return tuple(float(f"{first + step * place:.15g}") for place in range(int(steps) + 1))


def _ifelse(test: Value, yes: Value, no: Value) -> pd.Series:
    rows = rows_of(test, yes, no)
    test = values.truth(test, rows)
    if values.is_text(yes) or values.is_text(no):
        yes, no = (values.column(values.text(side), rows).astype(object) for side in (yes, no))
    elif all(side is None or values.is_logical(side) for side in (yes, no)):
        yes, no = (values.truth(side, rows) for side in (yes, no))
    else:
        yes, no = (values.column(numbers(side), rows) for side in (yes, no))
    return yes.where(test.to_numpy(bool, na_value=False), no).mask(test.isna())


def _is_blank(x: Value) -> pd.Series:
    return values.column(x, rows_of(x)).isna().astype("boolean")


def _paste(*items: Value, sep: Value = " ", collapse: Only = None) -> pd.Series:
    rows, sep = rows_of(*items), literal(sep)
    texts = [values.column(values.text(item), rows).astype("string") for item in items]
    return functools.reduce(lambda left, right: left + sep + right, texts).astype(object)


def _paste0(*items: Value, collapse: Only = None) -> pd.Series:
    return _paste(*items, sep="")


def _substring(x: Value, start: Value, stop: Value) -> Value:
    if np.isnan([number(start), number(stop)]).any():
        raise InputError("substr() needs the places of the first and the last letter")
    first, last = (int(np.clip(number(n), 0, 1e6)) for n in (start, stop))
    return values.each_distinct(x, lambda item: level_name(item)[max(first - 1, 0) : last])


def _has_end(x: Value, end: Value, test: Callable[[str, str], bool]) -> pd.Series:
    plain = functools.partial(unicodedata.normalize, "NFKC")
    wanted = plain(literal(values.text(end)))
    found = values.each_distinct(x, lambda item: test(plain(level_name(item)), wanted))
    return values.column(found, rows_of(x)).astype("boolean")


def _replace(
    pattern: Value,
    replacement: Value,
    x: Value,
    ignore_case: Only = False,
    perl: Only = False,
    fixed: bool = False,
) -> Value:
    old, new = literal(pattern), literal(replacement)
    if not old or (not fixed and (set(old) & set(r".^$*+?()[]{}|\\") or "\\" in new)):
        raise InputError("gsub() takes plain text, not patterns", remedy="Add fixed = TRUE.")

    def replaced(item: object) -> str:
        text = level_name(item)
        if text.count(old) * len(new) > 1000:  # nested calls could grow a cell without bound
            raise InputError("gsub() cannot lengthen text so much", remedy="Use ifelse().")
        return text.replace(old, new)

    return values.each_distinct(x, replaced)


def _of_dates(part: str) -> Function:
    def take(x: Value) -> pd.Series:
        if not values.is_date(x):
            raise InputError("it needs a column of dates", column=getattr(x, "name", None))
        return getattr(values.dates(x).dt, part)

    return take


_NUMERIC = ("exp", "sqrt", "abs", "floor", "trunc", "sign", "sin", "cos", "tan")
FUNCTIONS: dict[str, Function] = {
    **{name: _of_numbers(getattr(np, name)) for name in (*_NUMERIC, "log10", "log2", "log1p")},
    **summaries.SUMMARIES,
    "ave": summaries.by_group,
    "scale": summaries.scale,
    "log": _log,
    "ceiling": _of_numbers(np.ceil),
    "round": _round,
    "pmin": _extreme(np.minimum, np.fmin),
    "pmax": _extreme(np.maximum, np.fmax),
    "c": _combine,
    "seq": _sequence,
    "I": lambda x: x,
    "ifelse": _ifelse,
    "is.na": _is_blank,
    "findInterval": classes.find_interval,
    "cut": classes.cut,
    "factor": classes.factor,
    "as.factor": classes.as_factor,
    "C": classes.treatment_factor,
    "ordered": classes.ordered,
    "as.ordered": lambda x: classes.ordered(x),
    "relevel": classes.relevel,
    "interaction": classes.interaction,
    "as.numeric": lambda x: numbers(x),
    "as.integer": _of_numbers(np.trunc),
    "as.character": lambda x: values.text(x),
    "paste": _paste,
    "paste0": _paste0,
    "substr": _substring,
    "startsWith": lambda x, prefix: _has_end(x, prefix, str.startswith),
    "endsWith": lambda x, suffix: _has_end(x, suffix, str.endswith),
    "gsub": _replace,
    **{part: _of_dates(part) for part in ("year", "month", "quarter", "day", "day_of_year")},
}
