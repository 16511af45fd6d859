"""Where an index's years start, and whether the last one is finished."""

import re
from dataclasses import replace

import numpy as np

from cpue.model.arrays import Floats, Integers
from cpue.prepare.ledger import Logbook
from cpue.prepare.periods import time_steps
from cpue_common.findings import Finding
from cpue_common.tables.dates import month_number
from cpue_common.tables.names import find_column
from cpue_common.tables.synonyms import any_of, heading_words
from cpue_common.tables.table import distinct_cells
from indices.index import Index

_YEARS_COMPARED = 5
#: A little under one month in twelve.
_LEAST_SHARE = 0.07
#: With fewer records expected, their absence could be chance.
_LEAST_EXPECTED = 10
#: A few early reports, or a mistyped date, do not finish a year.
_STRAYS = 0.1


def first_month(logbook: Logbook) -> int | None:
    """Known only where the logbook's dates show what its years are."""
    settings = logbook.settings
    if settings.date is None and settings.first_month > 1:  # stated for the order of the periods
        return settings.first_month
    if settings.date is None or find_column(logbook.frame.columns, "fishing_year") is None:
        return None
    years, fishing = logbook.numbers(settings.year), logbook.numbers("fishing_year")
    if np.array_equal(years, fishing, equal_nan=True):
        return settings.first_month
    months = _steps(logbook)[0]
    calendar = fishing + ((months > 0) & (months < settings.first_month))
    return 1 if np.array_equal(years, calendar, equal_nan=True) else None


def last_year_check(logbook: Logbook) -> Finding | None:
    """Whether the last year lacks the end of the season, as the years before it had that.

    Where the start of the year is not known, any run of months may be its end. None without months
    or quarters.
    """
    steps, size = _steps(logbook)
    if not size:
        return None
    years = logbook.numbers(logbook.settings.year)
    recent, counts = _recent_counts(years, steps, size)
    if len(recent) < 2 or recent[-1] != np.nanmax(years):
        return None
    shares, start = counts / counts.sum(axis=1, keepdims=True), first_month(logbook)
    starts = [start - 1] if start and size == 12 else range(size)
    endings = [
        (own - np.arange(length, 0, -1)) % size for own in starts for length in range(1, size)
    ]
    lacking, usual = [], 0.0
    # A run is named from its first month that is itself missing.
    gone = shares[-1] <= _STRAYS * np.median(shares[:-1], axis=0)
    for ending in (ending for ending in endings if gone[ending[0]]):
        *earlier, last = shares[:, ending].sum(axis=1)
        share = float(np.median(earlier))
        missing = last <= _STRAYS * share and min(earlier) >= share / 4
        if missing and share > usual:
            lacking, usual = [int(s) + 1 for s in ending if counts[:-1, s].any()], share
    facts: dict[str, object] = {
        "years": [int(recent[-1])],
        "unit": "month" if size == 12 else "quarter",
    }
    if usual < _LEAST_SHARE:
        return Finding("last_year.last_year.complete", "pass", **facts)
    if logbook.time:  # a period that has not begun has no value to be wrong
        places = time_steps(logbook) % logbook.time.size
        begun = steps[np.isin(places, places[years == recent[-1]])]
        if not np.isin(lacking, begun).any():
            return Finding("last_year.last_year.periods", "pass", **facts)
    facts |= {"steps": lacking, "share": usual}
    if usual * np.median(counts[:-1].sum(axis=1)) < _LEAST_EXPECTED:
        return Finding("last_year.last_year.few", "not checked", **facts)
    return Finding("last_year.last_year.provisional", **facts)


def dated(index: Index, logbook: Logbook) -> Index:
    """The index with the month that its years start in, and a note on an unfinished period.

    Give it a newly built index: each call adds the note.
    """
    if logbook.time and any(finding.name == "last_year" for finding in index.failed_checks):
        table, note = index.table, str(Finding("last_year.note", "note"))
        notes = table["note"].fillna("")
        last = index.time_steps() == time_steps(logbook).max()
        index = replace(
            index, table=table.assign(note=notes.mask(last, (notes + f" {note}").str.strip()))
        )
    month = first_month(logbook)
    return index.describe(first_month=month) if month else index


def _recent_counts(years: Floats, steps: Integers, size: int) -> tuple[Floats, Integers]:
    """The last few years that have records with a step, and those records by year and step."""
    # Years come in runs, and only the first of each run need be looked up.
    starts = np.r_[0, np.flatnonzero(years[1:] != years[:-1]) + 1]
    found, of_run = np.unique(years[starts], return_inverse=True)
    cells = np.repeat(of_run * (size + 1), np.diff(starts, append=len(years)))
    cells += steps
    counts = np.bincount(cells, minlength=len(found) * (size + 1)).reshape(-1, size + 1)[:, 1:]
    recent = np.flatnonzero(np.isfinite(found) & counts.any(axis=1))[-_YEARS_COMPARED - 1 :]
    return found[recent], counts[recent]


def _steps(logbook: Logbook) -> tuple[Integers, int]:
    """Each record's month, or else its quarter, and the number of those in a year; 0 for none."""
    frame = logbook.frame
    for role, size in (("month", 12), ("quarter", 4)):
        for name in (name for name in frame if re.fullmatch(any_of(role), heading_words(name))):
            codes, spellings = distinct_cells(frame[name])
            numbers = [month_number(spelling) or size + 1 for spelling in spellings]
            steps = np.array([*np.minimum(numbers, size + 1), 0], np.int8).take(codes)
            if 0 < steps.max(initial=0) <= size:
                return steps, size
    for name in frame.select_dtypes(["datetime", "datetimetz"]):
        return frame[name].dt.month.to_numpy(np.int8, na_value=0), 12
    return np.zeros(len(frame), np.int8), 0
