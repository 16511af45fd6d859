"""Names for array types, and the numbering of combinations of codes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# The names are for readers: numpy's own hints get the types of sums and counts wrong.
Floats = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[Any]

_MOST_COUNTED = 4_000_000


def compact(codes: Integers, size: int) -> tuple[Integers, int]:
    """Codes below `size` renumbered in order and without gaps, and how many there are."""
    if size > _MOST_COUNTED:
        renumbered, distinct = pd.factorize(codes, sort=True)
        return renumbered, len(distinct)
    used = np.zeros(size, dtype=bool)
    used[codes] = True
    return (np.cumsum(used) - 1).take(codes), int(used.sum())


def combinations(coded: Sequence[tuple[Integers, int]], rows: int) -> tuple[Integers, Integers]:
    """For each row the number of its combination of codes, and one row of each combination.

    `coded` pairs each array of codes with the number of values that it can take.
    """
    index, size = np.zeros(rows, dtype=np.int64), 1
    for codes, count in coded:
        if size * count > 2**60:
            index, size = compact(index, size)
        index, size = index * count + codes, size * count
    numbered, size = compact(index, size)
    examples = np.empty(size, dtype=np.intp)
    examples[numbered] = np.arange(rows)
    return numbered, examples


def value_codes(values: Floats) -> tuple[Integers, int]:
    codes, distinct = pd.factorize(values, sort=True)
    return codes, len(distinct)
