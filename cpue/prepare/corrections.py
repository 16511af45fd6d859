"""What a study may say of how its logbook was filled in."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from cpue.prepare.ledger import Logbook
from cpue_common.findings import Finding
from cpue_common.tables import Table
from cpue_common.tables.spellings import degrees


def with_zeros(logbook: Logbook, without_missing: Table | None) -> tuple[Logbook, list[Finding]]:
    """Zeros for the blanks of `blank_is_zero`, and the ledger's lines on them.

    `without_missing` is the table as read without `missing`, whose codes are no zeros.
    """
    table, filled, steps = without_missing or logbook.table, {}, []
    for name in logbook.settings.blank_is_zero or ():
        # The warning that a dash is not a zero no longer holds.
        logbook = logbook.without_remarks(name, "tables.dashes")
        column = logbook.column(name)
        cells, blank = logbook.frame[column], table.frame[column].isna().to_numpy()
        if cells.dtype.kind == "O":  # with a stray word, which a later step names or replaces
            filled[column] = cells.astype(object).mask(blank, "0")
        else:
            filled[column] = np.where(blank, 0, logbook.numbers(column))
        steps.append(Finding("ledger.blank_is_zero", "note", column=column, count=int(blank.sum())))
    return logbook.with_columns(filled), steps


def with_degrees(logbook: Logbook) -> Logbook:
    converted = {}
    for column in map(logbook.column, logbook.settings.degrees or ()):
        cells = logbook.frame[column]
        if cells.dtype.kind != "O":
            remedy = "Leave it out of logbook.degrees. Convert 42.30 or 4230 under logbook.derive."
            raise logbook.error("the column holds plain numbers", column=column, remedy=remedy)
        codes, texts = pd.factorize(cells)
        values = [degrees(text) for text in texts]
        if None in values:
            wrong = values.index(None)
            raise logbook.error(
                f"'{str(texts[wrong])[:60]}' is not a position",
                row=cells.index[(codes == wrong).argmax()],
                column=column,
                remedy="Write it as 42°30.5'N or 42-30.5, or list it under 'missing'.",
            )
        converted[column] = np.array([*values, np.nan], dtype=float)[codes]
    return logbook.with_columns(converted)


def record_columns(logbook: Logbook) -> list[Hashable]:
    """The columns that tell one record from another. R numbers rows anew in an unnamed one."""
    frame = logbook.frame
    return [
        name
        for name, dtype in frame.dtypes.items()
        if not (name == "column1" and frame[name].is_unique)
        and (dtype.name != "object" or isinstance(frame[name].iloc[0], Hashable))
    ]


def without_duplicates(logbook: Logbook) -> Logbook:
    first = ~logbook.frame.duplicated(record_columns(logbook))
    return logbook.keep(first, Finding("ledger.duplicates", "note"))
