"""Arithmetic, comparison and logic. A blank gives a blank, as in R."""

import itertools
import operator
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions import classes, values
from cpue.expressions.values import Value
from cpue_common.errors import InputError, suggest
from cpue_common.tables.spellings import month_as_number

_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
# Adding zero turns numpy's remainder of -0 into R's 0.
_ARITHMETIC_OF_WHOLES = {
    "%/%": np.floor_divide,
    "%%": lambda *pair, **keys: np.mod(*pair, **keys) + 0,
}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EQUALITY = {"==": operator.eq, "!=": operator.ne}


def unary(sign: str, operand: Value, rows: pd.Index) -> Value:
    if sign == "~":
        raise InputError("'~' belongs in a model's formula, once")
    if sign == "!":
        return ~values.truth(operand, rows)
    return -values.numbers(operand) if sign == "-" else values.numbers(operand)


def binary(sign: str, left: Value, right: Value, rows: pd.Index) -> Value:
    arithmetic: dict[str, Any] = _ARITHMETIC | _ARITHMETIC_OF_WHOLES
    if sign in arithmetic and isinstance(left, tuple) != isinstance(right, tuple):  # 0:4 / 4
        pairs = itertools.product(values.listed(left), values.listed(right))
        return tuple(float(binary(sign, *pair, rows)) for pair in pairs)
    if sign in arithmetic:
        # Whole numbers become floats inside the operation, which saves a copy of each column.
        sides = [
            side.to_numpy() if _is_plain(side) else np.asarray(values.numbers(side))
            for side in (left, right)
        ]
        result = arithmetic[sign](*sides, dtype=float)
        return pd.Series(result, index=rows, copy=False) if result.ndim else result
    if sign in "&|":
        join = operator.and_ if sign == "&" else operator.or_
        return join(values.truth(left, rows), values.truth(right, rows))
    if sign == ":":
        return _range(values.number(left), values.number(right))
    if sign == "%in%":
        members = tuple(classes.from_r_label(member, left) for member in values.listed(right))
        return _membership(values.column(left, rows), members)
    if sign == "~":
        return unary(sign, right, rows)
    if isinstance(left, tuple) or isinstance(right, tuple):
        raise InputError(f"'{sign}' cannot compare with a list", remedy="Use %in% c(...).")
    if left is None or right is None:
        raise InputError("nothing compares with NA", remedy="Use is.na(...).")
    left, right = classes.from_r_label(left, right), classes.from_r_label(right, left)
    left, right = (values.column(side, rows) for side in _alike(left, right, sign in _ORDER))
    if values.is_text(left):
        verdict = (_ORDER | _EQUALITY)[sign](left.fillna(""), right.fillna(""))
    else:
        verdict = (_ORDER | _EQUALITY)[sign](left, right)
    return values.known(verdict, left, right)


def _is_plain(value: Value) -> bool:
    return isinstance(value, pd.Series) and value.dtype in (np.int64, np.float64)


def _alike(left: Value, right: Value, ordered: bool) -> tuple[Value, Value]:
    """Both sides as places in an order, as dates, as text or as numbers."""
    if ordered and (places := _places(left, right)):
        return places
    if values.is_date(left) or values.is_date(right):
        return values.dates(left), values.dates(right)
    if values.is_text(left) and values.is_text(right):
        return values.folded_text(left), values.folded_text(right)
    try:
        amounts = values.numbers(left), values.numbers(right)
        if ordered or not any(map(_merges, (left, right), amounts)):
            return amounts
    except InputError:
        # Codes such as 1, 2 and 3a can be matched with a number, but not ranked against one.
        if ordered or isinstance(left, str) or isinstance(right, str):
            raise
    return values.folded_text(left), values.folded_text(right)


def _merges(codes: Value, amounts: Value) -> bool:
    """Whether codes such as 007 and 7 become one number."""
    texts = isinstance(codes, pd.Series) and values.is_text(codes)
    return texts and amounts.nunique() < codes.nunique()


def _places(*sides: Value) -> tuple[Value, Value] | None:
    """Where they stand among the levels, if one side is an ordered factor."""
    factor = next(filter(classes.is_ordered, sides), None)
    if factor is None:
        return None
    found = []
    for side in (values.column(side, factor.index) for side in sides):
        places = classes.places_among(factor.cat.categories, side)
        if (stray := (places < 0) & side.notna().to_numpy()).any():
            if factor.cat.categories.is_monotonic_increasing and not values.is_text(factor):
                return None
            level = values.level_name(side[stray].iloc[0])
            remedy = suggest(level, factor.cat.categories, "Its levels")
            raise InputError(f"'{level}' is no level of the ordered factor", remedy=remedy)
        found.append(pd.Series(places, index=factor.index).mask(places < 0))
    return found[0], found[1]


def _membership(candidates: pd.Series, members: tuple[Value, ...]) -> pd.Series:
    if values.is_date(candidates):
        found = values.dates(candidates).isin([values.dates(member) for member in members])
    elif values.is_text(candidates):
        found = values.folded_text(candidates).isin(values.folded_text(members))
        found |= values.each_distinct(candidates, month_as_number).isin(members)
    else:
        found = values.numbers(candidates).isin([values.number(member) for member in members])
    return found.astype("boolean")


def _range(first: float, last: float) -> tuple[float, ...]:
    if not abs(last - first) <= values.MOST_IN_A_RANGE:
        raise InputError(f"a range holds at most {values.MOST_IN_A_RANGE:,} numbers")
    step = 1 if last >= first else -1
    return tuple(first + step * place for place in range(int(abs(last - first) + 1e-7) + 1))
