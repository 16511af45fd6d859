"""Distances on the plane or the sphere, and a chart of the sphere that keeps shapes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import Delaunay, KDTree

from cpue.model.arrays import Floats, Integers
from cpue.model.fields.mesh import EARTH_RADIUS, on_sphere
from cpue.prepare.positions import in_one_piece

_MOST_SITES = 16_000


def in_space(positions: Floats, spherical: bool) -> Floats:
    """Coordinates in which straight lines measure distance; on the sphere, chords in km."""
    return on_sphere(positions) if spherical else positions


def distinct(positions: Floats) -> Floats:
    """In order from the west, whatever the order of the rows."""
    pairs = np.ascontiguousarray(positions, float).view(complex)
    return np.unique(pairs).view(float).reshape(-1, 2)


def sites_of(positions: Floats, spherical: bool) -> Floats:
    """The different positions; of very many, one in each cell of a fine lattice."""
    if spherical:
        positions = np.column_stack([in_one_piece(positions[:, 0]), positions[:, 1]])
    sites = distinct(positions)
    if len(sites) <= _MOST_SITES:
        return sites
    size = np.ptp(np.quantile(sites, [0.02, 0.98], axis=0), axis=0).max() / 127.3
    for _ in range(8):
        cells = ((sites - sites.min(axis=0)) / (size or 1)).astype(np.int64)
        first = np.unique(cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1], return_index=True)[1]
        if len(first) > _MOST_SITES / 4:
            break
        size /= 2
    return sites[np.sort(first)]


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
            up = -tried[KDTree(points).query(tried)[0].argmax()]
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


def triangulation(points: Floats) -> tuple[Delaunay, Floats]:
    """Of the points less the origin that comes with it.

    A square has two diagonals. A slight, fixed shake chooses, so that rounding does not.
    """
    shake = np.random.default_rng(0).uniform(-1e-8, 1e-8, points.shape)
    origin = points.mean(axis=0)
    return Delaunay(points - origin + shake * np.ptp(points, axis=0).max()), origin


def circumcircles(points: Floats, triangles: Integers) -> tuple[Floats, Floats]:
    """Centres and radii. A flat triangle's are not finite."""
    corners = np.ascontiguousarray(points).view(complex)[:, 0][triangles]
    b, c = (corners[:, 1:] - corners[:, :1]).T
    with np.errstate(all="ignore"):
        centre = 0.5j * (b * abs(c) ** 2 - c * abs(b) ** 2) / (b.conj() * c).imag
    return (centre + corners[:, 0]).view(float).reshape(-1, 2), abs(centre)
