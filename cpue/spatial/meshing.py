"""Making a mesh: knots spread over the records, a border around them, and triangles in between."""

from dataclasses import dataclass

import numpy as np
import scipy

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.fields.mesh import Mesh
from cpue.spatial.surface import (
    Chart,
    circumcircles,
    in_space,
    length_of,
    sites_of,
    triangulation,
)

#: The most that a triangle's circumradius is of its shortest edge: an angle of 24 degrees.
_SKINNY = 1.2
#: km. A flat triangle this wide lacks about 1% of its area on the sphere.
_LONGEST_EDGE = 2400
_MARGIN = 0.2
#: Distances that differ by this share are taken for equal, so that rounding chooses nothing.
_TIE = 1e-6


def spread_knots(points: Floats, count: int, cutoff: float = 0.0) -> tuple[Integers, float]:
    """Each knot is the point furthest from those before it. Also gives the least distance
    between knots; no point is further than that from one."""
    away, knots, spacing = np.full(len(points), np.inf), [0], np.inf
    coordinates = np.ascontiguousarray(points.T)
    while len(knots) < count:
        away = np.minimum(away, ((coordinates - points[knots[-1], :, None]) ** 2).sum(axis=0))
        if not (furthest := away.max()) > cutoff**2 * (1 - _TIE):
            break
        knots.append(int((away >= furthest * (1 - _TIE)).argmax()))
        spacing = float(np.sqrt(furthest))
    return np.array(knots), spacing


@dataclass(frozen=True, eq=False)
class Ground:
    """Where the records are. Every mesh of them is made from this."""

    sites: Floats
    spherical: bool

    @classmethod
    def of(cls, positions: Floats, spherical: bool) -> "Ground":
        return cls(sites_of(positions, spherical), spherical)

    @property
    def points(self) -> Floats:
        return in_space(self.sites, self.spherical)

    def knots(self, count: int, cutoff: float | None = None) -> tuple[Floats, float]:
        # Knots a stone's throw apart would cost many vertices around them, and show nothing.
        least = cutoff or length_of(self.points, 0.05) / 2000
        chosen, spacing = spread_knots(self.points, count, least)
        return self.sites[chosen], spacing if len(chosen) > 1 else least

    def mesh(
        self,
        knots: Floats,
        spacing: float,
        margin: float | None = None,
        cover: Floats | None = None,
    ) -> Mesh:
        """`cover` has further positions that must lie inside."""
        inside = self.sites if cover is None else np.vstack([self.sites, cover])
        chart = Chart.around(inside, self.spherical)
        margin = max(margin or _MARGIN * length_of(self.points), 2 * spacing)
        border = _border(chart, chart.flat(inside), in_space(knots, self.spherical), margin)
        points, triangles = _refined(chart, np.vstack([chart.flat(knots), border]), border)
        vertices = np.vstack([knots, chart.positions(points[len(knots) :])])
        if self.spherical:
            vertices[:, 0] -= 360 * ((vertices[:, 0] - knots[:, 0].mean()) / 360).round()
        used, numbers = np.unique(triangles, return_inverse=True)
        return Mesh(vertices[used], numbers.reshape(-1, 3), self.spherical)

    def mesh_within(
        self, knots: int, vertices: int, margin: float | None = None, cover: Floats | None = None
    ) -> Mesh:
        """With fewer knots, if these would need more than so many vertices."""
        while True:
            chosen, spacing = self.knots(knots)
            mesh = self.mesh(chosen, spacing, margin, cover)
            if len(mesh.vertices) <= vertices or len(chosen) < 10:
                return mesh
            knots = int(0.8 * len(chosen))


