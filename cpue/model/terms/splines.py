"""Spline bases with their roughness penalties, as in Wood (2017), chapter 5."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline, CubicSpline
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

from cpue.model.arrays import Floats, combinations, value_codes

_ROWS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Spline:
    """Basis functions of points (one row each), whose combination b has roughness b' penalty b."""

    basis: Callable[[Floats], Floats]
    penalty: Floats
    #: How many independent functions have no roughness.
    free: int


@dataclass(frozen=True, eq=False)
class _Curves:
    """Piecewise polynomials that go on as straight lines beyond their ends, or else repeat."""

    curves: CubicSpline | BSpline
    ends: tuple[float, float] | None

    def __call__(self, points: Floats) -> Floats:
        x = points[:, 0]
        if self.ends is None:
            return self.curves(x)
        inside = np.clip(x, *self.ends)
        values, outside = self.curves(inside), inside != x
        values[outside] += (x - inside)[outside, None] * self.curves(inside[outside], 1)
        return values


def _natural(knots: Floats, values: Floats) -> _Curves:
    return _Curves(CubicSpline(knots, values, bc_type="natural"), (knots[0], knots[-1]))


def cubic_regression(knots: Floats, *, cyclic: bool = False) -> Spline:
    """mgcv's `cr` and `cc`. The coefficients are the values at the knots."""
    values = np.eye(len(knots) - cyclic)
    if cyclic:
        basis = _Curves(
            CubicSpline(knots, np.vstack([values, values[0]]), bc_type="periodic"), None
        )
    else:
        basis = _natural(knots, values)
    # The second derivative is linear between knots, so its square has this exact integral.
    bends, widths = basis.curves(knots, 2), np.diff(knots)[:, None]
    middle, change = (bends[1:] + bends[:-1]) / 2, np.diff(bends, axis=0)
    penalty = middle.T @ (widths * middle) + change.T @ (widths * change) / 12
    return Spline(basis, penalty, 1 if cyclic else 2)


def b_splines(knots: Floats, degree: int) -> Callable[[Floats], Floats]:
    curves = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    return _Curves(curves, (knots[degree], knots[-degree - 1]))


def p_spline(low: float, high: float, size: int, order: int) -> Spline:
    """mgcv's `ps`: evenly spaced B-splines of degree `order` + 1, penalised by differences."""
    margin, degree = (high - low) / 1000, order + 1
    spacing = (high - low + 2 * margin) / (size - degree)
    knots = low - margin + spacing * np.arange(-degree, size + 1)
    differences = np.diff(np.eye(size), order, axis=0)
    return Spline(b_splines(knots, degree), differences.T @ differences, order)


def thin_plate_order(dimension: int, order: int | None) -> int:
    return order if order is not None and 2 * order > dimension else (dimension + 1) // 2 + 1


def _monomials(points: Floats, order: int) -> Floats:
    axes = range(points.shape[1])
    powers = [c for degree in range(order) for c in combinations_with_replacement(axes, degree)]
    return np.column_stack([points[:, list(power)].prod(axis=1) for power in powers])


def _kernel(points: Floats, knots: Floats, order: int) -> Floats:
    squared, power = cdist(points, knots, "sqeuclidean"), 2 * order - points.shape[1]
    factor = np.sqrt(squared) if power % 2 else np.log(squared + 1e-300)
    for _ in range(power // 2):
        factor *= squared
    return factor


@dataclass(frozen=True, eq=False)
class _ThinPlate:
    centre: Floats
    spread: float
    knots: Floats
    order: int
    weights: Floats

    def __call__(self, points: Floats) -> Floats:
        index, examples = combinations([value_codes(x) for x in points.T], len(points))
        distinct = (points[examples] - self.centre) / self.spread
        rough = [
            _kernel(distinct[start : start + _ROWS_AT_ONCE], self.knots, self.order) @ self.weights
            for start in range(0, len(distinct), _ROWS_AT_ONCE)
        ]
        return np.hstack([np.vstack(rough), _monomials(distinct, self.order)])[index]


def thin_plate(points: Floats, size: int, order: int, counts: Floats | None = None) -> Spline:
    """mgcv's `tp`: the `size` leading eigenfunctions of the thin-plate spline on these knots.

    A point stands for `counts` knots.
    """
    centre, spread = points.mean(axis=0), float(points.std(axis=0).max())
    knots = (points - centre) / spread
    root = np.ones((len(knots), 1)) if counts is None else np.sqrt(counts)[:, None]
    kernel = _kernel(knots, knots, order)
    kernel *= root
    kernel *= root.T
    if len(knots) < 8 * size:
        values, vectors = linalg.eigh(kernel)
    else:
        values, vectors = eigsh(kernel, size, v0=np.cos(np.arange(len(knots)) ** 2), tol=1e-12)
    leading = np.argsort(-np.abs(values))[:size]
    values, vectors = values[leading], vectors[:, leading]
    polynomials = _monomials(knots, order)
    free = polynomials.shape[1]
    allowed = linalg.qr(vectors.T @ (root * polynomials))[0][:, free:]
    roughness, turn = linalg.eigh((allowed.T * values) @ allowed)
    weights = vectors @ allowed @ turn
    at_knots = np.hstack([kernel @ weights / root, polynomials])
    weights *= root
    sizes = np.sqrt(np.mean(at_knots[:, :-free] ** 2, axis=0))
    penalty = np.diag(np.r_[np.abs(roughness) / sizes**2, np.zeros(free)])
    if points.shape[1] > 1 or order != 2:
        return Spline(_ThinPlate(centre, spread, knots, order, weights / sizes), penalty, free)
    # On a line these are natural cubic splines, which are far quicker to evaluate as such.
    at_knots[:, :-free] /= sizes
    apart = np.diff(knots[:, 0], prepend=-np.inf) > 1e-6
    return Spline(_natural(points[apart, 0], at_knots[apart]), penalty, free)
