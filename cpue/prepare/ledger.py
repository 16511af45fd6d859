"""The rows that are left, and the account of those that were removed."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from cpue.prepare.components import Targeting
from cpue.prepare.core import CoreVessels
from cpue.prepare.settings import ClassSettings, LogbookSettings
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column
from cpue_common.tables.table import Table, numbers_or_nan
from indices.time import YEARLY, TimeAxis


class Entry(NamedTuple):
    """One line of the ledger. Catch and effort are NaN where the study names no such column."""

    step: Finding | str
    rows_removed: int
    catch_removed: float
    effort_removed: float
    rows_left: int
    catch_left: float
    effort_left: float
    #: The rows that summing made fewer. Their catch and effort are still there.
    rows_merged: float = np.nan


@dataclass(frozen=True, eq=False)
class Logbook:
    """A prepared logbook. Rows leave it only through `keep`, so the ledger always adds up."""

    table: Table
    settings: LogbookSettings
    entries: tuple[Entry, ...] = ()
    targeting: Targeting | None = None
    #: For each derived column, the columns that it was worked out from, directly or not.
    sources: Mapping[Hashable, frozenset[Hashable]] = field(default_factory=dict)
    #: After a split into ages, a record's effort stands in this many rows.
    rows_per_record: int = 1
    #: How each derived column was made, with summaries such as `mean(depth)` as they were then.
    recipes: Mapping[Hashable, str | ClassSettings] = field(default_factory=dict)
    #: The rows before those outside a formula's classes left. Its quantiles are theirs.
    before_classes: pd.DataFrame | None = None
    #: The rows that were dropped for a blank.
    blank_rows: tuple[Table, ...] = ()
    #: The records as they were written, if they have since been split into ages or summed.
    logged: "Logbook | None" = None
    #: The periods of `settings.period`.
    time: TimeAxis = YEARLY
    #: What `settings.core_fleet` chose.
    core: CoreVessels | None = None

    @property
    def as_logged(self) -> "Logbook":
        return self.logged or self

    @property
    def frame(self) -> pd.DataFrame:
        return self.table.frame

    @property
    def ledger(self) -> pd.DataFrame:
        """The rows, catch and effort that each step removed and left."""
        entries = [entry._replace(step=str(entry.step)) for entry in self.entries]
        ledger = pd.DataFrame(entries, columns=Entry._fields)
        return ledger if ledger["rows_merged"].notna().any() else ledger.drop(columns="rows_merged")

    def summary(self) -> pd.DataFrame:
        """The ledger."""
        return self.ledger.dropna(axis="columns", how="all")

    def __repr__(self) -> str:
        return self.summary().to_string(index=False)

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)

    def error(
        self, cause: str, *, row: object = None, column: object = None, remedy: str | None = None
    ) -> InputError:
        """An error that names the file and line of the row with this label."""
        return self.table.error(cause, row=row, column=column, remedy=remedy)

    def column(self, name: object) -> Hashable:
        return self.table.column(name)

    def numbers(self, column: object) -> np.ndarray:
        return self.table.numbers(column)

    def stray_text(self, column: object) -> InputError | None:
        """The error for a mostly numeric column that holds text, unless it is a stated factor."""
        column = self.column(column)
        if find_column(self.settings.factors, column) is not None:
            return None
        return self.table.stray_text(column)

    def with_columns(self, columns: Mapping[Hashable, object]) -> Self:
        frame = self.frame.copy(deep=False)
        for name, values in columns.items():
            frame[name] = values
        ambiguities = {
            name: error for name, error in self.table.ambiguities.items() if name not in columns
        }
        return replace(self, table=replace(self.table, frame=frame, ambiguities=ambiguities))

    def without_remarks(self, name: object, kind: str) -> Self:
        column, remarks = find_column(self.frame.columns, name), dict(self.table.remarks)
        remarks[column] = tuple(own for own in remarks.get(column, ()) if own.kind != kind)
        return replace(self, table=replace(self.table, remarks=remarks))

    def origins(self, columns: Iterable[Hashable]) -> list[Hashable]:
        """The columns, then those that they were derived from, in the logbook's order."""
        own = list(columns)
        behind = {source for column in own for source in self.sources.get(column, ())}
        return list(dict.fromkeys([*own, *(column for column in self.frame if column in behind)]))

    def note(self, step: Finding | str) -> Self:
        """Enter a step that removed nothing."""
        return self.keep(np.ones(len(self.frame), dtype=bool), step)

    def keep(self, mask: np.ndarray | pd.Series, step: Finding | str) -> Self:
        """The rows where `mask` is true; the others go into the ledger under `step`."""
        mask = np.asarray(mask, dtype=bool)
        left = int(mask.sum())
        if not left:
            cause = f"no rows are left: '{step}' removes the last {len(mask):,}"
            raise self.error(cause, remedy="Check that step and those before it.")
        catch = self._totals(self.settings.catch, mask)
        effort = self._totals(self.settings.effort, mask) / self.rows_per_record
        entry = Entry(step, len(mask) - left, catch[0], effort[0], left, catch[1], effort[1])
        table = self.table if left == len(mask) else replace(self.table, frame=self.frame[mask])
        return replace(self, table=table, entries=(*self.entries, entry))

    def keep_filled(self, filled: np.ndarray | pd.Series, step: Finding) -> Self:
        """As `keep`, for rows that leave because of a blank."""
        blank = replace(self.table, frame=self.frame[~np.asarray(filled, dtype=bool)])
        return replace(self.keep(filled, step), blank_rows=(*self.blank_rows, blank))

    def summed_from(self, records: "Logbook", step: Finding | str) -> Self:
        """Enter that these rows are sums of the `records`, none of which was removed."""
        *earlier, last = self.note(step).entries
        last = last._replace(rows_merged=len(records.frame) - len(self.frame))
        return replace(self, entries=(*earlier, last), logged=records.as_logged)

    def drop_blanks(self, columns: Iterable[object]) -> Self:
        """Move rows with a blank in any of the columns into the ledger, and refuse infinities."""
        logbook, names = self, list(dict.fromkeys(map(self.column, columns)))
        for name in names:
            cells = logbook.frame[name]
            if cells.hasnans:
                step = Finding("ledger.blank", "note", column=name)
                logbook = logbook.keep_filled(cells.notna(), step)
        for name in names:
            cells = logbook.frame[name]
            if cells.dtype.kind == "f" and (infinite := np.isinf(logbook.numbers(name))).any():
                raise logbook.error(
                    f"the value is infinite ({_rows(infinite)})",
                    row=cells.index[infinite.argmax()],
                    column=name,
                    remedy="If it comes of zero effort, name the 'effort' column and set "
                    'invalid_effort = "drop", or add a filter.',
                )
        return logbook

    def require_effort(self, columns: Iterable[object]) -> Self:
        """Stop at effort that is zero, negative or blank; or drop it, if the study says so."""
        logbook = self
        for name in dict.fromkeys(map(self.column, columns)):
            logbook = logbook.require_positive(name, logbook.numbers(name))
        return logbook

    def require_positive(self, name: Hashable, effort: np.ndarray, *, blank: bool = False) -> Self:
        """As `require_effort`, for these values. With `blank`, a blank is let through."""
        if 0 < effort.min() <= effort.max() < np.inf:
            return self
        invalid = (effort <= 0) | (np.isinf(effort) if blank else ~np.isfinite(effort))
        if not invalid.any():
            return self
        if self.settings.invalid_effort == "stop":
            value = effort[invalid.argmax()]
            shown = "blank" if np.isnan(value) else f"{value:g}"
            raise self.error(
                f"effort must be above zero, but is {shown} ({_rows(invalid)})",
                row=self.frame.index[invalid.argmax()],
                column=name,
                remedy='Correct it, or set logbook.invalid_effort = "drop" to leave out and '
                "count such rows.",
            )
        kind = "ledger.invalid_divisor" if blank else "ledger.invalid_effort"
        return self.keep(~invalid, Finding(kind, "note", column=name))

    def amounts(self, column: object) -> np.ndarray:
        """A column of catches: numbers that are blank, or finite and not negative."""
        values = self.numbers(column)
        wrong = (values < 0) | np.isinf(values)
        if wrong.any():
            raise self.error(
                f"a catch cannot be {values[wrong.argmax()]:g} ({_rows(wrong)})",
                row=self.frame.index[wrong.argmax()],
                column=column,
                remedy="Correct it or, if it means no value, list it under 'missing'.",
            )
        return values

    def _totals(self, column: str | None, mask: np.ndarray) -> np.ndarray:
        """The column's sums over the rows removed and the rows kept."""
        if column is None:
            return np.full(2, np.nan)
        values = numbers_or_nan(self.frame[self.column(column)])
        known = np.isfinite(values)
        return np.array([values.sum(where=known & ~mask), values.sum(where=known & mask)])


def _rows(mask: np.ndarray) -> str:
    count = int(mask.sum())
    return "the only such row" if count == 1 else f"the first of {count:,} such rows"
