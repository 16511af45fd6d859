"""Tables with one value for each year: landings, effort, a predator's biomass."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue_common.errors import listing
from cpue_common.tables import Table, TableSource, fold_name, load_table
from indices.formats.spict import yearly_catch

YEAR_NAMES = ("year", "yr", "年", "年度", "漁期年", "time", "timec")
AGE_NAMES = ("age", "ages", "年齢")
CATCH_NAMES = ("catch", "landings", "total", "total_t", "漁獲量", "obsc")


def named_column(table: Table, names: Sequence[str]) -> Hashable | None:
    """The column with the first of `names` that the table has, in any letter case."""
    folded = {fold_name(str(column)).casefold(): column for column in table.frame}
    return next((folded[name] for name in names if name in folded), None)


def required_column(table: Table, names: Sequence[str]) -> Hashable:
    column = named_column(table, names)
    if column is None:
        raise table.error(f"no column '{names[0]}'", remedy=f"It has: {listing(table.frame)}.")
    return column


def amounts(table: Table, column: Hashable, *, blanks: bool = False) -> NDArray[np.float64]:
    """The column's numbers, which must be zero or more."""
    values = table.numbers(column)
    bad = (values < 0) | np.isinf(values) | (np.isnan(values) & (not blanks))
    if bad.any():
        row, value = table.frame.index[bad.argmax()], values[bad.argmax()]
        cause = "the cell is blank" if np.isnan(value) else f"{value:g} is out of range"
        raise table.error(cause, row=row, column=column, remedy="Give a number of zero or more.")
    return values


def whole_numbers(table: Table, column: Hashable) -> NDArray[np.int64]:
    values = amounts(table, column)
    if (values % 1).any():
        place = (values % 1 > 0).argmax()
        cause = f"{values[place]:g} is not a whole number"
        raise table.error(cause, row=table.frame.index[place], column=column)
    return values.astype(np.int64)


def read_yearly(
    source: TableSource, names: Sequence[str], chosen: str | None = None, *, alone: bool = True
) -> pd.Series:
    """Values by year, without the blank ones.

    They come from the column `chosen`, or the first of `names`, or, if it may stand `alone`, the
    only one beside the year.
    """
    table = yearly_catch(load_table(source)) if names == CATCH_NAMES else load_table(source)
    year = required_column(table, YEAR_NAMES)
    others = [column for column in table.frame if column != year]
    if chosen is not None:
        column = table.column(chosen)
    else:
        column = others[0] if alone and len(others) == 1 else required_column(table, names)
    series = pd.Series(amounts(table, column, blanks=True), whole_numbers(table, year))
    if series.index.has_duplicates:
        place = series.index.duplicated().argmax()
        cause, row = f"{series.index[place]} comes twice", table.frame.index[place]
        raise table.error(cause, row=row, column=year, remedy="Give one row for each year.")
    return series.dropna().sort_index().rename_axis("year")
