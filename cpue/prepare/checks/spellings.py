"""Columns that were not read as they were meant: codes as numbers, or measurements as words."""

import re
from collections.abc import Collection, Hashable, Sequence

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue.prepare.checks.rows import rows_at, verdict
from cpue.prepare.ledger import Logbook
from cpue_common.findings import Finding
from cpue_common.tables.spellings import has_minutes, is_number, narrow

#: More levels than a month has days are hardly a category of their own.
FEW_VALUES = 31
_SIGN_OF_DEGREES = re.compile("[°º˚度'′’分NSEW]")
_WITH_UNIT = re.compile(
    r"[+-]?\d+(\.\d+)? ?(?P<unit>k?m|kg|t|h|fm|ft|kt|hp|ps|°c?|℃|トン|時間)", re.I
)


def check_identifiers(
    logbook: Logbook, codes: Sequence[Hashable], masked: Collection[Hashable]
) -> Finding:
    """Codes such as 007 and 7, which are one level once they are numbers."""
    cases = []
    for column in (column for column in codes if column in logbook.table.written):
        cells = logbook.frame[column]
        if cells.dtype.kind == "M":
            continue
        written = logbook.table.written[column].astype(object).reindex(cells.index)
        pairs = pd.DataFrame({"level": cells, "written": written.fillna("")})
        spelt = pairs.drop_duplicates().groupby("level", observed=True)["written"].agg(list)
        merged = spelt[spelt.map(len) > 1]
        if merged.empty:
            continue
        rows = rows_at(logbook.table, (cells.isin(merged.index) & written.notna()).to_numpy())
        if column in masked:
            cases.append(Finding("records.merged_codes.masked", column=column, rows=rows))
            continue
        groups = [
            " = ".join(sorted(text or level_name(level) for text in texts))
            for level, texts in merged.items()
        ]
        cases.append(Finding("records.merged_codes", column=column, values=groups, rows=rows))
    return verdict("identifiers", cases)


def check_measurements(
    logbook: Logbook, categories: Sequence[Hashable], numbers: Sequence[Hashable]
) -> Finding:
    """`categories` are columns of text that became factors though nothing asked for that."""
    cases = [case for column in categories if (case := _as_text(logbook, column))]
    cases += [case for column in numbers if (case := _as_decimals(logbook, column))]
    return verdict("measurements", cases)


def _as_text(logbook: Logbook, column: Hashable) -> Finding | None:
    cells = logbook.frame[column]
    first = narrow(str(cells.iloc[0]))
    if not (is_number(first) or has_minutes(first) or _WITH_UNIT.fullmatch(first) or "°" in first):
        return None
    texts = sorted(narrow(str(text)) for text in cells.dropna().unique())
    many, minutes = len(texts) > FEW_VALUES, [text for text in texts if has_minutes(text)]
    signed = len(texts) > 2 and all(map(_SIGN_OF_DEGREES.search, minutes))
    facts = {"column": column, "value": texts[0], "levels": len(texts)}
    facts["rows"] = rows_at(logbook.table, cells.notna().to_numpy())
    if len(minutes) > len(texts) / 2 and (many or signed):
        return Finding("records.text.degrees", **facts)
    if many and all(map(is_number, texts)) and any(re.search(r"[.,]\d*[1-9]", t) for t in texts):
        return Finding("records.text.numbers", **facts)
    units = {found and found["unit"] for found in map(_WITH_UNIT.fullmatch, texts)}
    if many and len(units) == 1 and (unit := units.pop()):
        return Finding("records.text.unit", **facts, unit=unit)
    return None


def _as_decimals(logbook: Logbook, column: Hashable) -> Finding | None:
    """42.30 for 42°30', or 1.45 for an hour and three quarters: the hundredths stop at 59."""
    cells = logbook.frame[column]
    if cells.dtype != np.float64:
        return None
    glance = np.abs(cells.to_numpy()[:: max(1, len(cells) // 2000)]) % 1
    if (glance >= 0.6).any() or not (glance > 0).any():
        return None
    whole, part = np.divmod(np.abs(pd.unique(cells.dropna())), 1)
    # Each whole number must be filled nearly to 0.6, or these may be a few clusters of decimals.
    filled = np.intersect1d(whole[part < 0.2], whole[part > 0.4])
    if (
        part.max() >= 0.6
        or len(filled) < 2
        or len(part) <= FEW_VALUES
        or len(set(part.round(2))) < 6
    ):
        return None
    example = float(cells[np.abs(cells) % 1 > 0.4].min())
    rows = rows_at(logbook.table, (cells % 1 > 0).to_numpy())
    return Finding("records.sixtieths", column=column, value=example, rows=rows)
