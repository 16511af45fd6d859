"""Tables of a quantity by age and year, in the layouts that assessors keep them in."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.stock.lowestoft import read_lowestoft_file
from assess.stock.yearly import AGE_NAMES, YEAR_NAMES, amounts, named_column
from cpue_common.errors import InputError, listing
from cpue_common.tables import Table, fold_name, load_table

#: The column or row of a table that holds the same values for every year, or for every age.
EVERY = -1

_YEAR = re.compile(r"(?:x|y|fy)?([12]\d{3})(?:\.0)?(?:年度?|年漁期)?")
_AGE = re.compile(r"(?:ages?|a|x)?[ _.]?(\d{1,3})(?:\.0?)?(?:歳魚?|才)? ?(?:\+|以上|plus)?歳?")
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


@dataclass(frozen=True, eq=False)
class AgeTable:
    """Values with ages as row labels and years as column labels; blanks are NaN."""

    frame: pd.DataFrame
    #: The study key that it was given under.
    key: str
    file: Path | None = None
    #: The labels of all the quantities in its source, if that has frasyr's long layout.
    labels: frozenset[str] = frozenset()

    def error(self, cause: str, remedy: str | None = None) -> InputError:
        return InputError(f"{self.key} {cause}", file=self.file, remedy=remedy)

    def matched(
        self, ages: NDArray[np.int64], years: NDArray[np.int64], needed: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        """The values for `ages` and `years`, by label. Every `needed` cell must have one."""
        own_ages, own_years = list(self.frame.index), list(self.frame.columns)
        if own_ages != [EVERY] and not set(ages) <= set(own_ages):
            cause = f"has ages {listing(own_ages, 30)}, where {ages[0]}-{ages[-1]} are needed"
            raise self.error(cause, "Label the ages alike in every table.")
        lacking = [year for year in years if year not in own_years]
        if own_years != [EVERY] and lacking:
            remedy = "Add them, or shorten the assessment with stock.years."
            raise self.error(f"lacks the years {listing(lacking)}", remedy)
        columns = self.frame[[EVERY] * len(years) if own_years == [EVERY] else list(years)]
        older = [age for age in columns.dropna(how="all").index if age > ages[-1]]
        if older:
            cause = f"has ages {listing(older)}, beyond the oldest age {ages[-1]}"
            raise self.error(cause, "Pool the same ages in every table.")
        values = columns.loc[[EVERY] * len(ages) if own_ages == [EVERY] else ages].to_numpy(float)
        if (blank := np.isnan(values) & needed).any():
            raise self.error(f"is blank at {cell_list(blank, ages, years)}", "Fill it in.")
        return np.where(needed, values, 0.0)


def cell_list(cells: NDArray[np.bool_], ages: NDArray[np.int64], years: NDArray[np.int64]) -> str:
    return listing((f"age {ages[a]} in {years[y]}" for y, a in np.argwhere(cells.T)), 4)


def by_age(source: object, key: str, ages: NDArray[np.int64], quantity: str = "") -> AgeTable:
    """A setting that is one number, a list from the youngest age, or a table."""
    if isinstance(source, AgeTable):
        return source
    if isinstance(source, Path | pd.DataFrame):
        return read_age_table(source, key, quantity)
    values = np.atleast_1d(np.asarray(source, float))
    if isinstance(source, tuple) and len(values) != len(ages):
        cause = f"{key} lists {len(values)} values for the ages {ages[0]}-{ages[-1]}"
        raise InputError(cause, remedy=f"Give {len(ages)}, from the youngest age.")
    return AgeTable(pd.DataFrame({EVERY: np.resize(values, len(ages))}, index=ages), key)


def age_vector(source: object, key: str, ages: NDArray[np.int64]) -> NDArray[np.float64]:
    """A setting with one value for each age."""
    table = by_age(source, key, ages)
    if table.frame.shape[1] > 1:
        raise table.error("varies by year", "Give one value for each age.")
    return table.matched(ages, table.frame.columns.to_numpy(), np.ones((len(ages), 1), bool))[:, 0]


def read_age_table(source: Path | pd.DataFrame, key: str, quantity: str = "") -> AgeTable:
    """Read ages by years, years by ages, `year, age, value`, `age, value` or `year, value`.

    frasyr's long layout and Lowestoft stock files are recognised too. Of a table with several
    quantities, that of `key` is read, unless `quantity` names another.
    """
    file = source if isinstance(source, Path) else None
    if file is not None and (lowestoft := read_lowestoft_file(file)) is not None:
        return AgeTable(lowestoft, key, file)
    if isinstance(source, pd.DataFrame) and _labels_in_index(source):
        source = source.reset_index()
    name = quantity or key.rpartition(".")[2]
    names, whole = _NAMES.get(name, (name,)), load_table(source)
    table = _rows_labelled(whole, names)
    if table.frame.empty:
        raise table.error(f"{key} has no values")
    frame = _arranged(table, names).sort_index().sort_index(axis=1)
    label = named_column(whole, ("label",))
    labels = frozenset(() if label is None else _folded(whole.frame[label]))
    return AgeTable(frame, key, file, labels)


def _folded(cells: Iterable[object]) -> list[str]:
    return [fold_name(cell).casefold() for cell in cells]


def _labels_in_index(frame: pd.DataFrame) -> bool:
    if any(str(name).casefold() in (*AGE_NAMES, *YEAR_NAMES) for name in frame.index.names):
        return not set(frame.index.names) & set(frame.columns)
    return any(all(_number(form, name) is not None for name in frame) for form in (_YEAR, _AGE))


def _number(form: re.Pattern[str], label: object) -> int | None:
    found = form.fullmatch(fold_name(label).casefold())
    return int(found[1]) if found else None


def _rows_labelled(table: Table, names: Sequence[str]) -> Table:
    """Of frasyr's long layout, the rows of one quantity; of any other table, all but totals."""
    frame, label = table.frame, named_column(table, ("label",))
    if label is None:
        return replace(table, frame=frame[~np.isin(_folded(frame.iloc[:, 0]), _TOTALS)])
    labels = pd.Series(_folded(frame[label]), frame.index)
    found = next((name for name in names if (labels == name).any()), None)
    if found is None:
        remedy = f"Its labels are: {listing(labels.unique())}."
        raise table.error(f"no rows are labelled '{names[min(1, len(names) - 1)]}'", remedy=remedy)
    rows = frame[labels == found].dropna(axis=1, how="all")
    return replace(table, frame=rows.drop(columns=[label, "fishery"], errors="ignore"))


