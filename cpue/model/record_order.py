"""An order of the records that follows from what they hold, for dealing out random draws.

It is the same whatever the order of the file, the names of levels and the units of numbers.
"""

from collections.abc import Collection, Hashable, Iterable

import numpy as np
import pandas as pd

from cpue.model.arrays import Floats, Integers
from cpue.prepare.ledger import Logbook

_ROUNDING = 1e-10


def record_order(
    logbook: Logbook,
    response: Floats,
    columns: Iterable[Hashable],
    factors: Collection[Hashable] = (),
) -> Integers:
    """The rows by their response. Ties go by their `columns`, of which `factors` hold only names.

    A value is known by the responses of the rows that share it, and then by those rows' other
    values (colour refinement). Rows that still tie go by their numbers, or else are alike.
    """
    order = np.argsort(response)
    ranked = response[order]
    rises = np.diff(ranked) > _ROUNDING * np.abs(ranked[1:])
    if rises.all():
        return order
    ranks = np.empty(len(order), dtype=np.uint64)
    ranks[order] = np.r_[0, np.cumsum(rises)]
    frame = logbook.frame[_as_recorded(logbook, columns)]
    coded = [pd.factorize(cells, use_na_sentinel=False)[0] for _, cells in frame.items()]
    colours = _scrambled(ranks)
    for _ in range(2):
        mixed = colours.copy()
        for codes in coded:
            sums = np.zeros(codes.max() + 1, dtype=np.uint64)
            np.add.at(sums, codes, colours)
            mixed += _scrambled(sums)[codes]
        colours = _scrambled(mixed)
    bits = np.uint64(len(order).bit_length())
    keys = ranks << (np.uint64(64) - bits) | colours >> bits
    order = np.argsort(keys)
    same = np.diff(keys[order]) == 0
    tied = np.r_[same, False] | np.r_[False, same]
    rows = np.sort(order[tied])
    numbers = [
        pd.factorize(cells.iloc[rows], sort=True)[0]
        for name, cells in frame.items()
        if cells.dtype.kind in "iufM" and name not in factors
    ]
    order[tied] = rows[np.lexsort([*reversed(numbers), keys[rows]])]
    return order


def _as_recorded(logbook: Logbook, columns: Iterable[Hashable]) -> list[Hashable]:
    """Derived columns give way to their sources, which have no rounding errors."""
    wanted = set(columns)
    derived = {column for column, sources in logbook.sources.items() if column not in sources}
    if targeting := logbook.targeting:
        derived |= set(targeting.scores)
        wanted |= set(targeting.species)
    wanted = set(logbook.origins(wanted)) - derived
    return [column for column in logbook.frame if column in wanted]


def _scrambled(values: Integers) -> Integers:
    """Whole numbers with no pattern left, so that different sets of them have different sums."""
    return pd.util.hash_array(values + np.uint64(1))


def within(order: Integers, rows: Integers) -> Integers:
    """The same order for some of the rows, as places among those."""
    places = np.full(len(order), -1)
    places[rows] = np.arange(len(rows))
    places = places[order]
    return places[places >= 0]
