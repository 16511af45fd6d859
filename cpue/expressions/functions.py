"""The functions that an expression can call, under R's names. There are no others."""

import functools
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions import values
from cpue.expressions.values import Value, level_name, listed, number, numbers
from cpue_common.errors import InputError


def _of_numbers(function: Callable[[Any], Any]) -> Callable[[Value], Value]:
    return lambda x: function(numbers(x))


def _log(x: Value, base: Value = None) -> Value:
    return np.log(numbers(x)) if base is None else np.log(numbers(x)) / np.log(number(base))


def _round(x: Value, digits: Value = 0) -> Value:
    return np.round(numbers(x), int(np.clip(np.nan_to_num(number(digits)), -300, 300)))


def _combine(*items: Value) -> tuple[Value, ...]:
    return tuple(item for value in items for item in listed(value))


def _sequence(from_: Value, to: Value, by: Value = None, length_out: Value = None) -> Value:
    first, last = number(from_), number(to)
    if length_out is None:
        step = np.copysign(1, last - first) if by is None else number(by)
        steps = np.floor(np.divide(last - first, step) + 1e-10)
    else:
        steps = np.ceil(number(length_out)) - 1
        step = (last - first) / max(steps, 1)
    if not 0 <= steps <= values.MOST_IN_A_RANGE or not np.isfinite(step):
        raise InputError(f"seq() must reach its end within {values.MOST_IN_A_RANGE:,} steps")
    if by is not None and length_out is not None:
        raise InputError("seq() takes 'by' or 'length.out', and not both")
    return tuple(float(f"{first + step * place:.15g}") for place in range(int(steps) + 1))


def _rows(*items: Value) -> pd.Index:
    rows = next((item.index for item in items if isinstance(item, pd.Series)), None)
    if rows is None:
        raise InputError("it needs a column to work on")
    return rows


def _ifelse(test: Value, yes: Value, no: Value) -> pd.Series:
    rows = _rows(test, yes, no)
    test = values.truth(test, rows)
    convert = values.text if values.is_text(yes) or values.is_text(no) else numbers
    yes, no = (values.column(convert(side), rows) for side in (yes, no))
    if convert is values.text:
        yes, no = yes.astype(object), no.astype(object)
    return yes.where(test.to_numpy(bool, na_value=False), no).mask(test.isna())


def _is_blank(x: Value) -> pd.Series:
    return values.column(x, _rows(x)).isna().astype("boolean")


def _rising(breaks: Value) -> list[float]:
    limits = [number(limit) for limit in listed(breaks)]
    if not limits or not all(low < high for low, high in pairwise(limits)):
        raise InputError("the breaks must rise")
    return limits


def _find_interval(x: Value, vec: Value) -> pd.Series:
    places = np.searchsorted(_rising(vec), numbers(x), side="right")
    return pd.Series(places, index=_rows(x)).mask(x.isna())


def _cut(
    x: Value, breaks: Value, labels: Value = None, right: bool = True, include_lowest: bool = False
) -> pd.Series:
    limits, rows = _rising(breaks), _rows(x)
    if len(limits) < 2:
        raise InputError("cut() needs its breaks", remedy="Write cut(depth, c(0, 100, Inf)).")
    spans = [f"{level_name(low)},{level_name(high)}" for low, high in pairwise(limits)]
    names = [f"({span}]" if right else f"[{span})" for span in spans]
    names = names if labels is None else list(values.text(listed(labels)))
    if len(set(names) - {None}) != len(spans) or len(names) != len(spans):
        raise InputError(f"these breaks need {len(spans)} different labels")
    amounts = numbers(x).to_numpy()
    codes = np.searchsorted(limits, amounts, side="left" if right else "right") - 1
    if include_lowest:
        codes[amounts == limits[0 if right else -1]] = 0 if right else len(spans) - 1
    codes[codes >= len(spans)] = -1
    return pd.Series(pd.Categorical.from_codes(codes, names, ordered=True), index=rows)


def _factor(x: Value) -> pd.Series:
    return values.column(x, _rows(x)).astype("category")


def _paste(*items: Value, sep: Value = " ") -> pd.Series:
    rows = _rows(*items)
    texts = [values.column(values.text(item), rows).astype("string") for item in items]
    return functools.reduce(lambda left, right: left + str(sep) + right, texts).astype(object)


