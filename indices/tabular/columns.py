"""Which columns of a table hold indices, and which hold their errors."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from cpue_common.errors import listing, warn
from cpue_common.findings import Finding
from cpue_common.tables import Table
from indices.build import se_log_from_cv
from indices.tabular.headings import ERROR_FACTOR, ErrorColumn, error_column, is_no_index, words_of


@dataclass(frozen=True, eq=False)
class Columns:
    table: Table
    values: list[Hashable]
    errors: list[ErrorColumn]
    #: Numbers under a heading that is not known, beside one that is known to hold the values.
    unknown: list[Hashable]
    #: The values that the table is about, if its errors are headed as those of a single index.
    sole: Hashable | None

    def measurements(self, value: Hashable) -> pd.DataFrame:
        """`value`, and `se_log` or `stdevfac` if the table gives them, under its row labels."""
        frame = pd.DataFrame({"value": self._amounts(value)}, self.table.frame.index)
        given = {error.role: error for error in reversed(self.errors) if error.owner == value}
        if "se_log" in given:
            return frame.assign(se_log=self._amounts(given["se_log"].column))
        if "cv" in given:
            return frame.assign(se_log=se_log_from_cv(self._fractions(given["cv"])))
        if "lower" in given and "upper" in given:
            return frame.assign(se_log=self._from_limits(given["lower"], given["upper"]))
        if ERROR_FACTOR in given:
            return frame.assign(**{ERROR_FACTOR: self._amounts(given[ERROR_FACTOR].column)})
        if "se" in given:
            warn(Finding("index_table.unknown_scale", column=str(given.pop("se").column)))
        unused = [
            e.column for e in self.errors if e in given.values() or e.owner not in self.values
        ]
        if unused or self.unknown:
            warn(Finding("index_table.unused", columns=list(map(str, [*unused, *self.unknown]))))
        return frame

    def _amounts(self, column: Hashable) -> np.ndarray:
        numbers = self.table.numbers(column)
        if (negative := numbers < 0).any():
            row, remedy = (
                self.table.frame.index[negative.argmax()],
                "Leave it empty if it is missing.",
            )
            cause = f"{numbers[negative][0]:g} is negative"
            raise self.table.error(cause, row=row, column=column, remedy=remedy)
        return numbers

    def _fractions(self, cv: ErrorColumn) -> np.ndarray:
        numbers = self._amounts(cv.column)
        # Cells such as 20% arrive as 0.2, whatever the heading.
        if cv.percent and np.nanmedian(numbers) > 1:
            return numbers / 100
        if cv.percent:
            warn(Finding("index_table.fractions", column=str(cv.column)))
        elif (numbers > 5).any() and np.nanmedian(numbers) > 3:
            remedy = "Head the column 'CV (%)', or give fractions: 0.2 for 20%."
            cause = "these CVs look like percentages"
            raise self.table.error(cause, column=cv.column, remedy=remedy)
        return numbers

    def _from_limits(self, lower: ErrorColumn, upper: ErrorColumn) -> np.ndarray:
        level = 95.0
        if lower.number and upper.number and 50 <= upper.number < 100:
            level = upper.number - lower.number * (lower.number < upper.number)
        names = {"lower": str(lower.column), "upper": str(upper.column)}
        warn(Finding("index_table.limits", level=level, **names))
        with np.errstate(all="ignore"):
            width = np.log(self.table.numbers(upper.column) / self.table.numbers(lower.column))
        deviates = 2 * NormalDist().inv_cdf(0.5 + level / 200)
        return np.where(np.isfinite(width), width, np.nan) / deviates


def sort_columns(table: Table, columns: Sequence[Hashable], value: Hashable | None) -> Columns:
    """Sort these columns, of which `value` is already known to hold the table's only values."""
    numeric = [column for column in columns if column == value or is_numeric(table, column)]
    read = (error_column(column, table.frame.columns) for column in numeric if column != value)
    errors = {error.column: error for error in read if error}
    values = [c for c in numeric if c == value or (c not in errors and not is_no_index(c))]
    if value is None:
        values = [c for c in values if not _is_bookkeeping(table.frame[c])] or values
    owners, sole = values if value is None else [value], value
    for lower in [error for error in errors.values() if error.role == "lower"]:
        for upper in [e for e in errors.values() if e.role == "upper" and e.owner == lower.owner]:
            named = owners if lower.owner is None else [c for c in owners if c == lower.owner]
            if (owner := _enclosed(table, lower, upper, named)) is not None:
                errors |= {e.column: replace(e, owner=owner, certain=True) for e in (lower, upper)}
                sole = owner if lower.owner is None else sole
    values = [c for c in numeric if c in values or (c in errors and not errors[c].certain)]
    unknown = [] if value is None else [c for c in values if c != value]
    values = [c for c in values if c not in unknown]
    sole = values[0] if len(values) == 1 else sole
    kept = [replace(e, owner=sole) if e.owner is None else e for e in errors.values() if e.certain]
    # A heading with more words may be that of one index among several.
    for error in [e for e in kept if e.owner is None and values and len(words_of(e.column)) == 1]:
        remedy = "Name the index's column 'value', or name each error column as NAME_se_log."
        cause = f"cannot tell which of {listing(values)} it belongs to"
        raise table.error(cause, column=error.column, remedy=remedy)
    return Columns(table, values, kept, unknown, sole)


def is_numeric(table: Table, column: Hashable) -> bool:
    cells = table.frame[column].dropna()
    return len(cells) > 0 and pd.to_numeric(cells, errors="coerce").notna().mean() >= 0.5


def _is_bookkeeping(cells: pd.Series) -> bool:
    """Whether it is one number throughout, or counts the rows."""
    steps = pd.to_numeric(cells, errors="coerce").astype(float).diff().iloc[1:]
    return len(steps) >= 7 and bool(
        (steps == 0).all() or ((steps == 1).all() and cells.iloc[0] == 1)
    )


def _enclosed(
    table: Table, lower: ErrorColumn, upper: ErrorColumn, values: Sequence[Hashable]
) -> Hashable | None:
    """Of the columns that never leave the limits, the one nearest their middle."""
    low, high = table.numbers(lower.column), table.numbers(upper.column)
    if lower.number != upper.number and (lower.number or 0) + (upper.number or 0) != 100:
        return None
    numbers = {column: table.numbers(column) for column in values}
    distances = {
        column: np.nanmean(np.abs(cells - low / 2 - high / 2))
        for column, cells in numbers.items()
        if ((low <= cells) & (cells <= high)).any() and not ((cells < low) | (cells > high)).any()
    }
    return min(distances, key=distances.__getitem__, default=None)
