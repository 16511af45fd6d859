"""Matching the rows of two tables by key, whether a key is saved as 7, 7.0 or "7"."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.tables.names import fold_name
from cpue_common.tables.spellings import month_as_number

_WHOLE = re.compile(r"(-?)0*(\d+?)(\.0*)?")


def key_text(value: object) -> str:
    """The spelling under which keys are compared."""
    if isinstance(value, date):
        return pd.Timestamp(value).isoformat().removesuffix("T00:00:00")
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.15g}"
    text = fold_name(month_as_number(value))
    whole = _WHOLE.fullmatch(text)
    return whole[1] + whole[2] if whole else text


def shared_codes(left: Sequence[Any], right: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row of two sets of key columns, equal where all keys are; -1 for blanks."""
    size = len(left[0])
    combined = np.zeros(size + len(right[0]), dtype=np.int64)
    blank = np.zeros(len(combined), dtype=bool)
    for pair in zip(left, right, strict=True):
        known: dict[str, int] = {}
        parts = []
        for cells in pair:
            codes, values = pd.factorize(cells)
            numbers = [known.setdefault(key_text(value), len(known)) for value in values]
            parts.append(np.array([*numbers, -1])[codes])
        column = np.concatenate(parts)
        blank |= column < 0
        combined = pd.factorize(combined * (len(known) + 1) + column + 1)[0]
    combined[blank] = -1
    return combined[:size], combined[size:]


def describe_key(names: Sequence[object], columns: Sequence[Any], position: int) -> str:
    values = (key_text(pd.Series(cells).iloc[position]) for cells in columns)
    return ", ".join(f"{name} = {value}" for name, value in zip(names, values, strict=True))
