"""The cells of a map."""

from dataclasses import dataclass

import numpy as np
import scipy

from cpue.model.arrays import Floats
from cpue.prepare.positions import in_one_piece, lattice_step

_MOST_ACROSS = 400


@dataclass(frozen=True, eq=False)
class Raster:
    """Equal cells, numbered along rows from the south-west."""

    east_edges: Floats
    north_edges: Floats
    #: The columns of east and north.
    names: tuple[str, str]
    in_degrees: bool

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.north_edges) - 1, len(self.east_edges) - 1

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def centres(self) -> Floats:
        middles = ((edges[1:] + edges[:-1]) / 2 for edges in (self.east_edges, self.north_edges))
        return np.stack(np.meshgrid(*middles), axis=-1).reshape(-1, 2)

    def cells_of(self, positions: Floats) -> np.ndarray:
        """-1 for a position that is blank or off the map."""
        east, north = positions.T
        if self.in_degrees:
            east = east - 360 * np.floor((east - self.east_edges[0]) / 360)
        column = np.searchsorted(self.east_edges, east, "right") - 1
        row = np.searchsorted(self.north_edges, north, "right") - 1
        inside = (column >= 0) & (column < self.shape[1]) & (row >= 0) & (row < self.shape[0])
        return np.where(inside, row * self.shape[1] + column, -1)


def raster_over(cells: Floats, names: tuple[str, str], in_degrees: bool) -> Raster:
    """A grid's own cells if it is regular; otherwise ones large enough to leave no holes."""
    if in_degrees:
        cells = np.column_stack([in_one_piece(cells[:, 0]), cells[:, 1]])
    cells = np.unique(cells, axis=0)
    size = np.array([lattice_step(own) for own in cells.T])
    # A stray cell is left off, as it would shrink the others to dots.
    low, high = np.quantile(cells, [0.002, 0.998], axis=0, method="nearest")
    near = cells[(np.abs(cells - (low + high) / 2) <= (high - low).max()).all(axis=1)]
    low, span = near.min(axis=0), np.ptp(near, axis=0)
    if not size.all() or (span > _MOST_ACROSS * size).any():
        shape = np.array([np.cos(np.radians(np.median(cells[:, 1]))) if in_degrees else 1, 1])
        apart = (
            scipy.spatial.KDTree(cells * shape).query(cells * shape, [2])[0]
            if len(cells) > 1
            else 1
        )
        size = np.maximum(1.5 * np.median(apart) / shape, span / _MOST_ACROSS)
    east, north = (
        a + b * (np.arange(round(c / b) + 2) - 0.5) for a, b, c in zip(low, size, span, strict=True)
    )
    return Raster(east, north, names, in_degrees)
