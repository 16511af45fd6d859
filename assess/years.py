"""Ranges of years, whose ends may follow the data: [2010, "last"] or ["last-2", "last"]."""

import json
import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding

#: As a third item, it says that newer years are left out on purpose.
FIXED = "fixed"
_END = re.compile(r"first(\+\d{1,3})?|last(-\d{1,3})?")
_FORMS = (
    'Give the first and the last year, as [2010, 2020], [2010, "last"] or ["last-2", "last"], '
    'or [2010, 2020, "fixed"] where later years are left out on purpose.'
)


def _end(given: int | str) -> int | str:
    if isinstance(given, int):
        return given
    text = given.replace(" ", "")
    if not text.isdecimal() and not _END.fullmatch(text):
        raise ValueError(f"'{given}' is not a year. {_FORMS}")
    return int(text) if text.isdecimal() else text


def _valid(given: tuple[int | str, ...]) -> tuple[int | str, ...]:
    if len(given) < 2 or given[2:] not in ((), (FIXED,)):
        raise ValueError(f"{list(given)} is not a range of years. {_FORMS}")
    first, last = map(_end, given[:2])
    if isinstance(first, int) and isinstance(last, int) and first > last:
        raise ValueError(f"{[first, last]} runs backwards. Give the first, then the last.")
    return (first, last, *given[2:])


Years = Annotated[tuple[int | str, ...], AfterValidator(_valid)]


def resolve_years(span: Years | None, first: int, last: int, key: str) -> tuple[int, int]:
    """The two years that `span` means, for data from `first` to `last`; without one, those."""

    def year(end: int | str) -> int:
        if not isinstance(end, str):
            return int(end)
        word = end.rstrip("+-0123456789")
        return int(first if word == "first" else last) + int(end.removeprefix(word) or 0)

    start, stop = map(year, (span or (first, last))[:2])
    if start > stop:
        cause = f"{key} = {json.dumps(span)} runs backwards, from {start} to {stop}"
        raise InputError(cause, remedy=f"The data cover {first}-{last}.")
    return start, stop


def warn_of_newer_years(
    span: Years | None, years: Iterable[int], key: str, *, window: bool = False, lag: int = 0
) -> None:
    """Last year's study, run on this year's data, would otherwise leave them out unseen.

    `years` are those that the range could hold. A `window` keeps its length as it moves on, and
    should end `lag` years before the last.
    """
    if span is None or FIXED in span or isinstance(end := span[1], str):
        return
    if newer := sorted({int(year) for year in years if year > end}):
        start, stop = span[0], f"last-{lag}".removesuffix("-0")
        if window and isinstance(start, int):
            start = f"last-{end - start + lag}".removesuffix("-0")
        forms = {"given": span, "following": [start, stop], "fixed": [*span, FIXED]}
        written = {name: json.dumps(form) for name, form in forms.items()}
        warn(Finding("assessment.newer_years", key=key, years=newer, **written))
