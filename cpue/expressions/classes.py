"""The functions that sort rows into classes. A row that is in no class is blank."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions import values
from cpue.expressions.arguments import Only
from cpue.expressions.values import Value, level_name, listed, number, numbers, rows_of
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import fold_name

#: R names a class by three digits of its breaks: (1e+03,2e+03]. Given breaks keep all of theirs.
R_DIGITS, _ALL_DIGITS = 3, 15
_BREAK = r"(-?(?:[0-9]+\.?[0-9]*(?:e[+-][0-9]+)?|Inf))"
_CLASS = re.compile(rf"([(\[]){_BREAK}, ?{_BREAK}([)\]])")


def find_interval(
    x: Value,
    vec: Value,
    rightmost_closed: bool = False,
    all_inside: bool = False,
    left_open: bool = False,
) -> pd.Series:
    limits, rows = [number(limit) for limit in listed(vec)], rows_of(x)
    if not limits or np.isnan(limits).any() or limits != sorted(limits):
        raise InputError("the breaks must rise")
    amounts = numbers(x).to_numpy()
    places = np.searchsorted(limits, amounts, side="left" if left_open else "right")
    if rightmost_closed:
        places[amounts == limits[0 if left_open else -1]] = 1 if left_open else len(limits) - 1
    if all_inside:
        if len(limits) < 2:
            raise InputError("'all.inside' needs two breaks or more")
        places = places.clip(1, len(limits) - 1)
    return pd.Series(places, index=rows).mask(np.isnan(amounts))


def even_breaks(x: Value, count: Value) -> tuple[float, ...]:
    """Those of `cut(x, 4)`: equal steps over the range, whose ends move out by a thousandth."""
    if number(count) not in range(2, values.MOST_IN_A_RANGE):
        remedy = "Write cut(depth, 4), or cut(depth, c(0, 100, Inf))."
        raise InputError("cut() needs its breaks, or a number of classes above 1", remedy=remedy)
    amounts = values.column(numbers(x), rows_of(x))
    low, high = amounts.min(), amounts.max()
    if not np.isfinite(high - low):
        raise InputError("equal classes need finite values", remedy="Give the breaks.")
    margin = (high - low or abs(low) or 1) / 1000
    span = (low, high) if low < high else (low - margin, high + margin)
    return (low - margin, *np.linspace(*span, int(count) + 1)[1:-1], high + margin)


def cut(
    x: Value,
    breaks: Value,
    labels: Value = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: Value = None,
    ordered_result: bool = False,
) -> pd.Series:
    """The classes always compare in their order. `ordered_result` is for a model to read."""
    rows, counted = rows_of(x), len(listed(breaks)) == 1
    limits = sorted(map(number, even_breaks(x, listed(breaks)[0]) if counted else listed(breaks)))
    if not limits or not all(low < high for low, high in pairwise(limits)):
        remedy = "Where quantiles coincide, use fewer classes."
        raise InputError("the breaks must be different numbers", remedy=remedy)
    amounts = numbers(x).to_numpy()
    codes = np.searchsorted(limits, amounts, side="left" if right else "right") - 1
    if include_lowest:
        codes[amounts == limits[0 if right else -1]] = 0 if right else len(limits) - 2
    codes[codes >= len(limits) - 1] = -1
    if labels is not None and dig_lab is not None:
        raise InputError("cut() takes 'labels' or 'dig.lab', and not both")
    if labels is False:
        if ordered_result:
            raise InputError("'labels = FALSE' gives numbers, which 'ordered_result' cannot order")
        return pd.Series(codes + 1, index=rows).mask(codes < 0)
    if labels is None:
        digits = (R_DIGITS if counted else _ALL_DIGITS) if dig_lab is None else number(dig_lab)
        if digits not in range(1, _ALL_DIGITS + 1):
            raise InputError(f"'dig.lab' of cut() must be from 1 to {_ALL_DIGITS}")
        opening, closing = "(]" if right else "[)"
        names = [f"{opening}{a},{b}{closing}" for a, b in pairwise(_short(limits, int(digits)))]
        if include_lowest:
            names[0 if right else -1] = f"[{names[0 if right else -1][1:-1]}]"
        labels = tuple(names)
    return _labelled(codes, listed(labels), len(limits) - 1, rows, ordered=True)


def _short(limits: Sequence[float], least: int) -> list[str]:
    """With the fewest digits that tell them apart."""
    for digits in range(least, 18):
        texts = [f"{limit + 0.0:.{digits}g}".replace("inf", "Inf") for limit in limits]
        if len(set(texts)) == len(set(limits)):
            break
    return texts


def from_r_label(label: Value, cells: Value) -> Value:
    """The class of `cells` that R calls so. Anything else comes back as it is."""
    if not (isinstance(label, str) and _CLASS.fullmatch(label) and _is_categorical(cells)):
        return label
    found = [match for own in cells.cat.categories if (match := _CLASS.fullmatch(str(own)))]
    limits = sorted({float(end) for match in found for end in match.group(2, 3)})
    short = dict(zip(limits, _short(limits, R_DIGITS), strict=True))
    ours = {f"{m[1]}{short[float(m[2])]},{short[float(m[3])]}{m[4]}": m[0] for m in found}
    return label if label in ours.values() else ours.get(label.replace(" ", ""), label)


def _is_categorical(value: Value) -> bool:
    return isinstance(value, pd.Series) and value.dtype == "category"


def is_ordered(value: Value) -> bool:
    return _is_categorical(value) and value.cat.ordered


def _labelled(
    codes: Any, labels: tuple[Value, ...], count: int, rows: pd.Index, ordered: bool
) -> pd.Series:
    """Classes with one label become one."""
    names = values.text(labels)
    if len(names) != count or None in names:
        raise InputError(f"{count} classes need {count} labels")
    merged, distinct = pd.factorize(np.array(names, dtype=object))
    cells = pd.Categorical.from_codes(np.r_[merged, -1][codes], list(distinct), ordered=ordered)
    return pd.Series(cells, index=rows)


def places_among(levels: Sequence[Value], x: Value) -> Any:
    """Where each value stands among the levels, or -1. Another width of a letter matches too."""
    names = [level_name(level) for level in levels]
    place = {fold_name(name): i for i, name in enumerate(names)}
    place |= {name: i for i, name in enumerate(names)}
    codes, found = pd.factorize(
        x if isinstance(x, pd.Series) else pd.Series(listed(x), dtype=object)
    )
    known = [place.get(name, place.get(fold_name(name), -1)) for name in map(level_name, found)]
    return np.array([*known, -1])[codes]


def as_factor(x: Value) -> pd.Series:
    return values.column(x, rows_of(x)).astype("category")


def factor(
    x: Value,
    levels: Value = None,
    labels: Value = None,
    exclude: Value = None,
    ordered: bool = False,
) -> pd.Series:
    cells, ordered = as_factor(x), ordered or is_ordered(x)
    if levels is None and labels is None and exclude is None:
        return cells.cat.as_ordered() if ordered else cells
    kept, whole = levels_of(x, levels, exclude), cells.cat.categories.dtype.kind in "iu"
    if values.is_logical(x) and not any(isinstance(level, bool | str) for level in kept):
        cells = numbers(x)
    codes = places_among(kept, cells)
    if labels is not None:
        if len(listed(labels)) == 1 and len(kept) > 1:
            labels = tuple(f"{level_name(listed(labels)[0])}{n + 1}" for n in range(len(kept)))
        return _labelled(codes, listed(labels), len(kept), x.index, ordered)
    if values.is_text(x) or len(set(map(type, kept))) > 1:
        kept = values.text(kept)
    elif whole and all(isinstance(level, float) and level.is_integer() for level in kept):
        kept = tuple(map(int, kept))
    return pd.Series(pd.Categorical.from_codes(codes, list(kept), ordered=ordered), index=x.index)


def levels_of(x: Value, levels: Value = None, exclude: Value = None) -> tuple[Value, ...]:
    """Those of `factor(x, levels, exclude = exclude)`."""
    if levels is None:
        found = as_factor(x).cat.remove_unused_categories().cat.categories.tolist()
        levels = tuple({level_name(level): level for level in found}.values())
    barred = values.folded_text((None, *listed(exclude)))
    kept = tuple(level for level in listed(levels) if values.folded_text(level) not in barred)
    if len(set(values.text(kept))) < len(kept):
        raise InputError("a level is given twice", remedy="Give it once.")
    return kept


def ordered(x: Value, levels: Value = None, labels: Value = None, exclude: Value = None) -> Value:
    return factor(x, levels, labels, exclude, True)


def relevel(x: Value, ref: Value) -> pd.Series:
    """As in R, a number is the level's place. One that is no place, such as 2005, is its name."""
    cells = as_factor(x)
    levels, (ref, *more) = cells.cat.categories.tolist(), listed(ref) or (None,)
    if more or ref is None:
        raise InputError("'ref' of relevel() must be one level")
    by_place = not isinstance(ref, str) and ref in range(1, len(levels) + 1)
    place = int(ref) - 1 if by_place else places_among(levels, from_r_label(ref, cells))[0]
    if place < 0:  # no error, as a fit to fewer years may lack it
        warn(Finding("formula.reference", column=str(x.name or "relevel()"), level=level_name(ref)))
        return cells
    return cells.cat.reorder_categories([levels.pop(place), *levels], ordered=False)


