"""Functions of a whole column, or of each group of its rows. Unlike R's, they leave blanks out."""

import numpy as np
import pandas as pd

from cpue.expressions import values
from cpue.expressions.arguments import Function, Only
from cpue.expressions.classes import interaction
from cpue.expressions.values import Value, listed, number, numbers, rows_of
from cpue_common.errors import InputError

#: R's names, and pandas'.
_STATISTICS = {name: name for name in ("sum", "mean", "median", "min", "max")}
_STATISTICS |= {"sd": "std", "length": "size"}


def _summarise(statistic: str, x: Value, na_rm: bool) -> float:
    cells = values.column(numbers(x), rows_of(x))
    return float(getattr(cells, _STATISTICS[statistic])(skipna=na_rm))


def _mean(x: Value, trim: Only = 0, na_rm: bool = True) -> float:
    return _summarise("mean", x, na_rm)


def _of_one(statistic: str) -> Function:
    def summarise(x: Value, na_rm: bool = True) -> float:
        return _summarise(statistic, x, na_rm)

    return summarise


def _pooling(statistic: str, by_row: str) -> Function:
    """R pools several columns into one number, where a spreadsheet gives one for each row."""

    def summarise(*items: Value, na_rm: bool = True) -> float:
        if len(items) != 1:
            remedy = f"For a value on each row, write {by_row}."
            raise InputError(f"{statistic}() takes one column", remedy=remedy)
        return _summarise(statistic, items[0], na_rm)

    return summarise


def _range(x: Value, na_rm: bool = True) -> Value:
    return _summarise("min", x, na_rm), _summarise("max", x, na_rm)


def _quantile(
    x: Value,
    probs: Value = (0, 0.25, 0.5, 0.75, 1),
    na_rm: bool = True,
    names: Only = False,
    type_: Only = 7,
) -> Value:
    """In R's order of operations, as the last bit decides the class of a value on a break."""
    shares = np.array([number(share) for share in listed(probs)])
    if not ((shares >= 0) & (shares <= 1)).all():
        raise InputError("quantile() needs shares between 0 and 1")
    cells = values.column(numbers(x), rows_of(x))
    known = np.sort(cells.dropna())
    if not len(known) or (cells.hasnans and not na_rm):
        known = np.array([np.nan])
    places = 1 + (len(known) - 1) * shares
    low, high = (known[end(places).astype(int) - 1] for end in (np.floor, np.ceil))
    found = np.where(low == high, low, (1 - places % 1) * low + places % 1 * high).tolist()
    return tuple(found) if isinstance(probs, tuple) else found[0]


def scaling(x: Value, center: Value = True, scale: Value = True) -> dict[str, float]:
    """The two numbers of `scale()`."""
    centre = _mean(x) if center is True else number(center)
    if scale is True and center is True:
        scale = _summarise("sd", x, True)
    elif scale is True:
        squares = values.column((numbers(x) - centre) ** 2, rows_of(x))
        scale = np.sqrt(squares.sum() / max(1, squares.count() - 1))
    return {"center": centre, "scale": 1.0 if scale is False else number(scale)}


def scale(x: Value, center: Value = True, scale: Value = True) -> Value:
    found = scaling(x, center, scale)
    return (numbers(x) - found["center"]) / found["scale"]


def by_group(x: Value, *groups: Value, FUN: Value = "mean") -> pd.Series:
    """R's `ave`. A row whose group is blank gets a blank."""
    if not isinstance(FUN, str) or FUN not in _STATISTICS:
        raise InputError("ave() cannot take that FUN", remedy=f"Name {', '.join(_STATISTICS)}.")
    rows = rows_of(x, *groups)
    codes = interaction(*groups).array.codes if groups else np.zeros(len(rows), dtype=int)
    cells = values.column(0 if FUN == "length" else numbers(x), rows)
    return cells.groupby(codes).transform(_STATISTICS[FUN]).astype(float).mask(codes < 0)


#: A model fixes their values when it is fitted.
SUMMARIES: dict[str, Function] = {
    "mean": _mean,
    "median": _of_one("median"),
    "sd": _of_one("sd"),
    "sum": _pooling("sum", "a + b"),
    "min": _pooling("min", "pmin(a, b)"),
    "max": _pooling("max", "pmax(a, b)"),
    "range": _range,
    "length": lambda x: float(len(x if isinstance(x, pd.Series) else listed(x))),
    "quantile": _quantile,
}
