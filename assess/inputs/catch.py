"""The catch by year: a production model's input, and the check on a VPA's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.inputs.columns import CheckedTable, read_yearly
from assess.inputs.labels import YEAR_NAMES
from cpue_common.errors import InputError
from cpue_common.tables import TableSource, load_table
from indices.formats.spict import yearly_catch

_CATCH_NAMES = ("catch", "landings", "total", "total_t", "漁獲量", "obsc")
CatchSource: TypeAlias = TableSource | pd.Series | Mapping[Any, Any]


_FORMS = "Give a table of year and catch, or a Series indexed by year."


def read_catch(
    source: CatchSource, column: str | None = None
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The years in order, and their catches."""
    if isinstance(source, Mapping):
        columns = any(np.ndim(value) for value in source.values())
        source = _from_columns(source) if columns else pd.Series(source)
    if isinstance(source, pd.DataFrame) and "year" in source and (column or "catch") in source:
        years, catches = source["year"].to_numpy(), source[column or "catch"].to_numpy()
    elif isinstance(source, pd.Series):
        years, catches = _labelled_years(source), source.to_numpy()
    elif isinstance(source, pd.DataFrame) and _is_by_year(source):
        source = source.set_axis(pd.Index(_labelled_years(source), name="year")).reset_index()
        return read_catch(source, column)
    elif source is None or isinstance(source, np.ndarray | list | tuple | float | int):
        raise InputError("the catch has no years", remedy=_FORMS)
    else:
        years = catches = np.array([None])
    # The table reader takes longer than a fit, so tidy numbers go round it.
    numeric = years.dtype.kind == "i" and catches.dtype.kind in "if" and catches.ndim == 1
    if numeric and (years[1:] > years[:-1]).all() and ((catches >= 0) & (catches < np.inf)).all():
        return years.astype(np.int64), catches.astype(float)
    if isinstance(source, pd.Series):
        source = pd.DataFrame({"year": years, "catch": catches})
    read = read_yearly(_catch_table(source), _CATCH_NAMES, column)
    return read.index.to_numpy(np.int64), read.to_numpy(float)


def _catch_table(source: TableSource) -> CheckedTable:
    """spict's files too, which have a time for the year."""
    table = CheckedTable(yearly_catch(load_table(source)))
    if table.find(*YEAR_NAMES) is None and (time := table.find("time", "timec")) is not None:
        return CheckedTable(replace(table.table, frame=table.frame.rename(columns={time: "year"})))
    return table


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(columns))
    except ValueError:
        raise InputError("the columns of the catch differ in length", remedy=_FORMS) from None


def _is_by_year(table: pd.DataFrame) -> bool:
    """Whether the years are the labels of the rows, as after `groupby("year").sum()`."""
    if any(str(column).casefold() in YEAR_NAMES for column in table):
        return False
    dated = isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex)
    return dated or str(table.index.name).casefold() in YEAR_NAMES


def _labelled_years(source: pd.Series | pd.DataFrame) -> NDArray[Any]:
    labels = source.index
    years = labels.year if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) else labels
    years = years.to_numpy()
    if labels.nlevels > 1 or (len(years) and isinstance(years[0], np.integer) and years[0] == 0):
        raise InputError("the catch has no years", remedy=_FORMS)
    return years