def _arranged(table: Table, names: Sequence[str]) -> pd.DataFrame:
    columns = [name for name in table.frame if fold_name(name).casefold() not in _TOTALS]
    if any(_number(_YEAR, name) is not None for name in columns):
        return _wide(table, columns, _AGE, _YEAR)
    year, age = named_column(table, YEAR_NAMES), named_column(table, AGE_NAMES)
    if age is None and any(_number(_AGE, name) is not None for name in columns):
        return _wide(table, columns, _YEAR, _AGE).T
    if year is None and age is None:
        age = columns[0]
    # R writes its row numbers as a first column without a heading.
    others = [name for name in columns if name not in (year, age, "column1")]
    value = others[0] if len(others) == 1 else named_column(table, (*names, "value"))
    if value is None:
        remedy = "Give ages by years, or the columns year, age and value."
        raise table.error(f"cannot tell which of {listing(columns)} to read", remedy=remedy)
    every = np.full(len(table.frame), EVERY)
    ages = every if age is None else _labels(table, age, _AGE)
    years = every if year is None else _labels(table, year, _YEAR)
    cells = pd.Series(amounts(table, value, blanks=True), [ages, years])
    _refuse_repeats(table, cells.index)
    return cells.unstack()


def _wide(
    table: Table, columns: list[Hashable], down: re.Pattern[str], across: re.Pattern[str]
) -> pd.DataFrame:
    start = next(place for place, name in enumerate(columns) if _number(across, name) is not None)
    what = "a year" if across is _YEAR else "an age"
    label = named_column(table, AGE_NAMES if down is _AGE else YEAR_NAMES)
    if label is None and not start:
        raise table.error(f"the first column is headed by {what}", remedy="Label the rows first.")
    label = label or columns[start - 1]
    cells: dict[int, NDArray[np.float64]] = {}
    for place, name in enumerate(columns):
        number = _number(across, name)
        # Numbers after the row labels may be a mistyped year or age, and must not be lost.
        ahead = place < columns.index(label) < start
        if name == label or (number is None and (ahead or _is_remark(table, name))):
            continue
        if number is None or number in cells:
            cause = f"the heading is not {what}, or repeats one"
            raise table.error(cause, column=name, remedy="Correct or remove the column.")
        cells[number] = amounts(table, name, blanks=True)
    frame = pd.DataFrame(cells, index=_labels(table, label, down))
    _refuse_repeats(table, frame.index)
    return frame


def _is_remark(table: Table, column: Hashable) -> bool:
    return not any(re.match(r"[-.]?\d", cell) for cell in _folded(table.frame[column]))


def _labels(table: Table, column: Hashable, form: re.Pattern[str]) -> NDArray[np.int64]:
    numbers = []
    for row, cell in table.frame[column].items():
        if (number := _number(form, cell)) is None:
            what, like = ("a year", "1991") if form is _YEAR else ("an age", "3 or 8+")
            cause = f"'{cell}' is not {what}"
            raise table.error(cause, row=row, column=column, remedy=f"Write it as {like}.")
        numbers.append(number)
    return np.array(numbers, np.int64)


def _refuse_repeats(table: Table, labels: pd.Index) -> None:
    if labels.has_duplicates:
        row = table.frame.index[labels.duplicated().argmax()]
        remedy = "Give each age and year once; add up fleets beforehand."
        raise table.error("the row repeats an earlier age or year", row=row, remedy=remedy)
