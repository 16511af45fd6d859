"""The numbers of a run that its authors' text can cite, by name."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from cpue_common.document.cells import format_value
from cpue_common.wording import works

LIST = "report-names.csv"
_UNCITED = ("checklist", "warnings", "findings")
_FORMAT = re.compile(r"(.*?)\s*:\s*(\+?,?\.\d[fge%])")
_WHEN = ("first", "last", "previous", "highest", "lowest")
_INDEX_COLUMNS = (
    *("year", "period", "value", "se_log", "lower", "upper", "relative", "relative_se_log"),
    *("nominal", "n"),
)
#: The columns that tell the rows of one year apart stand before the first of these.
_FIRST_VALUE = ("value", "relative")


def split_format(cited: str) -> tuple[str, str | None]:
    """`model.aic:.1f` as its name and its format."""
    found = _FORMAT.fullmatch(cited)
    return (found[1], found[2]) if found else (cited, None)


def early_fault(cited: str, present: Collection[str], absent: Collection[str]) -> str:
    """Why a name cannot be right, as far as that is known before the run; else nothing."""
    name, kinds = split_format(cited)[0], ("table", "figure", "equation", "section", "work")
    first, *rest = name.split(".")
    if first in absent:
        return f"The study has no [{first}]."
    if first not in (*present, *kinds):
        near = difflib.get_close_matches(first.casefold(), [*present, *kinds], 1, 0.75)
        if near:
            return f"Did you mean '{'.'.join([*near, *rest])}'?"
    if not rest and first != "converged":
        return f"A name has dots, as index.last.value does. A run lists them in {LIST}."
    if first == "work" and rest[0] not in works():
        return f"The works are {', '.join(works())}."
    if first == "index" and len(rest) == 2 and (rest[0] in _WHEN or rest[0].isdecimal()):
        near = difflib.get_close_matches(rest[1].casefold(), _INDEX_COLUMNS, 1, 0.8)
        if near and rest[1] not in _INDEX_COLUMNS:
            return f"Did you mean 'index.{rest[0]}.{near[0]}'?"
    return ""


def result_names(results: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in results.items():
        if isinstance(value, Mapping):
            yield from result_names(value, f"{prefix}{key}.")
        elif not isinstance(value, list | tuple):
            yield f"{prefix}{key}", value
        elif key not in _UNCITED and not any(isinstance(v, Mapping | list) for v in value):
            yield f"{prefix}{key}", ", ".join(map(format_value, value))


def series_names(name: str, table: pd.DataFrame, *, years: bool) -> Iterator[tuple[str, Any]]:
    """`NAME.last.value` and its like, with a group's levels before `last`. With `years`, those
    such as `NAME.2019.value` too.
    """
    if "year" not in table or table.empty:
        return
    time = [column for column in ("year", "period") if column in table]
    ranked = next((column for column in _FIRST_VALUE if column in table), None)
    before = list(table.columns[: table.columns.get_loc(ranked)]) if ranked else []
    by = [column for column in before if column not in time] * bool(table.duplicated(time).any())
    if table.duplicated([*by, *time]).any():
        return
    every = table.to_dict("records")
    groups = table.groupby(by, observed=True).indices if by else {(): range(len(every))}
    for key, places in groups.items():
        levels, rows = key if isinstance(key, tuple) else (key,), [every[place] for place in places]
        records = [row for row in rows if not (ranked and pd.isna(row[ranked]))]
        chosen = dict(zip(("last", "previous"), records[::-1], strict=False))
        if records:
            chosen["first"] = records[0]
        if records and ranked:
            chosen["highest"] = max(records, key=lambda row: row[ranked])
            chosen["lowest"] = min(records, key=lambda row: row[ranked])
        if years:
            chosen |= {"-".join(str(row[t]) for t in time): row for row in rows}
        for when, row in chosen.items():
            for column, value in row.items():
                yield ".".join(map(str, (name, *levels, when, column))), value
