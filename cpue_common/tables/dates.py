"""Dates and years as people write them, Japanese eras included."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.tables.names import fold_name
from cpue_common.tables.settings import Era
from cpue_common.tables.table import Table

# The year before each era's first, and the era's last year as documents count it.
_ERAS = {
    **dict.fromkeys(["明治", "明", "m"], (1867, 45)),
    **dict.fromkeys(["大正", "大", "t"], (1911, 15)),
    **dict.fromkeys(["昭和", "昭", "s"], (1925, 64)),
    **dict.fromkeys(["平成", "平", "h"], (1988, 40)),
    **dict.fromkeys(["令和", "令", "r"], (2018, 99)),
}
_ERA = rf"({'|'.join(_ERAS)})\.? ?(\d{{1,2}}|元)"
_YEAR = re.compile(rf"(?:{_ERA}|(\d{{4}})) ?(年度|年漁期|年|漁期)?")
_ERA_DATE = re.compile(rf"{_ERA}(?= ?[年./-])")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME = re.compile(
    r"[ t,]+(\d{1,2})[:時](\d{2})分?(?::?(\d{2})(?:[.,]\d+)?秒?)? ?([ap]m)?"
    r" ?(?:z|utc|gmt|jst|[+-]\d{2}(?::?\d{2})?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? | ?\([月火水木金土日]\)")
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(rf"{_PART}( ?[年./-] ?| ){_PART}(?: ?[月./-] ?|,? ){_PART}[日.]?")
_MONTH_OF_YEAR = re.compile(r"(\d{4})[年/-](\d{1,2})月?")
_EXCEL_EPOCH = datetime(1899, 12, 30)
#: The year before an era's first, and that of the next era.
_COUNTED_FROM = {"showa": (1925, 1988), "heisei": (1988, 2018), "reiwa": (2018, 2018)}


class TwoReadings(Exception):
    """Every date of a column makes sense in more than one order of day, month and year."""

    def __init__(self, example: str, orders: Sequence[str]) -> None:
        self.example = example
        self.cause = f"'{example}' can be read as {' or '.join(orders)}"
        self.remedy = f"Set date_order to {' or '.join(map(repr, orders))}."


def year_number(text: str, *, letters: bool = True) -> int | None:
    """The year of 2010, 2010年度, 平成22年 or, with `letters`, H22."""
    found = _YEAR.fullmatch(fold_name(text).lower())
    if found is None or (not letters and found[1] and found[1].isascii() and not found[4]):
        return None
    return int(found[3]) if found[3] else _era_year(found[1], found[2])


def _era_year(era: str, count: str) -> int | None:
    before, last = _ERAS[era]
    number = 1 if count == "元" else int(count)
    return before + number if 1 <= number <= last else None


def restart(years: np.ndarray) -> float | None:
    """Where short years such as 29, 30, 1, 2 count from one again: the first of the older ones."""
    short = np.unique(years[years < 100])
    if len(short) < 2 or short[0] > 3 or short[-1] not in (29, 30, 31, 62, 63, 64, 98, 99):
        return None
    widest = np.diff(short).argmax()
    return short[widest + 1] if short[widest + 1] - short[widest] > 3 else None


def calendar_years(years: np.ndarray, era: Era) -> np.ndarray:
    """Years under 100, counted from `era` and, after any restart, from the next."""
    if era == "western":
        before = np.where(years < 50, 2000, 1900)
    else:
        before = np.where(years < (restart(years) or 0), *_COUNTED_FROM[era][::-1])
    return np.where(years < 100, years + before, years)


def month_number(value: object) -> int | None:
    """The month of 4, 4.0, 04, 4月, Apr or April."""
    text = fold_name(value).lower().removesuffix(".0").rstrip("月.")
    if text.isdecimal() and len(text) <= 2:
        return int(text) if 1 <= int(text) <= 12 else None
    names = (n for n, name in enumerate(_MONTHS, 1) if len(text) > 2 and name.startswith(text))
    return next(names, None)


def parse_dates(
    texts: Sequence[str], order: str | None = None, era: Era | None = None
) -> list[datetime | None]:
    """Each text's date, in the one order of day, month and year that reads the most of them."""
    parts = [_split(text) for text in texts]
    if era not in (None, "western"):  # a date in an era starts with its year
        firsts = [
            p[0] if p and may_count_in_era(t) else "nan" for t, p in zip(texts, parts, strict=True)
        ]
        years = calendar_years(np.array(firsts, dtype=float), era)
        parts = [
            (f"{year:.0f}", *part[1:]) if part and year > 0 else part
            for part, year in zip(parts, years, strict=True)
        ]
    orders = [order] if order else ["ymd", "dmy", "mdy"]
    readings = {name: [_date(part, name) for part in parts] for name in orders}
    fewest = min(dates.count(None) for dates in readings.values())
    best = {name: dates for name, dates in readings.items() if dates.count(None) == fewest}
    for text, *dates in zip(texts, *best.values(), strict=True):
        if len(set(dates)) > 1:
            raise TwoReadings(text, list(best))
    return next(iter(best.values()))


