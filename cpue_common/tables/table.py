"""A table that remembers the file and line of each row."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column
from cpue_common.tables.sources import PathLike
from cpue_common.tables.spellings import RECTANGLE, month_as_number, remedy_for_text

TableSource: TypeAlias = PathLike | Iterable[PathLike] | pd.DataFrame | Mapping[str, Any]

# Python would read 1_000 as a number.
_CODE = re.compile(f"_|{RECTANGLE}")


@dataclass(frozen=True, eq=False)
class Table:
    """A frame with unique row labels, and where each row came from.

    `replace(table, frame=subset)` still traces rows, as long as their labels are kept.
    """

    frame: pd.DataFrame
    files: tuple[Path, ...] = ()
    #: By row label: `line` in the file (or the label in the user's frame) and `file` number.
    origin: pd.DataFrame | None = None
    #: Columns that could be read in two ways and were left as text, with the error for their use.
    ambiguities: Mapping[Hashable, InputError] = field(default_factory=dict)
    #: Warnings that are given when their column is used.
    remarks: Mapping[Hashable, tuple[Finding, ...]] = field(default_factory=dict)
    #: By row label, the cells whose value does not show how they were written: 007, 25.1.11.
    written: Mapping[Hashable, pd.Series] = field(default_factory=dict)

    def error(
        self, cause: str, *, row: object = None, column: object = None, remedy: str | None = None
    ) -> InputError:
        """An error at the row with this label, named as the user knows it."""
        file: Path | str | None = self.files[0] if self.files else None
        if row is not None and self.origin is not None and row in self.origin.index:
            if self.files:
                file = self.files[self.origin.at[row, "file"]]
            row = self.origin.at[row, "line"]
        elif len(self.files) > 1:
            file = f"{file} (and {len(self.files) - 1} more)"
        return InputError(cause, file=file, row=row, column=column, remedy=remedy)

    def column(self, name: object) -> Hashable:
        """The column that `name` means, as the table spells it."""
        found = find_column(self.frame.columns, name)
        if found is None:
            raise self.error(f"no column '{name}'", remedy=suggest(name, self.frame, "Columns"))
        if found in self.ambiguities:
            raise self.ambiguities[found]
        for remark in self.remarks.get(found, ()):
            warn(remark)
        return found

    def numbers(self, column: object) -> np.ndarray:
        """The column as floats, NaN where it is blank. Anything else is an error."""
        cells = self.frame[self.column(column)]
        if pd.api.types.is_numeric_dtype(cells.dtype):
            return cells.to_numpy(dtype=float, na_value=np.nan)
        values = numbers_or_nan(cells, months=True)
        stray = np.isnan(values) & cells.notna().to_numpy()
        if stray.any():
            raise self._not_numbers(cells, stray)
        return values

    def stray_text(self, column: object) -> InputError | None:
        """The error for a column that cannot be used as it is: numbers mixed with a little text."""
        cells = self.frame[self.column(column)]
        if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
            return None
        sample = cells.iloc[:: max(1, len(cells) // 1000)].dropna()
        if len(sample) and np.isnan(numbers_or_nan(sample)).mean() > 0.75:
            return None
        filled = cells.notna().to_numpy()
        stray = np.isnan(numbers_or_nan(cells)) & filled
        return self._not_numbers(cells, stray) if 0 < 2 * stray.sum() <= filled.sum() else None

    def take(self, positions: np.ndarray) -> Self:
        """The rows at these positions, which may repeat, under new labels."""
        labels = self.frame.index[positions]
        if self.origin is None:
            origin = pd.DataFrame({"line": labels.to_flat_index()})
        else:
            origin = self.origin.loc[labels].reset_index(drop=True)
        frame = self.frame.take(positions).reset_index(drop=True)
        return replace(self, frame=frame, origin=origin, written={})

    def renamed(self, names: Mapping[Hashable, Hashable]) -> Self:
        def moved(by_column: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
            return {names.get(column, column): value for column, value in by_column.items()}

        return replace(
            self,
            frame=self.frame.rename(columns=names),
            ambiguities=moved(self.ambiguities),
            remarks=moved(self.remarks),
            written=moved(self.written),
        )

    def lines(self, labels: pd.Index) -> list[str]:
        """These rows as the user knows them, each with its file's name if there are several."""
        if self.origin is None:
            return list(map(str, labels))
        found = self.origin.loc[labels]
        if len(self.files) < 2:
            return list(map(str, found["line"]))
        pairs = zip(found["file"], found["line"], strict=True)
        return [f"{self.files[file].name}:{line}" for file, line in pairs]

    def _not_numbers(self, cells: pd.Series, stray: np.ndarray) -> InputError:
        first, others = int(stray.argmax()), int(stray.sum()) - 1
        cause = f"'{str(cells.iloc[first])[:60]}' is not a number"
        return self.error(
            f"{cause} (nor are {others:,} more cells)" if others else cause,
            row=cells.index[first],
            column=cells.name,
            remedy=remedy_for_text(cells.iloc[first], cells.name),
        )


def numbers_or_nan(cells: pd.Series, *, months: bool = False) -> np.ndarray:
    """The cells as floats, NaN where a cell is not a number."""
    if pd.api.types.is_numeric_dtype(cells.dtype):
        return cells.to_numpy(dtype=float, na_value=np.nan)
    codes, distinct = distinct_cells(cells)
    return np.array(
        [*map(_number, map(month_as_number, distinct) if months else distinct), np.nan]
    ).take(codes)


def distinct_cells(cells: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each cell's place among some values, or -1 for a blank. Not every value need occur."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.array.codes, cells.dtype.categories
    return pd.factorize(cells)


def _number(cell: object) -> float:
    try:
        return np.nan if _CODE.search(str(cell)) else float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return np.nan
