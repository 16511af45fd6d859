"""Blank catches that may be zeros, as when a skipper writes nothing where nothing was caught."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue.prepare.checks.rows import rows_named, verdict
from cpue.prepare.ledger import Logbook
from cpue_common.findings import Finding
from cpue_common.tables.table import numbers_or_nan

_LEAST_SHARE = 0.01
#: A year without zeros is odd only if the other years' share would have given it this many.
_EXPECTED_ZEROS = 7


def check_blank_catches(logbook: Logbook, catches: Sequence[Hashable]) -> Finding:
    """Blanks are suspect where zeros are lacking: in the whole logbook, or in some of its years."""
    cases, blanks = [], 0
    for column in catches:
        tables = [table for table in logbook.blank_rows if column in table.frame]
        labels = [table.frame.index[table.frame[column].isna()] for table in tables]
        if not (count := sum(map(len, labels))):
            continue
        blanks += count
        year = logbook.column(logbook.settings.year)
        years = [
            t.frame.loc[own, year].map(level_name) for t, own in zip(tables, labels, strict=True)
        ]
        kept = pd.Series(numbers_or_nan(logbook.frame[column]) == 0)
        by_year = kept.groupby(logbook.frame[year].to_numpy()).agg(["sum", "size"])
        by_year.index = by_year.index.map(level_name)
        by_year["blank"] = pd.concat(years).astype(object).value_counts()
        if suspect := _suspect_years(by_year.fillna(0)):
            lines = [
                line
                for table, own, when in zip(tables, labels, years, strict=True)
                for line in table.lines(own[when.isin(suspect).to_numpy()][:5])
            ]
            own = by_year.loc[suspect].sum()
            facts = {"column": column, "years": suspect, "zeros": int(own["sum"])}
            rows = rows_named(lines, int(own["blank"]))
            share = float(own["blank"] / (own["blank"] + own["size"]))
            cases.append(Finding("records.blank_catch", **facts, rows=rows, share=share))
    if blanks and not cases:
        return Finding("records.blank_catches.few", "pass", count=blanks)
    return verdict("blank_catches", cases)


def _suspect_years(by_year: pd.DataFrame) -> list[str]:
    zeros, rows, blanks = by_year["sum"], by_year["size"], by_year["blank"]
    if blanks.sum() > max(5 * zeros.sum(), _LEAST_SHARE * (rows + blanks).sum()):
        return list(by_year.index[blanks > 0])
    lacking = blanks > np.maximum(5 * zeros, 5 * _LEAST_SHARE * (rows + blanks))
    usual = zeros[~lacking].sum() / max(1, rows[~lacking].sum())
    odd = lacking & ((usual * (rows + blanks) >= _EXPECTED_ZEROS) | (blanks > rows / 4))
    return list(by_year.index[odd])