def may_count_in_era(text: str) -> bool:
    """Whether the text is like 25.1.11 or 1年5月3日."""
    parts = _split(text)
    return bool(parts and all(part.isdecimal() and len(part) <= 2 for part in parts[:3]))


def starts_with_short_year(texts: Sequence[str], dates: Sequence[Any]) -> bool:
    """Whether these were read as 25.1.11 is for 2025, though the year may be of an era."""
    pairs = [(_split(t), d.year) for t, d in zip(texts, dates, strict=True) if may_count_in_era(t)]
    return bool(pairs) and all(p and int(p[0]) == year % 100 <= 64 for p, year in pairs)


def looks_like_date(text: str) -> bool:
    parts = _split(text)
    return any(_date(parts, order) for order in ("ymd", "dmy", "mdy"))


def _split(text: str) -> tuple[str, str, str, timedelta] | None:
    if len(text) > 60:
        return None
    text, time = _WEEKDAY.sub("", fold_name(text).lower()), timedelta()
    if clock := _TIME.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        time = timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        text = text[: clock.start()]
    if era := _ERA_DATE.match(text):
        text = f"{_era_year(era[1], era[2])}{text[era.end() :]}"
    found = _DATE.fullmatch(text)
    return (found[1], found[3], found[4], time) if found else None


def _date(parts: tuple[str, str, str, timedelta] | None, order: str) -> datetime | None:
    if parts is None:
        return None
    first, second, third, time = parts
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha() and (order == "mdy" or len(third) == 4):
        order = "dmy"
    named = dict(zip(order, (first, second, third), strict=True))
    year, month, day = named["y"], month_number(named["m"]), named["d"]
    if not (month and year.isdecimal() and day.isdecimal() and len(year) in (2, 4)):
        return None
    number = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 50 else 1900)
    try:
        return datetime(number, month, int(day)) + time if 1700 < number < 2200 else None
    except ValueError:
        return None


def to_dates(
    table: Table, column: object, order: str | None = None, era: Era | None = None
) -> pd.Series:
    """A column that is said to hold dates, which may then be 20100401, 2010-04 or Excel's 40269."""
    cells = table.frame[table.column(column)]
    if cells.dtype.kind == "M":
        return cells
    codes, values = pd.factorize(cells)
    try:
        dates = parse_dates([_spelt_out(value) for value in values], order, era)
    except TwoReadings as ambiguity:
        raise table.error(ambiguity.cause, column=column, remedy=ambiguity.remedy) from None
    if None in dates:
        wrong = dates.index(None)
        raise table.error(
            f"'{str(values[wrong])[:60]}' is not a date",
            row=cells.index[(codes == wrong).argmax()],
            column=column,
            remedy="Write it as 2010-04-01, or check date_order and era.",
        )
    return pd.Series(np.array([*dates, None], dtype="datetime64[us]")[codes], index=cells.index)


def _spelt_out(value: object) -> str:
    text = fold_name(value).removesuffix(".0")
    if re.fullmatch(r"\d{8}", text):
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if re.fullmatch(r"(19|20)\d{4}", text):
        return f"{text[:4]}-{text[4:]}-01"
    if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text):
        return f"{_EXCEL_EPOCH + timedelta(days=float(text)):%Y-%m-%d}"
    found = _MONTH_OF_YEAR.fullmatch(text)
    return f"{found[1]}-{found[2]}-01" if found else text
