"""Moving fish to older ages, where a catch's numbers are right but its weight is too low."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from assess.operating_model.inputs import Sheet
from cpue_common.errors import InputError
from cpue_common.tables import TableSource, load_table


def shifted(numbers: ArrayLike, proportion: float, ages: Sequence[int]) -> NDArray[np.float64]:
    """From the first of `ages` up, each age passes `proportion` of what it holds to the next.

    For ages 2-4: N2' = (1-p) N2, N3' = (1-p) (N3 + p N2), N4' = N4 + p (N3 + p N2).
    `numbers` start at age 0.
    """
    moved = np.array(numbers, float)
    for age in range(ages[0], ages[1]):
        moved[age + 1] += proportion * moved[age]
        moved[age] *= 1 - proportion
    return moved


def solve_proportion(
    numbers: ArrayLike, weights: ArrayLike, ratio: float, ages: Sequence[int], year: int
) -> float:
    """The proportion that makes the catch `ratio` times as heavy."""

    def reached(proportion: float) -> float:
        return float(np.dot(shifted(numbers, proportion, ages), weights) / np.dot(numbers, weights))

    if abs(ratio - 1) < 1e-12:
        return 0.0
    if not 1 < ratio <= reached(1):
        raise InputError(
            f"no age shift gives a weight ratio of {ratio:g} in {year}",
            remedy=f"It can reach from 1 to {reached(1):.6f}. Change the ratio, or widen `ages`.",
        )
    return float(brentq(lambda proportion: reached(proportion) - ratio, 0, 1, xtol=1e-12))


def shift_ages(
    compositions: TableSource,
    weights: Sequence[float] | None = None,
    *,
    weight_ratio: float | str | None = None,
    proportion: float | str | None = None,
    ages: tuple[int, int] = (2, 4),
) -> pd.DataFrame:
    """Shift age compositions to older ages (CCSBT 2009).

    Parameters
    ----------
    compositions : a table of `year` and a column for each age (`a1`, `a2`, ...).
    weights : the weight of a fish of each of those ages.
    weight_ratio : true over reported weight, as a number or the name of a column.
    proportion : in place of the ratio, the share of each age that moves up.
    ages : the youngest age that loses fish, and the oldest that gains.

    Returns `year`, `proportion` and the shifted columns.
    """
    given = weight_ratio if proportion is None else proportion
    if given is None or (proportion is not None and weight_ratio is not None):
        raise InputError("give either weight_ratio or proportion")
    sheet = Sheet(load_table(compositions))
    found, counts = sheet.ages(first=None)
    if not found[0] <= ages[0] < ages[1] <= found[-1]:
        raise sheet.table.error(f"the table has ages {found[0]}-{found[-1]}, not all of {ages}")
    if proportion is None and (weights is None or len(weights) != len(found)):
        raise InputError(f"weight_ratio needs {len(found)} weights, one for each age")
    years, span = sheet.whole("year"), [age - found[0] for age in ages]
    values = sheet.amounts(given) if isinstance(given, str) else np.full(len(years), float(given))
    if weights is not None and proportion is None:
        rows = zip(counts, values, years, strict=True)
        values = np.array([solve_proportion(n, weights, r, span, year) for n, r, year in rows])
    if not ((values >= 0) & (values <= 1)).all():
        raise InputError("a proportion must lie between 0 and 1")
    moved = [shifted(row, share, span) for row, share in zip(counts, values, strict=True)]
    frame = pd.DataFrame(moved, columns=[f"a{age}" for age in found])
    return pd.concat([pd.DataFrame({"year": years, "proportion": values}), frame], axis=1)
