"""Which counts of a table masking withholds, so that its totals give no thin cell away."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpue.model.arrays import Flags, Floats, Integers


def withheld(
    counts: Floats, cells: Integers, vessels: Integers, least: int, also: Flags | None = None
) -> Flags:
    """The cells of `counts` with fewer than `least` vessels, `also`, and enough to protect them.

    `cells` and `vessels` list each pair once. The total of every row and column is taken as known.
    What a total less the cells that are shown leaves is then of two cells or more, and of `least`
    vessels, wherever the line has them; and no chain of such subtractions isolates a thin cell.
    """
    fished = counts > 0
    few = np.bincount(cells, minlength=counts.size).reshape(counts.shape) < least
    thin = fished & few
    hidden = thin.copy() if also is None else thin | (fished & also)
    places = np.unravel_index(cells, counts.shape)
    while True:
        before = hidden.sum()
        for axis, (sizes, own) in enumerate(((counts, hidden), (counts.T, hidden.T))):
            inside = hidden[places]
            pairs = np.unique(np.column_stack([places[axis][inside], vessels[inside]]), axis=0)
            pooled = np.bincount(pairs[:, 0], minlength=len(own))
            exposed = own.any(axis=1) & ((own.sum(axis=1) < 2) | (pooled < least))
            for line in np.flatnonzero(exposed):
                # A cell across a line that has a blank already costs no further one.
                _hide_cheapest(own[line], sizes[line], own.sum(axis=0) > 0)
        if hidden.sum() == before and not _join(counts, hidden, thin):
            return hidden


def _hide_cheapest(hidden: Flags, counts: Floats, preferred: Flags) -> None:
    free = (counts > 0) & ~hidden
    free = free & preferred if (free & preferred).any() else free
    if free.any():
        hidden[np.where(free, counts, np.inf).argmin()] = True


def _join(counts: Floats, hidden: Flags, thin: Flags) -> bool:
    """Blank cells link their rows and columns, and one that lies on no loop can be solved for.

    Hides a cell that closes a loop through such a thin one, and says whether it did.
    """
    rows, columns = np.nonzero(hidden)
    height, size = len(counts), sum(counts.shape)
    for place in np.flatnonzero(thin[rows, columns]) if min(counts.shape) > 1 else ():
        others = np.arange(len(rows)) != place
        links = coo_array(
            (np.ones(others.sum()), (rows[others], height + columns[others])), (size, size)
        )
        group = connected_components(links, directed=False)[1]
        ends = group[rows[place]], group[height + columns[place]]
        down, across = group[:height, None], group[None, height:]
        free = (
            np.isin(down, ends) & np.isin(across, ends) & (down != across) & (counts > 0) & ~hidden
        )
        if ends[0] != ends[1] and free.any():
            hidden.flat[np.where(free, counts, np.inf).argmin()] = True
            return True
    return False
