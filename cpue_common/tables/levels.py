"""Words that are one word typed in two ways."""

import re
import unicodedata

import numpy as np
import pandas as pd

from cpue_common.findings import Finding
from cpue_common.tables.grid import TOTAL
from cpue_common.tables.names import fold_name

_MOST_LEVELS = 20_000


def unify_spellings(cells: pd.Series) -> tuple[pd.Series, Finding | None]:
    """Words that differ only in width or spacing take their commonest spelling.

    Those that differ in case or by a full stop may be different codes, so they only draw a remark.
    """
    counts = cells.value_counts()
    if len(counts) > _MOST_LEVELS:
        return cells, None
    usual: dict[str, str] = {}
    respelt = {}
    for word in counts.index:
        spelling = unicodedata.normalize("NFC", word).replace("\xa0", " ")
        if (chosen := usual.setdefault(fold_name(word), spelling)) != word:
            respelt[word] = chosen
    if respelt:
        codes, words = pd.factorize(cells)
        chosen_words = np.array([*(respelt.get(word, word) for word in words), None], dtype=object)
        cells = pd.Series(chosen_words[codes], cells.index, cells.dtype, cells.name)
    alike: dict[str, list[str]] = {}
    for folded, word in usual.items():
        alike.setdefault(folded.casefold().rstrip(".。"), []).append(f"'{word}'")
    if twins := [" / ".join(group) for group in alike.values() if len(group) > 1]:
        return cells, Finding("tables.letter_case", column=cells.name, values=twins)
    if totals := [word for word in usual.values() if re.match(TOTAL, word)]:
        return cells, Finding("tables.totals", column=cells.name, values=totals)
    return cells, None
