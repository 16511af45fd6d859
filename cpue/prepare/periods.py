"""Periods within the year: which there are, in what order, and the step of each record."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue.expressions.values import level_name
from cpue.prepare.calendar import calendar_months
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.tables.dates import month_number
from cpue_common.tables.names import find_column, fold_name
from cpue_common.tables.synonyms import any_of, columns_with
from cpue_common.tables.table import numbers_or_nan
from indices.time import MOST_PERIODS, TimeAxis

_NUMBERED = re.compile(r"\D*?(\d{1,3})\D*")
_STATE_THEM = "Say what the periods are in logbook.periods."
#: Counts of periods that leave no doubt of how the year is divided.
_USUAL = (2, 4, 12)
#: A period is misplaced if this share of its records are dated over so many months outside it.
_STRAYS, _LEEWAY = 0.1, 1.0


def with_periods(logbook: Logbook, unfiltered: Logbook) -> Logbook:
    """The logbook with its time axis, and without the rows that have no period.

    A filter that leaves out the last season does not shorten the year, and so `unfiltered`.
    """
    settings = logbook.settings
    if settings.period is None:
        return logbook
    column = logbook.column(settings.period)
    if column == find_column(logbook.frame.columns, settings.year):
        raise InputError("logbook.period names the year", remedy="Name the quarter or the month.")
    logbook = logbook.drop_blanks([column])
    cells, months, sure = logbook.frame[column], _months_into_year(logbook), True
    if isinstance(settings.periods, dict):
        time = TimeAxis.at(settings.periods)
    elif isinstance(settings.periods, tuple):
        time = TimeAxis.at(TimeAxis.even(settings.periods).to_dict())
    elif settings.periods is None and None in map(_number, cells.unique()):
        time = _named(logbook, cells, months)
    else:
        count, sure = _count(logbook, cells, unfiltered.frame.get(column, cells))
        time = _from_first_month(logbook, TimeAxis.even(count), months)
    logbook = replace(logbook, time=time)
    places = period_places(logbook, cells)
    if months is None and not sure:
        warn(Finding("prepare.periods_guessed", column=str(column), count=time.size))
    if months is not None and (astray := _misplaced(time, places, months)):
        warn(Finding("prepare.periods_misplaced", column=str(column), periods=astray))
    if settings.until is None or settings.until_period is None:
        return logbook
    last = settings.until * time.size + time.place(settings.until_period)
    logbook = logbook.drop_blanks([settings.year])
    step = Finding("ledger.after_period", "note", last=time.names([last])[0])
    return logbook.keep(time_steps(logbook) <= last, step)


def time_steps(logbook: Logbook, rows: pd.DataFrame | None = None) -> NDArray[np.int64]:
    """The step of each record, or of other `rows` with the logbook's columns of time.

    Steps count by the calendar: year * `logbook.time.size` + the period's place in the year.
    """
    rows, settings = logbook.frame if rows is None else rows, logbook.settings
    years = numbers_or_nan(rows[find_column(rows.columns, settings.year)]).astype(np.int64)
    if not logbook.time:
        return years
    places = period_places(logbook, rows[find_column(rows.columns, settings.period)])
    return years * logbook.time.size + places


def period_places(logbook: Logbook, cells: pd.Series) -> NDArray[np.int64]:
    """Where in the year each of these periods stands, from 0."""
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    known = {fold_name(period): place for place, period in enumerate(logbook.time.periods)}
    places = np.array(
        [known.get(fold_name(level_name(own)), known.get(str(_number(own)), -1)) for own in found]
    )
    if (places < 0).any():
        wrong = int(places.argmin())
        raise logbook.error(
            f"'{level_name(found[wrong])}' is none of the periods {listing(known, 12)}",
            row=cells.index[(codes == wrong).argmax()],
            column=cells.name,
            remedy=f"Correct it or filter it out. {_STATE_THEM}",
        )
    if len(set(places)) < len(places):
        twice = found[places == np.bincount(places).argmax()]
        cause = f"{listing(map(level_name, twice))} are one period, written in several ways"
        raise logbook.error(cause, column=cells.name, remedy="Write it in one way.")
    return places[codes]


def _number(cell: object) -> int | None:
    """Of 2, Q2, 第2四半期 or Feb."""
    found = _NUMBERED.fullmatch(text := fold_name(level_name(cell)))
    return int(found[1]) if found and not text.startswith("-") else month_number(cell)


def _count(logbook: Logbook, cells: pd.Series, unfiltered: pd.Series) -> tuple[int, bool]:
    """The periods in a year, and whether that is more than a guess."""
    if isinstance(logbook.settings.periods, int):
        return logbook.settings.periods, True
    texts = [fold_name(level_name(cell)) for cell in cells.unique()]
    if columns_with([cells.name], any_of("quarter")):
        return 4, True
    if all(re.search("(?i)q|四半期", text) for text in texts):
        return 4, True
    worded = all(month_number(text) and not text.isdecimal() for text in texts)
    if worded or columns_with([cells.name], f"(?<!half )(?<!bi ){any_of('month')}"):
        return 12, True
    count = min(max(2, *(_number(text) or 0 for text in texts)), MOST_PERIODS)
    others = set(map(_number, unfiltered.dropna().unique()))
    while count + 1 in others and count < MOST_PERIODS:
        count += 1
    return count, count in _USUAL


def _from_first_month(logbook: Logbook, time: TimeAxis, months: np.ndarray | None) -> TimeAxis:
    """Periods that are numbered from January, in a fishing year that starts later.

    The dates show whether they are. Without dates, months are, and other periods are not.
    """
    shift = round((logbook.settings.first_month - 1) * time.size / 12)
    turned = TimeAxis.even([*time.periods[shift:], *time.periods[:shift]])
    if months is None:
        return turned if time.size == 12 else time
    cells = logbook.frame[logbook.column(logbook.settings.period)]
    places = period_places(replace(logbook, time=time), cells)
    gaps = (_gaps(time, own % time.size, months) for own in (places, places - shift))
    return (time, turned)[int(np.argmin([np.nanmean(own) for own in gaps]))]


def _named(logbook: Logbook, cells: pd.Series, months: np.ndarray | None) -> TimeAxis:
    """Seasons in the order of their dates, or of an ordered factor's levels."""
    if sum(_number(cell) is None for cell in cells.unique()) < cells.nunique() / 2:
        return TimeAxis.even(_count(logbook, cells, cells)[0])  # the odd ones are refused
    if months is not None:
        order = pd.Series(months).groupby(cells.to_numpy()).median().sort_values(kind="stable")
        return TimeAxis.even(map(level_name, order.index))
    if cells.dtype == "category" and cells.cat.ordered:
        return TimeAxis.even(map(level_name, cells.cat.categories))
    names = listing(f'"{level_name(cell)}"' for cell in cells.unique())
    remedy = f"List them from the first of the year to the last: logbook.periods = [{names}]."
    raise logbook.error("the order of the periods is not known", column=cells.name, remedy=remedy)


def _months_into_year(logbook: Logbook) -> np.ndarray | None:
    """From the start of each record's year to the middle of its month; None without dates."""
    settings = logbook.settings
    if settings.date is None or find_column(logbook.frame.columns, settings.year) is None:
        return None
    dated, month = calendar_months(logbook)
    years = numbers_or_nan(logbook.frame[logbook.column(settings.year)])
    if not np.isfinite(months := 12 * (dated - years) + month - 0.5).any():
        return None
    if np.array_equal(dated, years, True) and (month < settings.first_month).any():
        return months
    months -= settings.first_month - 1
    # A fishing year may be named after the year in which it ends.
    return months - 12 * (np.nanmedian(months) // 12)


def _gaps(time: TimeAxis, places: np.ndarray, months: np.ndarray) -> np.ndarray:
    return np.abs(12 * np.array(time.timings)[places] - months)


def _misplaced(time: TimeAxis, places: np.ndarray, months: np.ndarray) -> list[object]:
    strays = pd.Series(_gaps(time, places, months) > 6 / time.size + _LEEWAY).groupby(places).mean()
    return [time.periods[place] for place in strays.index[strays > _STRAYS]]
