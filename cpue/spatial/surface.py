"""Distances on the plane or the sphere, and a chart of the sphere that keeps shapes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import scipy

from cpue.model.arrays import Floats, Integers
from cpue.model.fields.mesh import EARTH_RADIUS, on_sphere
from cpue.prepare.positions import in_one_piece

_MOST_SITES = 16_000


def in_space(positions: Floats, spherical: bool) -> Floats:
    """Coordinates in which straight lines measure distance; on the sphere, chords in km."""
    return on_sphere(positions) if spherical else positions


def distinct(positions: Floats) -> Floats:
    """In order from the west, whatever the order of the rows."""
    return _as_positions(np.sort(_unsorted(positions)))


def _unsorted(positions: Floats) -> np.ndarray:
    """The different positions as complex numbers. Hashing is quicker than sorting them all."""
    return pd.unique(np.ascontiguousarray(positions, float).view(complex)[:, 0])


def _as_positions(numbers: np.ndarray) -> Floats:
    return numbers.view(float).reshape(-1, 2)


def sites_of(positions: Floats, spherical: bool) -> Floats:
    """The different positions; of very many, the westernmost in each cell of a fine lattice."""
    if spherical:
        positions = np.column_stack([in_one_piece(positions[:, 0]), positions[:, 1]])
    if len(numbers := _unsorted(positions)) <= _MOST_SITES:
        return _as_positions(np.sort(numbers))
    east, north = numbers.real - numbers.real.min(), numbers.imag - numbers.imag.min()
    size = max(np.ptp(np.quantile(own, [0.02, 0.98])) for own in (east, north)) / 127.3
    for _ in range(8):
        column, row = ((own / size).astype(np.int64) for own in (east, north))
        cells, found = pd.factorize(column * (row.max() + 1) + row)
        if len(found) > _MOST_SITES / 4:
            break
        size /= 2
    least = np.full(len(found), np.inf)
    np.minimum.at(least, cells, east)
    rows = np.flatnonzero(east == least[cells])
    rows = rows[np.argsort(numbers[rows])]
    return _as_positions(numbers[rows[~pd.Series(cells[rows]).duplicated()]])


def length_of(points: Floats, trimmed: float = 0.0) -> float:
    """About the greatest distance between the points, without the `trimmed` share furthest out."""
    away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    points = points[away <= np.quantile(away, 1 - trimmed, method="higher") * (1 + 1e-9)]
    axes = np.linalg.eigh(np.cov(points.T, bias=True))[1]
    ends = points[np.concatenate([(points @ axes).argmin(0), (points @ axes).argmax(0)])]
    return float(max(np.linalg.norm(points - end, axis=1).max() for end in ends))


@dataclass(frozen=True, eq=False)
class Chart:
    """On the sphere, a stereographic projection. It takes circles to circles, so a Delaunay
    triangulation of the chart is one of the sphere, however large the ground."""

    #: Rows for east, north and up at the chart's centre; None on a plane.
    axes: Floats | None

    @classmethod
    def around(cls, sites: Floats, spherical: bool) -> Self:
        if not spherical:
            return cls(None)
        points = on_sphere(sites) / EARTH_RADIUS
        up = points.mean(axis=0)
        if not (points @ up > -0.2 * np.linalg.norm(up)).all():
            # The point opposite the centre cannot be charted, so it goes where nobody fished.
            number = np.arange(400) + 0.5
            spiral = np.column_stack([137.508 * number, np.degrees(np.arcsin(number / 200 - 1))])
            tried = on_sphere(spiral) / EARTH_RADIUS
            up = -tried[scipy.spatial.KDTree(points).query(tried)[0].argmax()]
        east = np.cross([1e-12, 0, 1], up)
        axes = np.array([east, np.cross(up, east), up])
        return cls(axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def flat(self, positions: Floats) -> Floats:
        if self.axes is None:
            return positions
        turned = on_sphere(positions) @ self.axes.T
        return 2 * turned[:, :2] / (1 + turned[:, 2:] / EARTH_RADIUS)

    def positions(self, flat: Floats) -> Floats:
        if self.axes is None:
            return flat
        scale = self.scale(flat)
        x, y, z = (np.column_stack([flat / EARTH_RADIUS, 2 - scale]) @ self.axes).T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))

    def scale(self, flat: Floats) -> Floats:
        """A length on the chart over the true one."""
        if self.axes is None:
            return np.ones(len(flat))
        return 1 + (flat**2).sum(axis=1) / (2 * EARTH_RADIUS) ** 2


def triangulation(points: Floats) -> "tuple[scipy.spatial.Delaunay, Floats]":
    """Of the points less the origin that comes with it.

    A square has two diagonals. A slight, fixed shake chooses, so that rounding does not.
    """
    shake = np.random.default_rng(0).uniform(-1e-8, 1e-8, points.shape)
    origin = points.mean(axis=0)
    return scipy.spatial.Delaunay(points - origin + shake * np.ptp(points, axis=0).max()), origin


def circumcircles(points: Floats, triangles: Integers) -> tuple[Floats, Floats]:
    """Centres and radii. A flat triangle's are not finite."""
    corners = np.ascontiguousarray(points).view(complex)[:, 0][triangles]
    b, c = (corners[:, 1:] - corners[:, :1]).T
    with np.errstate(all="ignore"):
        centre = 0.5j * (b * abs(c) ** 2 - c * abs(b) ** 2) / (b.conj() * c).imag
    return (centre + corners[:, 0]).view(float).reshape(-1, 2), abs(centre)
