"""Fishing years and quarters."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from cpue.prepare.ledger import Logbook
from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.tables import find_column
from cpue_common.tables.dates import calendar_years, month_number, to_dates
from cpue_common.tables.table import numbers_or_nan


def add_calendar(logbook: Logbook) -> Logbook:
    """Add `fishing_year` and `fishing_quarter`, and `year` and `month` where they are lacking."""
    settings = logbook.settings
    if settings.date is None:
        return logbook
    year, month = calendar_months(logbook)
    since_start = month - settings.first_month
    added: dict[Hashable, np.ndarray] = {
        "fishing_year": year + since_start // 12,
        "fishing_quarter": since_start % 12 // 3 + 1,
    }
    for name, values in (("year", year), ("month", month)):
        if find_column(logbook.frame.columns, name) is None:
            added[name] = values
    logbook = logbook.with_columns({name: _whole(values) for name, values in added.items()})
    used = find_column(logbook.frame.columns, settings.year)
    by_calendar = used is not None and np.array_equal(
        numbers_or_nan(logbook.frame[used]), year, True
    )
    if by_calendar and (since_start < 0).any():
        warn(Finding("prepare.calendar_year", first_month=settings.first_month))
    return logbook


def calendar_months(logbook: Logbook) -> tuple[np.ndarray, np.ndarray]:
    """The calendar year and month of each row's `date`."""
    settings = logbook.settings
    assert settings.date is not None
    if isinstance(settings.date, tuple):
        return logbook.numbers(settings.date[0]), _months(logbook, settings.date[1])
    dates = to_dates(logbook.table, settings.date, settings.date_order, settings.era).dt
    year, month = (own.to_numpy(dtype=float, na_value=np.nan) for own in (dates.year, dates.month))
    return year, month


def with_calendar_years(logbook: Logbook) -> Logbook:
    """Years such as 27, counted in the logbook's `era`."""
    settings = logbook.settings
    if settings.era is None and settings.date_order is None:
        return logbook
    dated = isinstance(settings.date, str) or "M" in [own.kind for own in logbook.frame.dtypes]
    if settings.date_order and not dated:
        warn(Finding("prepare.unused.date_order"))
    if settings.era is None:
        return logbook
    names = [settings.year, *(settings.date[:1] if isinstance(settings.date, tuple) else ())]
    columns = filter(None, (find_column(logbook.frame.columns, name) for name in names))
    years = {
        column: logbook.numbers(column)
        for column in columns
        if logbook.frame[column].dtype.kind != "M"
    }
    short = {column: own for column, own in years.items() if (own < 100).any()}
    if not (short or dated):
        warn(Finding("prepare.unused.era"))
    return logbook.with_columns(
        {column: _whole(calendar_years(own, settings.era)) for column, own in short.items()}
    )


def with_months_in_order(logbook: Logbook) -> Logbook:
    """Columns of 1月 to 12月, or Jan to Dec, as categories. As text they sort 10, 11, 12, 1."""
    ordered = {}
    for name, cells in logbook.frame.items():
        if (
            cells.dtype.kind != "O"
            or cells.dtype == "category"
            or name in logbook.table.ambiguities
        ):
            continue
        if all(isinstance(cell, str) and month_number(cell) for cell in cells.iloc[:20].dropna()):
            months = {cell: month_number(cell) or 0 for cell in cells.dropna().unique()}
            if months and all(months.values()):
                order = sorted(months, key=lambda cell: (months[cell], str(cell)))
                ordered[name] = pd.Categorical(cells, order)
    return logbook.with_columns(ordered)


def _whole(values: np.ndarray) -> np.ndarray:
    return values.astype(np.int64) if (values % 1 == 0).all() else values


def _months(logbook: Logbook, column: str) -> np.ndarray:
    cells = logbook.frame[logbook.column(column)]
    codes, spellings = pd.factorize(cells)
    months = [month_number(spelling) for spelling in spellings]
    if None in months:
        wrong = months.index(None)
        raise logbook.error(
            f"'{spellings[wrong]}' is not a month",
            row=cells.index[(codes == wrong).argmax()],
            column=column,
            remedy="Write months as 1 to 12, Jan to Dec, or 1月 to 12月.",
        )
    return np.array([*months, np.nan], dtype=float)[codes]
