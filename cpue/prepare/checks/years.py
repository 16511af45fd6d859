"""Years that are not the calendar's: those of an era, or a year and a month in one number."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from cpue.prepare.checks.rows import rows_at, verdict
from cpue.prepare.ledger import Logbook
from cpue_common.findings import Finding
from cpue_common.tables.dates import may_count_in_era, restart, starts_with_short_year, to_dates
from cpue_common.tables.table import numbers_or_nan

#: The Buddhist calendar is 543 years ahead.
_FIRST, _LAST = 1700, 2700


def check_years(logbook: Logbook, levels: pd.Series, dates: list[Hashable]) -> Finding:
    """`levels` are the year column's distinct values, and `dates` the columns of dates in use."""
    column = logbook.column(logbook.settings.year)
    years = np.unique(numbers_or_nan(levels))
    years = years[np.isfinite(years)]
    cases = [case for name in dates if (case := _short_dates(logbook, name))]
    if not len(years) and not cases:
        return Finding("records.years.not_numbers", "not checked", column=column)
    for kind, odd, facts in _odd_years(years):
        rows = rows_at(logbook.table, np.isin(numbers_or_nan(logbook.frame[column]), odd))
        values = [int(year) if year % 1 == 0 else year for year in odd.tolist()]
        cases.append(Finding(kind, column=column, values=values, rows=rows, **facts))
    span = {"first": float(years[0]), "last": float(years[-1])} if len(years) else {}
    return verdict("years", cases, column=column, **span)


def _odd_years(years: np.ndarray) -> Iterator[tuple[str, np.ndarray, dict[str, object]]]:
    calendar = (years >= _FIRST) & (years <= _LAST)
    start, rest = np.divmod(years, 100)
    if len(years) and ((start >= _FIRST) & (start <= _LAST) & (rest == (start + 1) % 100)).all():
        return  # seasons such as 200102, for 2001/02
    dated = np.zeros(len(years), dtype=bool)
    for digits in (10, 100, 10_000):
        dated |= (years // digits >= _FIRST) & (years // digits <= _LAST)
    if dated.any() and 2 * dated.sum() >= len(years):
        yield "records.year.dated", years[dated], {}
    elif (odd := ~calendar if calendar.any() else (years < 0) | (years > _LAST)).any():
        yield "records.year.stray", years[odd], {}
    elif (older := restart(years)) is not None:
        era = "heisei" if years[-1] < 40 else "showa" if years[-1] < 70 else "western"
        yield "records.year.restarts", years[years < older], {"last": int(years[-1]), "era": era}


def _short_dates(logbook: Logbook, column: Hashable) -> Finding | None:
    cells, settings = logbook.frame[column], logbook.settings
    written = cells if cells.dtype.kind == "O" else logbook.table.written.get(column)
    if written is None or settings.era is not None:
        return None
    texts = written.reindex(cells.index).dropna().drop_duplicates().astype(str).sort_values()
    texts = texts[texts.map(may_count_in_era).to_numpy(bool)]
    if texts.empty:
        return None
    dates = to_dates(logbook.table, column, settings.date_order)[texts.index]
    if not starts_with_short_year(list(texts), list(dates)):
        return None
    rows = rows_at(logbook.table, written.reindex(cells.index).isin(texts).to_numpy())
    facts = {"column": column, "value": texts.iloc[0], "year": dates.iloc[0].year}
    return Finding("records.year.short_date", **facts, rows=rows)
