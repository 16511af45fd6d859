"""Thin-plate splines, on a plane or a sphere, cut down to their leading eigenfunctions (Wood 2003).

The coefficients are mgcv's, as the penalties of `ts`, `select` and `sp` depend on them.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import linalg, special
from scipy.linalg import blas
from scipy.sparse.linalg import LinearOperator, eigsh

from cpue.model.arrays import Floats, combinations, value_codes
from cpue.model.terms.splines import Natural, Spline

_ROWS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class _Plate:
    """Sums of a kernel about the knots, and then the functions that have no roughness."""

    #: From the covariates to the coordinates that the other two take.
    place: Callable[[Floats], Floats]
    kernel: Callable[[Floats, Floats], Floats]
    flat: Callable[[Floats], Floats]
    knots: Floats
    weights: Floats

    def __call__(self, points: Floats) -> Floats:
        index, examples = combinations([value_codes(x) for x in points.T], len(points))
        # Binned points come in this order, and each only once.
        as_given = len(examples) == len(points) and (np.diff(index) == 1).all()
        distinct, rough = self.place(points[examples]), self.weights.shape[1]
        values = np.empty((len(distinct), rough + (flat := self.flat(distinct)).shape[1]))
        for rows in _few_rows(len(distinct)):
            values[rows, :rough] = self.kernel(distinct[rows], self.knots) @ self.weights
        values[:, rough:] = flat
        return values if as_given else values[index]


def _few_rows(count: int) -> list[slice]:
    """So few that their kernel stays in the cache."""
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE)]


def thin_plate_order(dimension: int, order: int | None) -> int:
    return order if order is not None and 2 * order > dimension else (dimension + 1) // 2 + 1


def thin_plate(
    points: Floats, size: int, order: int, centre: Floats, unit: float, counts: Floats | None
) -> Spline:
    """mgcv's `tp` on these knots, each of which stands for `counts`. `centre` is the data's.

    In two dimensions the eigenfunctions change a little with the `unit` of length.
    """
    place = functools.partial(_standardised, centre, unit)
    kernel, flat = (functools.partial(own, order=order) for own in (_plane_kernel, _monomials))
    plate = _Plate(place, kernel, flat, place(points), np.zeros(0))
    spline, at_knots = _truncated(plate, size, counts, pivots=slice(None, None, -1))
    if points.shape[1] > 1 or order != 2:
        return spline
    # On a line these are natural cubic splines, which are far quicker to evaluate as such.
    apart = np.diff(plate.knots[:, 0], prepend=-np.inf) > 1e-6
    return replace(spline, basis=Natural(points[apart, 0], at_knots[apart]))


def on_sphere(points: Floats, size: int, order: int, counts: Floats | None = None) -> Spline:
    """mgcv's `sos` on knots of latitude and longitude, in degrees."""
    kernel = functools.partial(_sphere_kernel, order=order)
    flat = functools.partial(_monomials, order=2 if order == -1 else 1)
    plate = _Plate(_unit_vectors, kernel, flat, _unit_vectors(points), np.zeros(0))
    return _truncated(plate, size, counts, pivots=slice(None))[0]


def _truncated(
    plate: _Plate, size: int, counts: Floats | None, pivots: slice
) -> tuple[Spline, Floats]:
    """The spline, and its basis at the knots. The constraints take the place of the first
    eigenvectors in the order of `pivots`.
    """
    count, flat = len(plate.knots), plate.flat(plate.knots)
    root = np.ones((count, 1)) if counts is None else np.sqrt(counts)[:, None]
    # Only its upper triangle is filled, and read.
    kernel = np.zeros((count, count), order="F")
    for rows in _few_rows(count):
        own = plate.kernel(plate.knots[rows], plate.knots[: rows.stop])
        kernel.T[rows, : rows.stop] = (
            own if counts is None else own * root[rows] * root[: rows.stop].T
        )
    vectors = np.eye(size)
    if count > size:
        if count < 8 * size:
            values, vectors = linalg.eigh(kernel, lower=False)
        else:
            times = LinearOperator(
                kernel.shape, functools.partial(blas.dsymv, 1, kernel), dtype=float
            )
            values, vectors = eigsh(times, size, v0=np.cos(np.arange(count) ** 2), tol=1e-12)
        leading = np.argsort(-np.abs(values))[:size]
        leading = leading[np.argsort(-values[leading])]
        values, vectors = values[leading], vectors[:, leading]
    free = flat.shape[1]
    allowed = linalg.qr((vectors.T @ (root * flat))[pivots])[0][:, free:][pivots, pivots]
    weights = vectors @ allowed
    rough = blas.dsymm(1, kernel, weights)
    penalty = (allowed.T * values) @ allowed if count > size else weights.T @ rough
    spline = Spline(
        replace(plate, weights=weights * root), np.pad(penalty, (0, free)), free, scaled=True
    )
    return spline, np.hstack([rough / root, flat])


def _standardised(centre: Floats, unit: float, points: Floats) -> Floats:
    return (points - centre) / unit


def _monomials(points: Floats, order: int) -> Floats:
    """Those of a degree below `order`. The first coordinate's power changes fastest."""
    every = itertools.product(range(order), repeat=points.shape[1])
    axes = [np.repeat(range(len(own)), own[::-1]) for own in every if sum(own) < order]
    return np.column_stack([points[:, own].prod(axis=1) for own in axes])


def _plane_kernel(points: Floats, knots: Floats, order: int) -> Floats:
    power = 2 * order - points.shape[1]
    if power < 2:  # its root would show the rounding errors of the product below
        return -scipy.spatial.distance.cdist(points, knots)
    first = np.column_stack([points, (points**2).sum(axis=1), np.ones(len(points))])
    squared = first @ np.vstack([-2 * knots.T, np.ones(len(knots)), (knots**2).sum(axis=1)])
    np.maximum(squared, 1e-300, out=squared)
    factor = np.sqrt(squared) if power % 2 else np.log(squared)
    for _ in range(power // 2):
        factor *= squared
    return factor if power // 2 % 2 else -factor  # the sign that makes the roughness positive


def _unit_vectors(points: Floats) -> Floats:
    latitude, longitude = np.radians(points).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.sin(longitude), across * np.cos(longitude), np.sin(latitude)]
    )


def _sphere_kernel(points: Floats, knots: Floats, order: int) -> Floats:
    """Duchon's splines of the chord below order 0, Wendelberger's at 0, and above it Wahba's
    (1981), up to a constant factor.
    """
    if order < 0:
        chord = scipy.spatial.distance.cdist(points, knots)
        return -chord if order == -2 else special.xlogy(chord**2, chord)
    haversine = np.minimum(scipy.spatial.distance.cdist(points, knots, "sqeuclidean") / 4, 1)
    if order == 0:
        return 1 - np.pi**2 / 6 + special.spence(haversine)
    # Her integrals of u^n / sqrt(u^2 - 4 w u + 4 w) from 0 to 1, by their recurrence in n.
    root = np.sqrt(np.maximum(haversine, 1e-40))
    before = np.log1p(1 / root)
    integral = 1 - 2 * root + 2 * haversine * before
    for n in range(2, order + 1):
        following = (1 + haversine * ((4 * n - 2) * integral - 4 * (n - 1) * before)) / n
        before, integral = integral, following
    return (integral - 1 / (order + 1)) / math.factorial(order)
