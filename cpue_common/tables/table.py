"""A table that remembers the file and line of each row."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, suggest
from cpue_common.tables.names import find_column


@dataclass(frozen=True, eq=False)
class Table:
    frame: pd.DataFrame
    files: tuple[Path, ...] = ()

    def error(
        self, cause: str, *, row: object = None, column: object = None, remedy: str | None = None
    ) -> InputError:
        if self.files and isinstance(row, int | np.integer):
            row = row + 2
        file = self.files[0] if self.files else None
        return InputError(cause, file=file, row=row, column=column, remedy=remedy)

    def column(self, name: object) -> Hashable:
        found = find_column(self.frame.columns, name)
        if found is None:
            raise self.error(f"no column '{name}'", remedy=suggest(name, self.frame, "Columns"))
        return found

    def numbers(self, column: object) -> np.ndarray:
        cells = self.frame[self.column(column)]
        values = pd.to_numeric(cells, errors="coerce")
        stray = values.isna() & cells.notna()
        if stray.any():
            row = stray.idxmax()
            raise self.error(f"{cells[row]!r} is not a number", row=row, column=column)
        return values.to_numpy(dtype=float, na_value=np.nan)

    def stray_text(self, column: object) -> InputError | None:
        cells = self.frame[self.column(column)]
        if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
            return None
        stray = pd.to_numeric(cells, errors="coerce").isna() & cells.notna()
        if not 0 < stray.mean() < 0.5:
            return None
        row = stray.idxmax()
        return self.error(f"{cells[row]!r} is not a number", row=row, column=column)
