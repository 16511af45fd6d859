"""The tables of a model, each read once however many cells use it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.inputs.columns import CheckedTable
from cpue_common.errors import InputError, listing


@dataclass(eq=False)
class TableCache:
    #: Adjustments by year that another part of the study worked out, by name.
    made: Mapping[str, pd.Series] = field(default_factory=dict)
    _files: dict[Path, CheckedTable] = field(default_factory=dict)
    _frames: list[tuple[pd.DataFrame, CheckedTable]] = field(default_factory=list)

    def read(self, source: Path | pd.DataFrame) -> CheckedTable:
        if isinstance(source, pd.DataFrame):
            names = source.index.names
            for frame, table in self._frames:
                if frame is source or (frame.equals(source) and frame.index.names == names):
                    return table
            table = CheckedTable.read(source.reset_index(drop="year" not in names))
            self._frames.append((source, table))
            return table
        if source not in self._files:
            self._files[source] = CheckedTable.read(source)
        return self._files[source]

    def adjustment(
        self, source: Path | pd.DataFrame | None, given: float | str, years: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """A number for each year, or the column of `source` that `given` names."""
        if not isinstance(given, str):
            return np.full(len(years), given)
        if given in self.made and not (source is not None and self.read(source).find(given)):
            values = self.made[given].reindex(years)
            if lacking := listing(years[~(values >= 0)]):
                remedy = "Give the reported catch of those years, and keep it from going negative."
                raise InputError(f"'{given}' has no usable value for {lacking}", remedy=remedy)
            return values.to_numpy()
        if source is None:
            remedy = "Give a number, or the table as `adjustments`."
            raise InputError(f"'{given}' names a column of no table", remedy=remedy)
        table = self.read(source)
        rows = table.rows_by_year(years)
        return table.amounts(given, np.isin(np.arange(len(table.frame)), rows))[rows]
