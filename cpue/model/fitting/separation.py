"""Cells whose estimate is infinite: a year with no zeros, a vessel that never catches.

Their rows are fitted exactly, and say nothing of the other coefficients. So they are set aside,
and the cells are predicted at their limit, which is what maximum likelihood tends to.
"""

from dataclasses import dataclass

import numpy as np

from cpue.model.arrays import Flags, Floats
from cpue.model.families.family import Family, Observations
from cpue.model.terms.coding import FixedCoding
from cpue.model.terms.encoding import Encoding


@dataclass(frozen=True, eq=False)
class Separation:
    #: The rows that are left to fit.
    active: Flags
    #: For each term with such cells, a pull on each cell (and a last 0 for unseen levels).
    #: Where the pulls on a row do not sum to zero, its predictor is infinite with their sign.
    pulls: dict[FixedCoding, Floats]

    def cells(self, sign: int) -> list[str]:
        """The names of the cells that are always empty (-1), or never (1).

        Where all the records have one outcome, there is one cell, with an empty name.
        """
        if any(not c.variables and sign * pulls[0] >= 1 for c, pulls in self.pulls.items()):
            return [""]
        return [
            coding.cell_name(int(cell))
            for coding, pulls in self.pulls.items()
            if coding.variables
            for cell in np.flatnonzero(np.sign(pulls) == sign)
        ]


def find_separation(
    encoding: Encoding, data: Observations, family: Family, present: Flags
) -> Separation:
    """Repeats, as setting one cell aside can leave another with a single outcome."""
    terms = [c for c in encoding.codings if isinstance(c, FixedCoding) and c.only_factors]
    active, strength = present, 1.0
    pulls: dict[FixedCoding, Floats] = {}
    while family.limits and terms:
        # A bit for whether the row is active, and one for each limit that it is not at.
        outcome, kinds = active.astype(np.uint8), 2 << len(family.limits)
        for bit, limit in enumerate(family.limits, 1):
            outcome |= (active & (data.y != limit)).view(np.uint8) << bit
        has_bit = np.arange(kinds) >> np.arange(len(family.limits) + 1)[:, None] & 1
        tallies: dict[int, Floats] = {}
        aside = np.zeros(len(active), dtype=bool)
        for coding in terms:
            points = encoding.points[coding]
            if id(points) not in tallies:
                table = np.bincount(points.index * kinds + outcome, minlength=points.count * kinds)
                tallies[id(points)] = has_bit @ table.reshape(-1, kinds).T
            cells, size = coding.cells(points.values, points.count), coding.cell_count + 1
            rows, *others = (np.bincount(cells, tally, size) for tally in tallies[id(points)])
            # A level that never catches counts as empty even in a year that had no zeros.
            found = np.zeros(size)
            for limit, other in zip(family.limits, others, strict=True):
                found[(rows > 0) & (other == 0)] = strength if limit else -100 * strength
            if found.any() and (own := active & (found != 0)[cells][points.index]).any():
                # A cell inside one that is already set aside adds nothing.
                fresh = np.bincount(cells[points.index[own & ~aside]], minlength=size) > 0
                found = found * (fresh | (len(coding.variables) == 1))
                if found.any():
                    pulls[coding], aside = pulls.get(coding, 0) + found, aside | own
        if not aside.any():
            break
        active, strength = active & ~aside, strength / 1e5
    return Separation(active, pulls)
