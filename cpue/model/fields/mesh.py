"""A mesh of triangles, its finite elements, and where positions lie in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from cpue.model.arrays import Floats, Integers

EARTH_RADIUS = 6371.0088  # km, the mean
_POINTS_AT_ONCE = 50_000


def on_sphere(positions: Floats) -> Floats:
    """Longitudes and latitudes as points in space, in km from the Earth's centre."""
    east, north = np.radians(positions).T
    ring = np.cos(north)
    return EARTH_RADIUS * np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])


@dataclass(frozen=True, eq=False)
class Mesh:
    #: x and y; on a sphere, longitude and latitude in degrees, and lengths are then in km.
    vertices: Floats
    triangles: Integers
    spherical: bool = False

    def in_space(self, positions: Floats) -> Floats:
        """Three coordinates, in which distances are right and the triangles are flat."""
        if not self.spherical:
            # Lifted, so that a position is a sum of its triangle's corners, as it is on a sphere.
            centred = positions - self.vertices.mean(axis=0)
            return np.column_stack(
                [centred, np.full(len(positions), np.ptp(self.vertices, axis=0).max())]
            )
        return on_sphere(positions)

    @cached_property
    def corners(self) -> Floats:
        return self.in_space(self.vertices)[self.triangles]

    @cached_property
    def extent(self) -> float:
        """The mesh's breadth."""
        return float(np.sqrt(self.mass.sum()))

    @cached_property
    def edges(self) -> Floats:
        """East and north along the edge that faces each corner."""
        edges = np.roll(self.corners, -2, axis=1) - np.roll(self.corners, -1, axis=1)
        if not self.spherical:
            return edges[..., :2]
        up = np.cross(edges[:, 0], edges[:, 1])
        up *= np.sign(np.einsum("ij,ij->i", up, self.corners[:, 0]))[:, None]
        east = np.cross([1e-12, 0, 1], up)
        axes = np.stack([east, np.cross(up, east)], axis=2)
        return edges @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))

    @cached_property
    def areas(self) -> Floats:
        return np.abs(np.linalg.det(self.edges[:, :2])) / 2

    @cached_property
    def mass(self) -> Floats:
        """A third of each triangle that a vertex touches."""
        return np.bincount(self.triangles.ravel(), np.repeat(self.areas / 3, 3), len(self.vertices))

    @cached_property
    def stiffness(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """The integrals of grad(psi)' H grad(psi) that H[0,0], H[0,1] and H[1,1] multiply."""
        # A basis function's gradient is its facing edge turned a right angle, over twice the area.
        by_x, by_y = -self.edges[..., 1], self.edges[..., 0]
        places = np.repeat(self.triangles, 3, axis=1).ravel(), np.tile(self.triangles, 3).ravel()

        def integral(first: Floats, second: Floats) -> sparse.csr_array:
            values = first[:, :, None] * second[:, None, :] / (4 * self.areas[:, None, None])
            return sparse.csr_array((values.ravel(), places), shape=(len(self.vertices),) * 2)

        return (
            integral(by_x, by_x),
            integral(by_x, by_y) + integral(by_y, by_x),
            integral(by_y, by_y),
        )

    def locate(self, positions: Floats) -> tuple[Integers, Floats]:
        """Each position's triangle, -1 outside the mesh, and its weights on the three corners."""
        points, inverses = self.in_space(positions), np.linalg.inv(self.corners)
        found, weights = np.full(len(points), -1), np.zeros((len(points), 3))
        centres = scipy.spatial.KDTree(self.corners.mean(axis=1))
        # A position is nearly always in one of the few triangles whose centres are nearest.
        # Each round tries the nearer ones again, as the order of ties changes with the count.
        for count in sorted({min(own, len(inverses)) for own in (1, 4, 32, len(inverses))}):
            waiting, step = np.flatnonzero(found < 0), max(1, _POINTS_AT_ONCE // count)
            for rows in (waiting[start : start + step] for start in range(0, len(waiting), step)):
                near = centres.query(points[rows], range(1, count + 1))[1]
                shares = np.einsum("ik,ijkl->ijl", points[rows], inverses[near])
                best = shares.min(axis=2).argmax(axis=1)
                near, shares = (own[np.arange(len(rows)), best] for own in (near, shares))
                inside = shares.min(axis=1) > -1e-9
                found[rows[inside]] = near[inside]
                weights[rows[inside]] = shares[inside] / shares[inside].sum(axis=1, keepdims=True)
        return found, weights
