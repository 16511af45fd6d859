"""The cells of a map."""

from dataclasses import dataclass

import numpy as np

from cpue.model.arrays import Floats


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