def _substring(x: Value, start: Value, stop: Value) -> Value:
    first, last = (int(np.clip(np.nan_to_num(number(n)), 0, 1e6)) for n in (start, stop))
    return values.each_distinct(x, lambda item: level_name(item)[max(first - 1, 0) : last])


def _text_test(test: Callable[[str, str], bool]) -> Callable[[Value, Value], Value]:
    def apply(x: Value, part: Value) -> pd.Series:
        wanted = _literal(values.folded_text(part))
        found = values.each_distinct(values.folded_text(x), lambda item: test(item, wanted))
        return values.column(found, _rows(x)).astype("boolean")

    return apply


def _literal(value: Value) -> str:
    if not isinstance(value, str):
        raise InputError("it needs a piece of text in quotes")
    return value


def _replace(pattern: Value, replacement: Value, x: Value, fixed: bool = False) -> Value:
    old, new = _literal(pattern), _literal(replacement)
    if not old or (not fixed and set(old) & set(r".^$*+?()[]{}|\\")):
        raise InputError("gsub() takes plain text, not patterns", remedy="Add fixed = TRUE.")

    def replaced(item: object) -> str:
        text = level_name(item)
        if text.count(old) * len(new) > 1000:  # nested calls could grow a cell without bound
            raise InputError("gsub() cannot lengthen text so much", remedy="Use ifelse().")
        return text.replace(old, new)

    return values.each_distinct(x, replaced)


def _of_dates(part: str) -> Callable[[Value], Value]:
    def take(x: Value) -> pd.Series:
        if not values.is_date(x):
            raise InputError("it needs a column of dates", column=getattr(x, "name", None))
        return getattr(pd.to_datetime(x).dt, part)

    return take


def _summary(statistic: Callable[[pd.Series], Any]) -> Callable[..., Value]:
    """Blanks are left out, as with R's `na.rm = TRUE`."""

    def summarise(x: Value, na_rm: bool = True) -> float:
        return float(statistic(values.column(numbers(x), _rows(x))))

    return summarise


def _quantile(x: Value, probs: Value = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = True) -> Value:
    shares = [number(share) for share in listed(probs)]
    if not all(0 <= share <= 1 for share in shares):
        raise InputError("quantile() needs shares between 0 and 1")
    found = tuple(map(float, values.column(numbers(x), _rows(x)).quantile(shares)))
    return found if isinstance(probs, tuple) else found[0]


def _scale(x: Value) -> Value:
    return (numbers(x) - SUMMARIES["mean"](x)) / SUMMARIES["sd"](x)


#: Functions of a whole column. A model fixes their values when it is fitted.
SUMMARIES: dict[str, Callable[..., Value]] = {
    "mean": _summary(pd.Series.mean),
    "median": _summary(pd.Series.median),
    "sum": _summary(pd.Series.sum),
    "min": _summary(pd.Series.min),
    "max": _summary(pd.Series.max),
    "sd": _summary(pd.Series.std),
    "quantile": _quantile,
}

_NUMERIC = ("exp", "sqrt", "abs", "floor", "trunc", "sign", "sin", "cos", "tan")
FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _of_numbers(getattr(np, name)) for name in (*_NUMERIC, "log10", "log2", "log1p")},
    **SUMMARIES,
    "log": _log,
    "ceiling": _of_numbers(np.ceil),
    "round": _round,
    "scale": _scale,
    "pmin": lambda x, *more: functools.reduce(np.minimum, map(numbers, (x, *more))),
    "pmax": lambda x, *more: functools.reduce(np.maximum, map(numbers, (x, *more))),
    "c": _combine,
    "seq": _sequence,
    "I": lambda x: x,
    "ifelse": _ifelse,
    "is.na": _is_blank,
    "findInterval": _find_interval,
    "cut": _cut,
    "factor": _factor,
    "as.factor": _factor,
    "C": _factor,
    "as.numeric": lambda x: numbers(x),
    "as.integer": _of_numbers(np.trunc),
    "as.character": lambda x: values.text(x),
    "paste": _paste,
    "paste0": lambda *items: _paste(*items, sep=""),
    "interaction": lambda *items, sep=".": _paste(*items, sep=sep),
    "substr": _substring,
    "startsWith": _text_test(str.startswith),
    "endsWith": _text_test(str.endswith),
    "gsub": _replace,
    "year": _of_dates("year"),
    "month": _of_dates("month"),
    "quarter": _of_dates("quarter"),
    "day": _of_dates("day"),
    "day_of_year": _of_dates("day_of_year"),
}
