"""Adding covariates from another table."""

import numpy as np
import pandas as pd

from cpue.prepare.derive import evaluate
from cpue.prepare.keys import describe_key, shared_codes
from cpue.prepare.ledger import Logbook
from cpue.prepare.settings import JoinSettings
from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.tables import find_column, load_table


def join(logbook: Logbook, settings: JoinSettings) -> tuple[Logbook, np.ndarray]:
    """The logbook with the table's columns, and which rows found a match. No row is repeated."""
    table = load_table(settings.file, settings)
    by = settings.by if isinstance(settings.by, dict) else {name: name for name in settings.by}
    keys = [table.column(name) for name in by]
    theirs = [table.frame[key] for key in keys]
    ours = [
        evaluate(logbook, text)
        if isinstance(settings.by, dict) and find_column(logbook.frame.columns, text) is None
        else logbook.frame[logbook.column(text)]
        for text in by.values()
    ]
    wanted, offered = shared_codes(ours, theirs)
    repeated = pd.Series(offered).duplicated().to_numpy() & (offered >= 0)
    if repeated.any():
        first = int(repeated.argmax())
        raise table.error(
            f"a second row for {describe_key(keys, theirs, first)}",
            row=table.frame.index[first],
            remedy="Keep one row for each key, or add a column to 'by'.",
        )
    row_of = np.full(len(wanted) + len(offered) + 1, -1)
    row_of[offered[offered >= 0]] = np.flatnonzero(offered >= 0)
    rows = row_of[wanted]
    matched = rows >= 0
    if not matched.all():
        first, file = int(matched.argmin()), table.files[0].name
        key, count = describe_key(keys, ours, first), int((~matched).sum())
        if settings.unmatched == "stop" or not matched.any():
            raise logbook.error(
                f"{file} has no row for {key} ({count:,} of {len(rows):,} rows have no match)",
                row=logbook.frame.index[first],
                remedy="Add the rows, or check 'by'.",
            )
        if settings.unmatched == "keep":
            warn(Finding("prepare.unmatched", file=file, count=count, key=key))
    others = [name for name in table.frame if name not in keys]
    added = {}
    for name in others if settings.columns is None else map(table.column, settings.columns):
        if find_column(logbook.frame.columns, name, any_case=False) is not None:
            remedy = "Rename one of them, or list the wanted 'columns'."
            raise table.error("the logbook has this column too", column=name, remedy=remedy)
        if error := table.stray_text(name):
            raise error
        added[name] = table.frame[name].reset_index(drop=True).reindex(rows).array
    return logbook.with_columns(added), matched
