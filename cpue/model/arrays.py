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
#: Arithmetic on so many rows at a time stays in the cache, and asks the system for no memory.
CACHED_ROWS = 16_000


def pieces(rows: int) -> list[slice]:
    return [slice(start, start + CACHED_ROWS) for start in range(0, rows, CACHED_ROWS)]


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
        index *= count
        index += codes
        size *= count
    numbered, size = compact(index, size)
    examples = np.empty(size, dtype=np.intp)
    examples[numbered] = np.arange(rows)
    return numbered, examples


def submatrix(matrix: Floats, places: Integers) -> Floats:
    """These rows and columns, several times quicker than by indexing."""
    return matrix.take(places, axis=0).take(places, axis=1)


def value_codes(values: Floats) -> tuple[Integers, int]:
    codes, distinct = pd.factorize(values, sort=True)
    return codes, len(distinct)
