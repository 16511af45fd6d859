"""An assessment's tables, with errors that name the file, row and column."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.inputs.labels import YEAR_NAMES, age_label, folded, warn_of_split_years, year_label
from cpue_common.errors import InputError, listing, suggest
from cpue_common.tables import Table, TableSource, find_column, load_table

_NUMBERED = re.compile(r"(?:l|len|length|x|y)?[ _]?(\d+(?:\.\d+)?) ?(?:\+|cm)?")


@dataclass(frozen=True, eq=False)
class CheckedTable:
    """A table whose cells are checked as they are asked for."""

    table: Table
    _columns: dict[Any, NDArray[np.float64]] = field(default_factory=dict)

    @property
    def frame(self) -> pd.DataFrame:
        return self.table.frame

    def error(self, cause: str, **place: Any) -> InputError:
        return self.table.error(cause, **place)

    @classmethod
    def read(cls, source: TableSource) -> "CheckedTable":
        return cls(load_table(source))

    def find(self, *names: str) -> Hashable | None:
        """The column with the first of `names` that the table has, in any letter case."""
        found = (find_column(self.frame.columns, name) for name in names)
        return next((column for column in found if column is not None), None)

    def require(self, *names: str) -> Hashable:
        column = self.find(*names)
        return self.table.column(names[0]) if column is None else column

    def refuse(
        self, bad: NDArray[np.bool_], cause: str, column: Any, remedy: str | None = None
    ) -> None:
        """Raise at the first row that is `bad`."""
        if bad.any():
            row = self.frame.index[int(bad.argmax())]
            raise self.error(cause, row=row, column=column, remedy=remedy)

    def numbers(self, column: Any) -> NDArray[np.float64]:
        if column not in self._columns:
            self._columns[column] = self.table.numbers(column)
        return self._columns[column]

    def amounts(self, column: Any, used: Any = True, blanks: bool = False) -> NDArray[np.float64]:
        """Numbers that are zero or more, in the rows that are `used`."""
        values = self.numbers(column)
        bad = used & ((values < 0) | np.isinf(values) | (np.isnan(values) & (not blanks)))
        if bad.any():
            value = values[bad.argmax()]
            cause = "the cell is blank" if np.isnan(value) else f"{value:g} is out of range"
            self.refuse(bad, cause, column, "Give a number of zero or more.")
        return values

    def whole(self, column: Any) -> NDArray[np.int64]:
        values = self.amounts(column)
        if (bad := (values % 1 > 0) | (values > 1e15)).any():
            self.refuse(bad, f"{values[bad.argmax()]:g} is not a whole number", column)
        return values.astype(np.int64)

    def years(self) -> NDArray[np.int64]:
        """The column of years: whole numbers, or labels such as H29 and 2015/16."""
        column = self.require(*YEAR_NAMES)
        cells = self.frame[column]
        if pd.api.types.is_numeric_dtype(cells) or not any(map(year_label, cells)):
            return self.whole(column)
        return self.labels(column, "year")

    def labels(self, column: Any, kind: Literal["year", "age"]) -> NDArray[np.int64]:
        """The year or the age that each cell names."""
        cells = self.frame[column]
        numbers = list(map(year_label if kind == "year" else age_label, cells))
        if None in numbers:
            what, like = ("a year", "1991 or H3") if kind == "year" else ("an age", "3 or 8+")
            cause = f"'{cells.iloc[numbers.index(None)]}' is not {what}"
            self.refuse(pd.isna(numbers), cause, column, f"Write it as {like}.")
        warn_of_split_years(cells)
        return np.array(numbers, np.int64)

    def text(self, column: str) -> NDArray[np.str_]:
        cells = self.frame[self.table.column(column)]
        self.refuse(cells.isna().to_numpy(), "the cell is blank", column, "Fill it in.")
        return np.array([re.sub(r"^(\d+)\.0$", r"\1", str(cell).strip()) for cell in cells], str)

    def numbered(self) -> tuple[NDArray[np.float64], list[Any]]:
        """The numbers in column names such as `a0`, `L32` or `30+`, rising, and those columns."""
        found: dict[float, Any] = {}
        for column in self.frame.columns:
            match = _NUMBERED.fullmatch(folded(column))
            if (number := float(match[1]) if match else age_label(column)) is not None:
                if number in found:
                    raise self.error(f"two columns stand for {number:g}", column=column)
                found[number] = column
        if not found:
            remedy = "Name them like a0, a1, ... for ages, or L32, L34, ... for lengths."
            raise self.error("no numbered columns", remedy=remedy)
        return np.array(sorted(found), float), [found[number] for number in sorted(found)]

    def ages(self, first: int | None = 0) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The ages, which must follow on from `first`, and the table's values at them."""
        ages, columns = self.numbered()
        expected = np.arange(len(ages)) + (int(ages[0]) if first is None else first)
        if (ages != expected).any():
            cause = f"no column for age {expected[(ages != expected).argmax()]}"
            raise self.error(cause, remedy="Give a column for every age.")
        return expected, np.column_stack([self.amounts(column) for column in columns])

    def unique(self, **keys: NDArray[Any]) -> None:
        rows = list(zip(*(values.tolist() for values in keys.values()), strict=True))
        first: dict[tuple[Any, ...], int] = {}
        repeated = np.array([first.setdefault(row, at) != at for at, row in enumerate(rows)], bool)
        self.refuse(repeated, f"a second row for this {' and '.join(keys)}", None, "Keep one.")

    def rows_by_year(self, years: NDArray[np.int64], **keys: object) -> NDArray[np.intp]:
        """The row of each year among those with the keys. A key without a column matches all."""
        chosen = np.ones(len(self.frame), bool)
        for column, level in keys.items():
            if self.find(column):
                chosen &= (levels := self.text(column)) == str(level)
                if not chosen.any():
                    remedy = suggest(level, dict.fromkeys(levels))
                    raise self.error(f"no {column} '{level}'", remedy=remedy)
        given = None if self.find(*YEAR_NAMES) is None else self.years()
        self.unique(
            year=np.where(chosen, 0 if given is None else given, -1 - np.arange(len(chosen)))
        )
        if given is None:
            if not chosen.any():
                raise self.error("the table has no rows")
            return np.full(len(years), chosen.argmax())
        row_of = dict(zip(given[chosen], np.flatnonzero(chosen), strict=True))
        if lacking := [year for year in years if year not in row_of]:
            what = "".join(f" of {key} {level}" for key, level in keys.items() if self.find(key))
            remedy = "Add those years, or change `years`."
            raise self.error(f"no row{what} for {listing(lacking)}", remedy=remedy)
        return np.array([row_of[year] for year in years], np.intp)


def read_yearly(
    source: TableSource | CheckedTable,
    names: Sequence[str],
    chosen: str | None = None,
    *,
    alone: bool = True,
) -> pd.Series:
    """Values by year, without the blank ones.

    They come from the column `chosen`, or the first of `names`, or, if it may stand `alone`, the
    only one beside the year.
    """
    table = source if isinstance(source, CheckedTable) else CheckedTable.read(source)
    others = [column for column in table.frame if column != table.require(*YEAR_NAMES)]
    if chosen is not None:
        column = table.require(chosen)
    else:
        column = others[0] if alone and len(others) == 1 else table.require(*names)
    series = pd.Series(table.amounts(column, blanks=True), table.years())
    if (repeated := series.index.duplicated()).any():
        cause, year = f"{series.index[repeated.argmax()]} comes twice", table.require(*YEAR_NAMES)
        table.refuse(repeated, cause, year, "Give one row for each year.")
    return series.dropna().sort_index().rename_axis("year")
