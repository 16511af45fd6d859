"""The age shift of a table of compositions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.inputs.columns import CheckedTable
from assess.operating_model.age_shift import shifted, solve_proportion
from cpue_common.arguments import checked
from cpue_common.errors import InputError
from cpue_common.tables import TableSource


@checked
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
    table = CheckedTable.read(compositions)
    found, counts = table.ages(first=None)
    if not found[0] <= ages[0] < ages[1] <= found[-1]:
        raise table.error(f"the table has ages {found[0]}-{found[-1]}, not all of {ages}")
    if proportion is None and (weights is None or len(weights) != len(found)):
        raise InputError(f"weight_ratio needs {len(found)} weights, one for each age")
    years, span = table.years(), [age - found[0] for age in ages]
    values = table.amounts(given) if isinstance(given, str) else np.full(len(years), float(given))
    if weights is not None and proportion is None:
        rows = zip(counts, values, years, strict=True)
        values = np.array([solve_proportion(n, weights, r, span, year) for n, r, year in rows])
    if not ((values >= 0) & (values <= 1)).all():
        raise InputError("a proportion must lie between 0 and 1")
    moved = [shifted(row, share, span) for row, share in zip(counts, values, strict=True)]
    frame = pd.DataFrame(moved, columns=[f"a{age}" for age in found])
    return pd.concat([pd.DataFrame({"year": years, "proportion": values}), frame], axis=1)
