"""The fished area as cells, without land and with their true areas."""

from dataclasses import dataclass

import numpy as np
import scipy

from cpue.model.arrays import Floats
from cpue.model.fields.mesh import EARTH_RADIUS
from cpue.prepare.positions import in_one_piece
from cpue.spatial.land import water_share
from cpue.spatial.meshing import spread_knots
from cpue.spatial.records import inland_share, square_sizes
from cpue.spatial.surface import (
    Chart,
    circumcircles,
    distinct,
    in_space,
    length_of,
    sites_of,
    triangulation,
)
from cpue_common.errors import InputError

_CELLS, MOST_CELLS = 2000, 200_000
_DEGREE = EARTH_RADIUS * np.pi / 180


@dataclass(frozen=True, eq=False)
class Cells:
    centres: Floats
    #: East and north, in the unit of the positions.
    size: Floats
    #: Of the water in each; in km² where positions are in degrees.
    areas: Floats
    #: Whether they are the squares on which the positions are reported.
    squares: bool
    without_land: bool


def fished_cells(positions: Floats, in_degrees: bool, side: float | None = None) -> Cells:
    """The cells that hold a record, and those in the small gaps between records.

    `side` is a length. Positions on large squares get those squares, and no gap is filled.
    """
    sites = sites_of(positions, in_degrees)
    if in_degrees:
        positions = np.column_stack([in_one_piece(positions[:, 0]), positions[:, 1]])
    between = _Between(sites, in_degrees)
    wanted = side or max(np.sqrt(between.area / _CELLS), between.length / 250)
    size, origin = np.full(2, float(wanted)), np.zeros(2)
    if in_degrees:
        size /= _DEGREE * np.array([max(np.cos(np.radians(np.median(sites[:, 1]))), 0.1), 1])
    # Round sizes keep the cells as they are when a year is added.
    size = size if side else np.array([_round_size(own) for own in size])
    steps = square_sizes(sites)
    # Positions that were only rounded, as to minutes, fall in cells as exact ones do.
    if on_lattice := bool((steps > size / 4).all()):
        size = steps * np.maximum((size / steps).round(), 1)
        middle = np.quantile(sites, 0.5, axis=0, method="lower")
        origin = middle - (np.floor(middle / steps + 1e-6) + 0.5) * steps
    squares = on_lattice and bool((size == steps).all())
    places = np.floor((positions - origin) / size + 1e-9)
    if not squares:
        places = np.vstack([places, between.cells(origin, size)])
    if in_degrees:  # a ground may go all around
        around = round(360 / size[0])
        places[:, 0] = places[:, 0].min() + (places[:, 0] - places[:, 0].min()) % around
    centres = origin + (distinct(places) + 0.5) * size
    areas, at_sea = np.full(len(centres), size.prod()), False
    if in_degrees:
        edges = (centres[:, 1:] + [-size[1] / 2, size[1] / 2]).clip(-90, 90)
        bands = np.diff(np.sin(np.radians(edges)))[:, 0]
        areas, at_sea = EARTH_RADIUS * _DEGREE * size[0] * bands, not inland_share(sites)
        areas *= water_share(centres, size) if at_sea else 1
    return Cells(centres[areas > 0].round(9), size, areas[areas > 0], squares, at_sea)


def _round_size(size: float) -> float:
    power = 10 ** np.floor(np.log10(size))
    return float(min(power * np.array([1, 2, 2.5, 5, 10]), key=lambda own: abs(np.log(own / size))))


class _Between:
    """The Delaunay triangles of the sites that leave no wide circle empty: their alpha shape."""

    def __init__(self, sites: Floats, in_degrees: bool) -> None:
        self.sites, self.chart = sites, Chart.around(sites, in_degrees)
        points, flat = in_space(sites, in_degrees), self.chart.flat(sites)
        self.length = length_of(points, 0.02) or length_of(points)
        self.area, self.corners = 0.0, np.zeros((0, 3), dtype=int)
        try:
            self.found, self.origin = triangulation(flat)
        except scipy.spatial.QhullError:  # too few sites for a triangle
            return
        # A survey's stations are far apart, though the tows at each are not.
        stations = points[spread_knots(points, 150, self.length / 100)[0]]
        apart = points if len(stations) == 150 else stations
        triangles, apart = self.found.simplices, scipy.spatial.KDTree(apart).query(apart, [2])[0]
        scale = self.chart.scale(flat[triangles].mean(axis=1))
        widest = max(self.length / 25, 2 * np.quantile(apart, 0.9))
        self.kept = circumcircles(flat, triangles)[1] / scale < widest
        sides = flat[triangles[:, 1:]] - flat[triangles[:, :1]]
        self.area = float((np.abs(np.linalg.det(sides)) / 2 / scale**2)[self.kept].sum())
        self.corners = triangles[self.kept]

    def cells(self, origin: Floats, size: Floats) -> Floats:
        """Column and row of each cell whose centre is in one of the triangles."""
        if not len(self.corners):
            return np.zeros((0, 2))
        places = np.floor((self.sites[np.unique(self.corners)] - origin) / size)
        low, high = places.min(axis=0) - 1, places.max(axis=0) + 2
        if (count := np.prod(high - low)) > 20 * MOST_CELLS:
            cause = f"the grid would be cut from {count:,.0f} cells"
            raise InputError(cause, remedy="Raise index.cell_size, or give index.grid.")
        tried = np.stack(np.meshgrid(*map(np.arange, low, high)), axis=-1).reshape(-1, 2)
        centres = self.chart.flat(origin + (tried + 0.5) * size) - self.origin
        return tried[np.append(self.kept, False)[self.found.find_simplex(centres)]]
