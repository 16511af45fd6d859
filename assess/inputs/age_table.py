"""Tables of a quantity by age and year, in the layouts that assessors keep them in."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.age_table import EVERY, AgeTable
from assess.inputs.columns import CheckedTable
from assess.inputs.labels import (
    AGE_NAMES,
    YEAR_NAMES,
    age_label,
    folded,
    warn_of_split_years,
    year_label,
)
from assess.inputs.lowestoft import read_lowestoft_file
from cpue_common.errors import listing

_TOTALS = ("total", "sum", "計", "合計", "総計")


#: What each quantity is called in a column heading, or in the `label` of frasyr's long layout.
_NAMES = {
    "catch_numbers": ("catch_numbers", "caa", "catch", "numbers", "漁獲尾数"),
    "weight_at_age": ("weight_at_age", "waa", "weight", "weight_g", "体重"),
    "catch_weight_at_age": ("catch_weight_at_age", "waa.catch", "catch_weight", "waa", "weight"),
    "maturity": ("maturity", "maa", "成熟率", "成熟割合"),
    "tuning_maturity": ("maa.tune", "maturity", "maa", "成熟率", "成熟割合"),
    "natural_mortality": ("natural_mortality", "m", "自然死亡係数"),
}


def read_age_table(source: object, key: str, quantity: str = "") -> AgeTable:
    """A setting that is one number, a list from the youngest age, or a table.

    A table is ages by years, years by ages, `year, age, value`, `age, value` or `year, value`;
    frasyr's long layout; or a Lowestoft stock file. Of a table with several quantities, that of
    `key` is read, unless `quantity` names another.
    """
    if isinstance(source, AgeTable):
        return source
    if isinstance(source, tuple):
        return AgeTable(pd.DataFrame({EVERY: source}, dtype=float), key, listed=True)
    if not isinstance(source, Path | pd.DataFrame):
        return AgeTable(pd.DataFrame({EVERY: source}, [EVERY], dtype=float), key)
    file = source if isinstance(source, Path) else None
    if file is not None and (lowestoft := read_lowestoft_file(file)) is not None:
        return AgeTable(lowestoft, key, file)
    if isinstance(source, pd.DataFrame) and _labels_in_index(source):
        source = source.reset_index()
    name = quantity or key.rpartition(".")[2]
    names, whole = _NAMES.get(name, (name,)), CheckedTable.read(source)
    table = CheckedTable(replace(whole.table, frame=_rows_labelled(whole, names)))
    if table.frame.empty:
        raise table.error(f"{key} has no values")
    frame = _arranged(table, names).sort_index().sort_index(axis=1)
    label = whole.find("label")
    labels = frozenset(() if label is None else map(folded, whole.frame[label]))
    return AgeTable(frame, key, file, labels)


def _labels_in_index(frame: pd.DataFrame) -> bool:
    if any(str(name).casefold() in (*AGE_NAMES, *YEAR_NAMES) for name in frame.index.names):
        return not set(frame.index.names) & set(frame.columns)
    return any(None not in map(parse, frame) for parse in (year_label, age_label))


def _rows_labelled(table: CheckedTable, names: Sequence[str]) -> pd.DataFrame:
    """Of frasyr's long layout, the rows of one quantity; of any other table, all but totals."""
    frame, label = table.frame, table.find("label")
    if label is None:
        return frame.loc[[folded(cell) not in _TOTALS for cell in frame.iloc[:, 0]]]
    labels = pd.Series(list(map(folded, frame[label])), frame.index)
    found = next((name for name in names if (labels == name).any()), None)
    if found is None:
        remedy = f"Its labels are: {listing(labels.unique())}."
        raise table.error(f"no rows are labelled '{names[min(1, len(names) - 1)]}'", remedy=remedy)
    rows = frame[labels == found].dropna(axis=1, how="all")
    return rows.drop(columns=[label, "fishery"], errors="ignore")


def _arranged(table: CheckedTable, names: Sequence[str]) -> pd.DataFrame:
    columns = [name for name in table.frame if folded(name) not in _TOTALS]
    if any(map(year_label, columns)):
        return _wide(table, columns, "year")
    year, age = table.find(*YEAR_NAMES), table.find(*AGE_NAMES)
    if age is None and any(age_label(name) is not None for name in columns):
        return _wide(table, columns, "age").T
    if year is None and age is None:
        age = columns[0]
    # R writes its row numbers as a first column without a heading.
    others = [name for name in columns if name not in (year, age, "column1")]
    value = others[0] if len(others) == 1 else table.find(*names, "value")
    if value is None:
        remedy = (
            "Head the columns with years, as 2017, H29 or 2017/18; or give the columns year, age "
            "and value."
        )
        raise table.error(f"cannot tell which of {listing(columns)} to read", remedy=remedy)
    every = np.full(len(table.frame), EVERY)
    ages = every if age is None else table.labels(age, "age")
    years = every if year is None else table.labels(year, "year")
    cells = pd.Series(table.amounts(value, blanks=True), [ages, years])
    _refuse_repeats(table, cells.index)
    return cells.unstack()


def _wide(
    table: CheckedTable, columns: list[Hashable], across: Literal["year", "age"]
) -> pd.DataFrame:
    by_year = across == "year"
    numbers = list(map(year_label if by_year else age_label, columns))
    start = next(place for place, number in enumerate(numbers) if number is not None)
    what, label = (
        "a year" if by_year else "an age",
        table.find(*AGE_NAMES if by_year else YEAR_NAMES),
    )
    if label is None and not start:
        raise table.error(f"the first column is headed by {what}", remedy="Label the rows first.")
    label = label or columns[start - 1]
    cells: dict[int, NDArray[np.float64]] = {}
    for place, (name, number) in enumerate(zip(columns, numbers, strict=True)):
        # Numbers after the row labels may be a mistyped year or age, and must not be lost.
        ahead = place < columns.index(label) < start
        if name == label or (number is None and (ahead or _is_remark(table.frame[name]))):
            continue
        if number is None or number in cells:
            cause = f"the heading is not {what}, or repeats one"
            raise table.error(cause, column=name, remedy="Correct or remove the column.")
        cells[number] = table.amounts(name, blanks=True)
    warn_of_split_years(columns)
    frame = pd.DataFrame(cells, index=table.labels(label, "age" if by_year else "year"))
    _refuse_repeats(table, frame.index)
    return frame


def _is_remark(cells: pd.Series) -> bool:
    return not any(re.match(r"[-.]?\d", folded(cell)) for cell in cells)


def _refuse_repeats(table: CheckedTable, labels: pd.Index) -> None:
    remedy = "Give each age and year once; add up fleets beforehand."
    table.refuse(labels.duplicated(), "the row repeats an earlier age or year", None, remedy)
