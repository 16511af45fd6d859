"""The periods of a table: in a column `period`, or in decimal years such as 1990.125."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.tables import Table, find_column
from indices.tabular.headings import column_for
from indices.time import MOST_PERIODS, PERIOD, YEARLY, TimeAxis

#: Decimal years are often rounded to two places.
_ROUNDING = 0.011


def period_column(table: Table) -> Hashable | None:
    return find_column(table.frame.columns, PERIOD)


def axis_of_column(table: Table, column: Hashable, rows: pd.Index) -> TimeAxis:
    """From each period's `timing`, or else from its number.

    It is yearly where the column holds something else, such as eras or names without timings.
    """
    cells = table.frame.loc[rows, column]
    if cells.isna().any():
        return YEARLY
    if (timing := find_column(table.frame.columns, "timing")) is not None:
        given = pd.Series(table.numbers(timing), table.frame.index)[rows]
        each = given.groupby(cells.astype(str).str.removesuffix(".0"))
        if len(each) > 1 and (each.nunique(dropna=False) == 1).all() and each.first().is_unique:
            return TimeAxis.at(each.first().to_dict())
    numbers = pd.to_numeric(cells, errors="coerce")
    years = table.frame.loc[rows, column_for(table, "year")]
    if (
        not numbers.isin(range(1, MOST_PERIODS + 1)).all()
        or numbers.groupby(years).nunique().max() < 2
    ):
        return YEARLY
    if (count := int(numbers.max())) not in (2, 4, 12):
        warn(Finding("index_table.periods_guessed", count=count))
    return TimeAxis.even(count)


def axis_of_decimals(years: NDArray[np.float64]) -> TimeAxis:
    """Equal steps that most years have several of; yearly if the times are not such."""
    times = np.unique(years[np.isfinite(years)].round(6))
    counts = np.unique(np.floor(times), return_counts=True)[1]
    if len(counts) < 2 or np.median(counts) < 2:
        return YEARLY
    for size in (2, 3, 4, 6, 12):
        # A period is dated by its middle or by its start.
        for offset in (0.5, 0):
            steps = times * size - offset
            if np.abs(steps - steps.round()).max() < _ROUNDING * size / 2:
                return TimeAxis.at({place + 1: (place + offset) / size for place in range(size)})
    return YEARLY