def _border(chart: Chart, inside: Floats, knots: Floats, margin: float) -> Floats:
    """A convex ring at `margin` from the points, whose steps lengthen away from the knots."""
    hull = (
        inside[scipy.spatial.ConvexHull(inside, qhull_options="QJ").vertices]
        if len(inside) > 3
        else inside
    )
    circle = np.exp(2j * np.pi * (np.arange(48) + 0.3) / 48).view(float).reshape(-1, 2)
    around = (hull[:, None] + margin * chart.scale(hull)[:, None, None] * circle).reshape(-1, 2)
    ring = around[scipy.spatial.ConvexHull(around).vertices]
    ring = np.roll(ring, -(ring @ circle[0]).argmax(), axis=0)
    ring = np.vstack([ring, ring[:1]])
    along = np.append(0, np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum())

    def at(places: Floats) -> Floats:
        return np.column_stack([np.interp(places, along, own) for own in ring.T])

    places, spherical = np.linspace(0, along[-1], 2000), chart.axes is not None
    steps = scipy.spatial.KDTree(knots).query(in_space(chart.positions(at(places)), spherical))[0]
    steps = np.minimum(steps, min(2 * margin, _LONGEST_EDGE if spherical else np.inf))
    counted = (places[1] / np.minimum(steps * chart.scale(at(places)), along[-1] / 12)).cumsum()
    wanted = np.linspace(counted[0], counted[-1], int(np.ceil(counted[-1])), endpoint=False)
    return at(np.interp(wanted, counted, places))


def _refined(chart: Chart, points: Floats, border: Floats) -> tuple[Floats, Integers]:
    """Delaunay refinement: each skinny triangle gets a vertex at the centre of its circle."""
    numbers = np.arange(len(points) - len(border), len(points))
    while True:
        found, origin = triangulation(points)
        triangles = np.sort(found.simplices, axis=1)
        triangles = triangles[np.lexsort(triangles.T)]
        centres, radii = circumcircles(points, triangles)
        edges = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
        skinny = ~(radii < _SKINNY * edges.min(axis=1))
        # Along a straight stretch of the border, rounding makes triangles without area.
        kept = ~(np.isin(triangles, numbers).all(axis=1) & ~(radii < 2 * edges.max(axis=1)))
        large = edges.max(axis=1) > _LONGEST_EDGE * chart.scale(points)[triangles].min(axis=1)
        wanted = kept & (skinny | (large & (chart.axes is not None))) & np.isfinite(radii)
        centres, radii = centres[wanted], radii[wanted]
        usable = (found.find_simplex(centres - origin) >= 0) & ~_beside(centres, border)
        if not usable.any():
            return points, triangles[kept]
        points = np.vstack([points, _apart(centres[usable], radii[usable])])


def _beside(points: Floats, border: Floats) -> Flags:
    """Whether a point is so near a step of the border that it would make a flat triangle."""
    ahead = np.roll(border, 1, axis=0)
    away = np.linalg.norm(points[:, None] - (border + ahead) / 2, axis=2)
    return (away < 0.4 * np.linalg.norm(border - ahead, axis=1)).any(axis=1)


def _apart(centres: Floats, radii: Floats) -> Floats:
    """The centres, the widest circle's first, without those whose circle a former one is in."""
    order = np.argsort(-(np.log(radii / radii.max()) / _TIE / 100).round(), kind="stable")
    free, chosen = np.ones(len(radii), dtype=bool), []
    for number in order:
        if free[number]:
            chosen.append(number)
            free &= np.linalg.norm(centres - centres[number], axis=1) > radii * (1 + _TIE)
    return centres[chosen]


def spacing_at(mesh: Mesh, sites: Floats) -> float:
    """The median edge of the triangles that hold records."""
    triangles = np.unique(mesh.locate(sites)[0])
    return float(np.median(np.linalg.norm(mesh.edges[triangles[triangles >= 0]], axis=2)))


def knots_in(mesh: Mesh, sites: Floats) -> int:
    """How many vertices are the nearest one to some record."""
    nearest = scipy.spatial.KDTree(mesh.in_space(mesh.vertices)).query(mesh.in_space(sites))[1]
    return len(np.unique(nearest))
