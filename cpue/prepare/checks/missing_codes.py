"""Numbers such as -999 that stand for no value, known by how far they lie from all the others."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from cpue.prepare.checks.rows import rows_at, verdict
from cpue.prepare.ledger import Logbook
from cpue_common.findings import Finding

_DIGITS = re.compile(r"9{3,}8?|8{3,}|3276[78]|65535|214748364[78]")
#: Any other number must lie this many ranges of the rest beyond them, in this many rows.
_FAR, _TIED = 10, 3
_NEIGHBOURS = 5


def check_missing_codes(logbook: Logbook, columns: Sequence[Hashable]) -> Finding:
    cases = []
    for column in columns:
        cells = logbook.frame[column]
        values = (
            cells.to_numpy() if cells.dtype in (np.int64, np.float64) else logbook.numbers(column)
        )
        for code in (codes := codes_among(values)):
            rest = values[np.isfinite(values) & ~np.isin(values, codes)]
            facts = {
                "column": column,
                "value": code,
                "rows": rows_at(logbook.table, values == code),
            }
            low, high = float(rest.min()), float(rest.max())
            cases.append(Finding("records.missing_code", **facts, low=low, high=high))
    if not columns:
        return Finding("records.missing_codes.no_numbers", "not checked")
    return verdict("missing_codes", cases, columns=list(columns))


def codes_among(values: np.ndarray) -> list[float]:
    """The smallest and largest values that are unlikely to be measurements."""
    if not _may_hold_codes(values):
        return []
    distinct, counts = np.unique(values[np.isfinite(values)].astype(float), return_counts=True)
    start, stop = 0, len(distinct)
    while start < stop and _is_usual_code(distinct[start]) and distinct[start] < 0:
        start += 1
    while start < stop and _is_usual_code(distinct[stop - 1]) and distinct[stop - 1] > 0:
        stop -= 1
    rest = distinct[start:stop]
    if len(rest) < 2:
        return []
    ends = [*range(start), *range(stop, len(distinct))]
    found = [distinct[n] for n in ends if _stands_apart(distinct[n], counts[n], rest)]
    # A code in another unit, such as -999 fathoms in metres, has lost its digits.
    for end, others in ((start, rest[1:]), (stop - 1, rest[:-1])):
        gap = np.abs(others - distinct[end]).min()
        if counts[end] >= _TIED and len(others) >= _NEIGHBOURS and gap > _FAR * np.ptp(others):
            found.append(distinct[end])
    return sorted(map(float, found))


def _may_hold_codes(values: np.ndarray) -> bool:
    """A quick look that misses none: a sample's range is never wider than the whole column's."""
    low, high = float(values.min()), float(values.max())
    if np.isnan(low):
        low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if _is_usual_code(low) or _is_usual_code(high):
        return True
    sample = values[:: max(1, len(values) // 2000)]
    inner = sample[(sample > low) & (sample < high)]
    return not len(inner) or max(inner.min() - low, high - inner.max()) > _FAR * np.ptp(inner)


def _is_usual_code(value: float) -> bool:
    digits = f"{abs(value):.9e}".partition("e")[0].replace(".", "").rstrip("0")
    return value in (-1, -9, -9.9, -99, 99) or abs(value) >= 1e20 or bool(_DIGITS.fullmatch(digits))


def _stands_apart(code: float, count: int, rest: np.ndarray) -> bool:
    nearest = (rest if code < rest[0] else rest[::-1])[: _NEIGHBOURS + 1]
    gap = abs(code - nearest[0])
    if gap > np.ptp(rest):
        return True
    # A smaller gap will do for the wrong sign, or for the very same nines in several rows.
    telling = (code < 0 <= rest[0]) or (count >= _TIED and abs(code) > 99)
    return telling and len(nearest) > _NEIGHBOURS and gap > np.ptp(nearest)
