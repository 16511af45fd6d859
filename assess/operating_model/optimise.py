"""Minimising an objective whose curvature differs a millionfold between directions.

L-BFGS-B crawls on it. Each round therefore measures the Hessian, changes to coordinates in which
that is the identity, and runs L-BFGS-B there. The Hessian comes from differences of the exact
gradient, which costs less than compiling its exact form would.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from assess.operating_model.backend import Differentiated, Vector

#: A fit has converged when no free parameter has a larger gradient than this.
GRADIENT_TOLERANCE = 0.01
_AIM = 1e-3
_ROUND = 250
_SMALLEST_CURVATURE = 0.1
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Box:
    low: Vector
    high: Vector

    @property
    def bounded(self) -> NDArray[np.bool_]:
        return np.isfinite(self.low)

    def touches(self, point: Vector) -> NDArray[np.bool_]:
        return (point <= self.low + 1e-4) | (point >= self.high - 1e-4)

    def largest_gradient(self, point: Vector, gradient: Vector) -> float:
        """Leaves out the parameters that a bound holds back."""
        held = np.where(gradient > 0, point <= self.low + 1e-9, point >= self.high - 1e-9)
        return float(np.abs(np.where(held, 0, gradient)).max())


@dataclass(frozen=True, eq=False)
class Minimum:
    point: Vector
    value: float
    largest_gradient: float
    iterations: int
    #: Whether it is flat only because it lies on the way to infinity.
    runaway: bool = False

    @property
    def converged(self) -> bool:
        flat = np.isfinite(self.value) and self.largest_gradient < GRADIENT_TOLERANCE
        return bool(flat and not self.runaway)


def curvature(function: Differentiated, point: Vector) -> tuple[Vector, Vector]:
    """The Hessian, and the Jacobian of the tracked quantities."""
    _, gradient, tracked = function(point)
    rows = np.empty((len(point), len(gradient) + len(tracked)))
    for place in range(len(point)):
        moved = point.copy()
        moved[place] += _STEP
        rows[place] = np.concatenate(function(moved)[1:])
    with np.errstate(invalid="ignore", over="ignore"):
        rows = (rows - np.concatenate([gradient, tracked])) / _STEP
        hessian = rows[:, : len(point)]
        return (hessian + hessian.T) / 2, rows[:, len(point) :].T


def whitening(hessian: Vector, box: Box) -> Vector:
    """T such that T' H T is near the identity, and bounded parameters are only rescaled.

    A step in a bounded parameter carries the free ones along to their conditional optimum, so
    the bounds stay a box and no logistic transform can trap a parameter at one.
    """
    hessian = np.nan_to_num(hessian, posinf=0, neginf=0)
    bounded, free = np.flatnonzero(box.bounded), np.flatnonzero(~box.bounded)
    values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
    root = vectors / np.sqrt(np.maximum(np.abs(values), _SMALLEST_CURVATURE))
    cross = root.T @ hessian[np.ix_(free, bounded)]
    remaining = np.abs(hessian[bounded, bounded] - np.sign(values) @ cross**2)
    scale = 1 / np.sqrt(np.maximum(remaining, 4.0))
    transform = np.zeros_like(hessian)
    transform[np.ix_(free, free)] = root
    transform[np.ix_(free, bounded)] = -root @ cross * scale
    transform[bounded, bounded] = scale
    return transform


def minimise(
    function: Differentiated, start: Vector, box: Box, transform: Vector | None, iterations: int
) -> Minimum:
    """Descend from `start`, at first with the whitening of a similar problem if there is one."""
    best = Minimum(start, np.inf, np.inf, 0)
    for round_ in range(40):
        if round_ or transform is None:
            # Far from the optimum the Hessian misleads, so a cold start first goes without it.
            transform = whitening(curvature(function, best.point)[0], box) if round_ else None
        before = best
        best = _descend(function, best, box, transform, min(_ROUND, iterations - best.iterations))
        stalled = round_ > 0 and not best.value < before.value - 1e-9
        if best.converged or stalled or best.iterations >= iterations:
            break
    return best


def _descend(
    function: Differentiated, origin: Minimum, box: Box, transform: Vector | None, iterations: int
) -> Minimum:
    scale = np.full(len(origin.point), 0.1) if transform is None else np.diag(transform)
    scale = np.where(box.bounded | (transform is None), scale, 1.0)
    latest = origin

    def whitened(step: Vector) -> tuple[float, Vector]:
        nonlocal latest
        move = scale * step if transform is None else transform @ step
        point = np.clip(origin.point + move, box.low, box.high)
        value, gradient, _ = function(point)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # High enough to be refused, yet finite, so that the line search backs off.
            return min(latest.value, 1e12) + 1e3, np.zeros_like(step)
        if value <= latest.value + 1e-10:
            latest = Minimum(point, value, box.largest_gradient(point, gradient), 0)
        return value, scale * gradient if transform is None else gradient @ transform

    def stop_when_flat(intermediate_result: object) -> None:
        if latest.largest_gradient < _AIM:
            raise StopIteration

    result = scipy.optimize.minimize(
        whitened,
        np.zeros(len(scale)),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(
            (box.low - origin.point) / scale, (box.high - origin.point) / scale
        ),
        callback=stop_when_flat,
        options={"maxiter": iterations, "maxcor": 20, "ftol": 0, "gtol": 0, "maxls": 30},
    )
    used = origin.iterations + max(int(result.nit), 1)
    return Minimum(latest.point, latest.value, latest.largest_gradient, used)
