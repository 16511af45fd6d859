"""Spline bases with their roughness penalties, as in Wood (2017), chapter 5."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg, sparse

from cpue.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Spline:
    """Basis functions of points (one row each), whose combination b has roughness b' penalty b."""

    basis: Callable[[Floats], Floats]
    penalty: Floats
    #: How many independent functions have no roughness.
    free: int
    #: Whether each function is yet to be scaled to the data. The free ones then come last.
    scaled: bool = False


@dataclass(frozen=True, eq=False)
class _Curves:
    """Piecewise polynomials that go on as straight lines beyond their ends, or else repeat."""

    curves: Callable[..., Floats]
    ends: tuple[float, float] | None

    def __call__(self, points: Floats) -> Floats:
        x = points[:, 0]
        if self.ends is None:
            return self.curves(x)
        inside = np.clip(x, *self.ends)
        values, outside = self.curves(inside), inside != x
        values[outside] += (x - inside)[outside, None] * self.curves(inside[outside], 1)
        return values


class Natural:
    """Natural cubic splines through the `values` at the `knots`, straight beyond the ends.

    The default smooth needs these, and SciPy's take longer to import than most fits take.
    """

    def __init__(self, knots: Floats, values: Floats) -> None:
        self.knots, self.values, widths = knots, values, np.diff(knots)
        bands = np.array([widths[:-1], 2 * (widths[:-1] + widths[1:]), widths[1:]])
        turns = 6 * np.diff(np.diff(values, axis=0) / widths[:, None], axis=0)
        #: The second derivatives at the knots.
        self.bends = np.pad(linalg.solve_banded((1, 1), bands, turns), ((1, 1), (0, 0)))

    def __call__(self, points: Floats) -> Floats:
        x, count = points[:, 0], len(self.knots)
        left = np.searchsorted(self.knots[1:-1], x)
        width = np.diff(self.knots)[left, None]
        shares = np.column_stack([self.knots[left + 1] - x, x - self.knots[left]]) / width
        inside = np.maximum(shares, 0)
        weights = np.hstack([shares, (inside * inside * inside - shares) * (width**2 / 6)])
        places = left[:, None] + [0, 1, count, count + 1]
        parts = weights.ravel(), places.ravel(), 4 * np.arange(len(x) + 1)
        return sparse.csr_array(parts, (len(x), 2 * count)) @ np.vstack([self.values, self.bends])


def cubic_regression(knots: Floats, *, cyclic: bool = False) -> Spline:
    """mgcv's `cr` and `cc`. The coefficients are the values at the knots."""
    values = np.eye(len(knots) - cyclic)
    basis: Natural | _Curves
    if cyclic:
        closed = np.vstack([values, values[0]])
        basis = _Curves(scipy.interpolate.CubicSpline(knots, closed, bc_type="periodic"), None)
        bends = basis.curves(knots, 2)
    else:
        bends = (basis := Natural(knots, values)).bends
    # The second derivative is linear between knots, so its square has this exact integral.
    widths = np.diff(knots)[:, None]
    middle, change = (bends[1:] + bends[:-1]) / 2, np.diff(bends, axis=0)
    penalty = middle.T @ (widths * middle) + change.T @ (widths * change) / 12
    return Spline(basis, penalty, 1 if cyclic else 2)


def p_spline(low: float, high: float, size: int, order: int, differences: int) -> Spline:
    """mgcv's `ps`: evenly spaced B-splines of degree `order` + 1, penalised by differences."""
    margin, degree = (high - low) / 1000, order + 1
    spacing = (high - low + 2 * margin) / (size - degree)
    knots = low - margin + spacing * np.arange(-degree, size + 1)
    steps = np.diff(np.eye(size), differences, axis=0)
    curves = scipy.interpolate.BSpline(knots, np.eye(size), degree)
    return Spline(_Curves(curves, (knots[degree], knots[size])), steps.T @ steps, differences)


def cyclic_p_spline(knots: Floats, order: int, differences: int) -> Spline:
    """mgcv's `cp`. The first and the last knot are one point of the cycle."""
    size, degree = len(knots) - 1, order + 1
    rounds, places = np.divmod(np.arange(-degree, size + degree + 1), size)
    wrapped = knots[places] + rounds * (knots[-1] - knots[0])
    each = np.eye(size)
    curves = scipy.interpolate.BSpline(
        wrapped, each[np.arange(size + degree) % size], degree, "periodic"
    )
    steps = np.linalg.matrix_power(np.roll(each, 1, axis=1) - each, differences)
    return Spline(_Curves(curves, None), steps.T @ steps, 1)
