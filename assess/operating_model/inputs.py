"""Reading the model's tables, with errors that name the file, row and column."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue_common.errors import InputError, listing, suggest
from cpue_common.tables import Table, find_column, load_table

_NUMBERED = re.compile(r"(?:a|age|l|len|length|x|y)?[ _]?(\d+(?:\.\d+)?) ?(?:\+|cm|歳|歳以上)?")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table whose cells are checked as they are asked for."""

    table: Table
    _columns: dict[Any, NDArray[np.float64]] = field(default_factory=dict)

    def has(self, column: str) -> bool:
        return find_column(self.table.frame.columns, column) is not None

    def refuse(self, bad: NDArray[np.bool_], cause: str, column: Any, remedy: str) -> None:
        """Raise at the first row that is `bad`."""
        if bad.any():
            row = self.table.frame.index[int(bad.argmax())]
            raise self.table.error(cause, row=row, column=column, remedy=remedy)

    def numbers(self, column: Any) -> NDArray[np.float64]:
        if column not in self._columns:
            self._columns[column] = self.table.numbers(column)
        return self._columns[column]

    def amounts(self, column: Any, used: Any = True) -> NDArray[np.float64]:
        """Numbers that are zero or more, in the rows that are `used`."""
        values = self.numbers(column)
        bad = used & ~(np.isfinite(values) & (values >= 0))
        self.refuse(
            bad, "the cell is blank or negative", column, "Give a number; write 0 for none."
        )
        return values

    def whole(self, column: str) -> NDArray[np.int64]:
        values = self.amounts(column)
        bad = (values != np.round(values)) | (values > 1e15)
        self.refuse(bad, "not a whole number", column, "Correct it.")
        return values.astype(np.int64)

    def text(self, column: str) -> NDArray[np.str_]:
        cells = self.table.frame[self.table.column(column)]
        self.refuse(cells.isna().to_numpy(), "the cell is blank", column, "Fill it in.")
        return np.array([re.sub(r"^(\d+)\.0$", r"\1", str(cell).strip()) for cell in cells], str)

    def numbered(self) -> tuple[NDArray[np.float64], list[Any]]:
        """The numbers in column names such as `a0`, `L32` or `30+`, rising, and those columns."""
        found: dict[float, Any] = {}
        for column in self.table.frame.columns:
            name = unicodedata.normalize("NFKC", str(column)).strip().casefold()
            if match := _NUMBERED.fullmatch(name):
                if float(match[1]) in found:
                    raise self.table.error(f"two columns stand for {match[1]}", column=column)
                found[float(match[1])] = column
        if not found:
            remedy = "Name them like a0, a1, ... for ages, or L32, L34, ... for lengths."
            raise self.table.error("no numbered columns", remedy=remedy)
        return np.array(sorted(found)), [found[number] for number in sorted(found)]

    def ages(self, first: int | None = 0) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The ages, which must follow on from `first`, and the table's values at them."""
        ages, columns = self.numbered()
        expected = np.arange(len(ages)) + (int(ages[0]) if first is None else first)
        if (ages != expected).any():
            cause = f"no column for age {expected[(ages != expected).argmax()]}"
            raise self.table.error(cause, remedy="Give a column for every age.")
        return expected, np.column_stack([self.amounts(column) for column in columns])

    def unique(self, **keys: NDArray[Any]) -> None:
        rows = list(zip(*(values.tolist() for values in keys.values()), strict=True))
        first: dict[tuple[Any, ...], int] = {}
        repeated = np.array([first.setdefault(row, at) != at for at, row in enumerate(rows)], bool)
        self.refuse(repeated, f"a second row for this {' and '.join(keys)}", None, "Keep one.")

    def rows_by_year(self, years: NDArray[np.int64], **keys: object) -> NDArray[np.intp]:
        """The row of each year among those with the keys. A key without a column matches all."""
        chosen = np.ones(len(self.table.frame), bool)
        for column, level in keys.items():
            if self.has(column):
                chosen &= (levels := self.text(column)) == str(level)
                if not chosen.any():
                    remedy = suggest(level, dict.fromkeys(levels))
                    raise self.table.error(f"no {column} '{level}'", remedy=remedy)
        given = self.whole("year") if self.has("year") else None
        self.unique(
            year=np.where(chosen, 0 if given is None else given, -1 - np.arange(len(chosen)))
        )
        if given is None:
            if not chosen.any():
                raise self.table.error("the table has no rows")
            return np.full(len(years), chosen.argmax())
        row_of = dict(zip(given[chosen], np.flatnonzero(chosen), strict=True))
        if lacking := [year for year in years if year not in row_of]:
            what = "".join(f" of {key} {level}" for key, level in keys.items() if self.has(key))
            remedy = "Add those years, or change `years`."
            raise self.table.error(f"no row{what} for {listing(lacking)}", remedy=remedy)
        return np.array([row_of[year] for year in years], np.intp)


@dataclass(eq=False)
class Inputs:
    """The files of a model, each read once however many cells use it."""

    #: Adjustments by year that another part of the study worked out, by name.
    made: Mapping[str, pd.Series] = field(default_factory=dict)
    _sheets: dict[Path, Sheet] = field(default_factory=dict)
    _frames: list[tuple[pd.DataFrame, Sheet]] = field(default_factory=list)

    def sheet(self, source: Path | pd.DataFrame) -> Sheet:
        if isinstance(source, pd.DataFrame):
            names = source.index.names
            for frame, sheet in self._frames:
                if frame is source or (frame.equals(source) and frame.index.names == names):
                    return sheet
            sheet = Sheet(load_table(source.reset_index(drop="year" not in names)))
            self._frames.append((source, sheet))
            return sheet
        if source not in self._sheets:
            self._sheets[source] = Sheet(load_table(source))
        return self._sheets[source]

    def adjustment(
        self, table: Path | pd.DataFrame | None, given: float | str, years: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """A number for each year, or the column of `table` that `given` names."""
        if not isinstance(given, str):
            return np.full(len(years), given)
        if given in self.made and not (table is not None and self.sheet(table).has(given)):
            values = self.made[given].reindex(years)
            if lacking := listing(years[~(values >= 0)]):
                remedy = "Give the reported catch of those years, and keep it from going negative."
                raise InputError(f"'{given}' has no usable value for {lacking}", remedy=remedy)
            return values.to_numpy()
        if table is None:
            remedy = "Give a number, or the table as `adjustments`."
            raise InputError(f"'{given}' names a column of no table", remedy=remedy)
        sheet = self.sheet(table)
        rows = sheet.rows_by_year(years)
        return sheet.amounts(given, np.isin(np.arange(len(sheet.table.frame)), rows))[rows]
