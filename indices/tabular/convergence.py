"""Whether an index's fit converged, as a column of a table."""

import re

import pandas as pd

from cpue_common.tables import Table, find_column, fold_name
from indices.tabular.headings import column_for

CONVERGED = "converged"
#: The same in a comment or a title, where a layout has no columns.
NOT_CONVERGED = f"{CONVERGED}=FALSE"
TRUE, _FALSE = ("true", "t", "yes", "1", "1.0"), ("false", "f", "no", "0", "0.0")
_NOTES_OF_03FABD9 = re.compile("not converge|未収束|収束していない", re.IGNORECASE)


def converged_rows(table: Table) -> pd.Series:
    """By row label. A blank cell, like a missing column, raises no flag."""
    column = find_column(table.frame.columns, CONVERGED)
    if column is None:
        return _as_03fabd9_noted(table)
    cells = table.frame[column].dropna().astype(object)
    words = cells.map(lambda cell: fold_name(cell).casefold())
    if (odd := ~words.isin([*TRUE, *_FALSE])).any():
        cause, row = f"'{cells[odd].iloc[0]}' is neither true nor false", odd.idxmax()
        raise table.error(cause, row=row, column=column, remedy="Write TRUE or FALSE.")
    return words.isin(TRUE).reindex(table.frame.index, fill_value=True)


def _as_03fabd9_noted(table: Table) -> pd.Series:
    """That release had no column: it said so in each year's note, in one of several wordings."""
    notes = table.frame.get(column_for(table, "note"), [""] * len(table.frame))
    found = [_NOTES_OF_03FABD9.search(str(note)) is None for note in notes]
    return pd.Series(found, table.frame.index, dtype=bool)


def with_flags(table: pd.DataFrame, converged: list[bool]) -> pd.DataFrame:
    """The table with a flag for each row, unless every fit converged."""
    return table if all(converged) else table.assign(**{CONVERGED: converged})
