"""The grid of an index that is given none: the fished cells, with what describes each place."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from cpue.model.arrays import Floats, Integers
from cpue.prepare.ledger import Logbook
from cpue.prepare.positions import coordinate_of
from cpue.spatial.cells import Cells, fished_cells
from cpue.spatial.records import Coordinates
from cpue.spatial.surface import in_space
from cpue_common.tables.synonyms import any_of, columns_with

AREA = "cell_area"
#: How well the position must predict a column for cells to take it: a rank correlation or a kappa.
_PREDICTED = 0.6


@dataclass(frozen=True, eq=False)
class MadeGrid:
    cells: Cells
    #: As a user's grid would be, with the weights in `AREA`.
    table: pd.DataFrame
    #: The columns whose values are those of the nearest record.
    nearest: tuple[str, ...]


def describing_place(logbook: Logbook, columns: Iterable[Hashable]) -> list[Hashable]:
    """Those of the columns that are named like a depth, an area or a position."""
    columns = list(columns)
    named = columns_with(columns, any_of("depth", "area", "square"))
    placed = {column for column in logbook.frame if coordinate_of(column)}
    return [
        column
        for column in columns
        if column in named or column in placed or {*logbook.sources.get(column, [None])} <= placed
    ]


def made_grid(
    logbook: Logbook,
    coordinates: Coordinates,
    side: float | None,
    stated: Collection[Hashable],
    candidates: Collection[Hashable],
    factors: Collection[Hashable],
) -> MadeGrid:
    """Cells take the `stated` columns, and those `candidates` that the position predicts."""
    positions = coordinates.of(logbook)
    cells = fished_cells(positions, coordinates.in_degrees, side)
    written = cells.centres.copy()
    if coordinates.in_degrees:
        middle = (positions[:, 0].min() + positions[:, 0].max()) / 2
        written[:, 0] -= 360 * ((written[:, 0] - middle) / 360).round()
    table = pd.DataFrame(written, columns=[coordinates.east, coordinates.north])
    for column in (column for column in table if column in candidates):
        # A cell at the edge stays within the range of a smooth of the position.
        table[column] = table[column].clip(*logbook.frame[column].agg(["min", "max"]))
    if columns := [c for c in dict.fromkeys([*stated, *candidates]) if c not in table]:
        sites, site = np.unique(positions @ [1, 1j], return_inverse=True)
        points = in_space(sites.view(float).reshape(-1, 2), coordinates.in_degrees)
        centres = in_space(cells.centres, coordinates.in_degrees)
        for column in columns:
            codes, levels = pd.factorize(logbook.frame[column], sort=True)
            known = codes >= 0
            measured = levels.dtype.kind in "iuf" and column not in factors
            place = _Place(points, site[known], codes[known], measured)
            if known.any() and (column in stated or place.predictability() > _PREDICTED):
                table[column] = levels.take(place.at(centres))
    nearest = tuple(map(str, table.columns[2:]))
    return MadeGrid(cells, table.assign(**{AREA: cells.areas}), nearest)


class _Place:
    """A column's typical level at each site: the median of numbers, or else the commonest."""

    def __init__(self, points: Floats, site: Integers, codes: Integers, measured: bool) -> None:
        used, self.site = np.unique(site, return_inverse=True)
        self.tree, self.codes, self.measured = scipy.spatial.KDTree(points[used]), codes, measured
        size = codes.max(initial=0) + 1
        pairs = np.sort(self.site * size + codes)
        self.counts = np.bincount(self.site)
        if measured:
            self.typical = pairs[self.counts.cumsum() - 1 - self.counts // 2] % size
        else:
            pairs, counts = np.unique(pairs, return_counts=True)
            pairs = pairs[np.lexsort((-counts, pairs // size))]
            self.typical = pairs[np.unique(pairs // size, return_index=True)[1]] % size

    def at(self, points: Floats) -> Integers:
        return self.typical[self.tree.query(points)[1]]

    def predictability(self) -> float:
        """From a record's own site if that has many records, and otherwise from the next one."""
        sites = np.arange(self.tree.n)[:: 1 + self.tree.n // 20_000]
        source = np.full(self.tree.n, -1)
        others = self.tree.query(self.tree.data[sites], [2])[1][:, 0] % self.tree.n
        source[sites] = np.where(self.counts[sites] >= 10, sites, others)
        rows = source[self.site] >= 0
        guess, true = self.typical[source[self.site[rows]]], self.codes[rows]
        if not np.ptp(true):
            return 1.0
        if self.measured:
            return float(np.corrcoef(guess, true)[0, 1]) if np.ptp(guess) else 0.0
        chance = (np.bincount(true, minlength=guess.max() + 1)[guess] / len(true)).mean()
        return float(((guess == true).mean() - chance) / (1 - chance))