def interaction(
    *items: Value, drop: bool = True, sep: Value = ".", lex_order: bool = False
) -> pd.Series:
    """The first column's levels change fastest, or with `lex.order` the last one's."""
    rows, sep = rows_of(*items), values.literal(sep)
    codes = np.zeros(len(rows), dtype=np.int64)
    names: list[tuple[str, ...]] = [()]
    for item in items if lex_order else reversed(items):
        cells = as_factor(values.column(item, rows)).array
        own = [level_name(level) for level in cells.categories]
        if not drop and len(names) * len(own) > values.MOST_IN_A_RANGE:
            raise InputError("there are too many combinations", remedy="Write drop = TRUE.")
        known, pairs = (codes >= 0) & (cells.codes >= 0), codes * len(own) + cells.codes
        found = np.sort(pd.unique(pairs[known])) if drop else np.arange(len(names) * len(own))
        codes = np.where(known, np.searchsorted(found, pairs), -1)
        names = [(*names[pair // len(own)], own[pair % len(own)]) for pair in found]
    labels = tuple(sep.join(name if lex_order else name[::-1]) for name in names)
    return _labelled(codes, labels, len(labels), rows, ordered=False)


def treatment_factor(object_: Value, contr: Only = None) -> pd.Series:
    return as_factor(object_)
