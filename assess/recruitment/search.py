"""The search for a stock-recruitment model's best parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import scipy

from assess.recruitment.curves import Curve
from assess.recruitment.model import Array, Model
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.retrospective import Solution, Starts, several_starts


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model with the ends of its searches."""

    model: Model
    starts: Starts[Array]

    @property
    def point(self) -> Array:
        return self.starts.best.fit

    @property
    def loglik(self) -> float:
        return -self.starts.best.objective

    @property
    def aicc(self) -> float:
        """-2 lnL + 2k + 2k (k + 1) / (n - k - 1)."""
        k, n = self.model.parameter_count, len(self.model.years)
        return -2 * self.loglik + 2 * k + 2 * k * (k + 1) / (n - k - 1)

    @cached_property
    def curves(self) -> list[Curve]:
        return self.model.curves(self.point)

    @property
    def on_bound(self) -> np.ndarray:
        return np.minimum(self.point, 1 - self.point) < 1e-4

    @property
    def bound_names(self) -> list[str]:
        named = zip(self.model.searched, self.on_bound, strict=True)
        return list(dict.fromkeys(name for (name, _, _), bound in named if bound))


def fit_model(model: Model, starts: int, tolerance: float = 1e-7) -> Fitted:
    """Scan the whole range, then search from the best points that lie apart."""
    k, n = model.parameter_count, len(model.years)
    if n < k + 2 or np.bincount(model.regime).min() < 3:
        cause = f"{n} years of recruitment are too few for {k} parameters"
        raise InputError(cause, remedy=f"It takes {k + 2} years, and three in each regime.")
    points = _scan(len(model.searched))
    values, chosen = model.objective(points), list[Array]()
    while len(chosen) < starts and np.isfinite(values).any():
        chosen.append(points[np.nanargmin(values)])
        values[np.abs(points - chosen[-1]).max(axis=1) < 0.08 * points.shape[1] ** 0.7] = np.inf
    return Fitted(model, several_starts(partial(_solve, model, tolerance), chosen))


@cache
def _scan(size: int) -> Array:
    """Points spread evenly over the unit cube, by an additive recurrence."""
    steps = (
        np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37] * size)[:size]
        + np.arange(size) // 12 * np.pi
    )
    return np.outer(np.arange(1, min(250 * 2**size, 3000)), steps) % 1


def _solve(model: Model, tolerance: float, start: Array) -> Solution[Array]:
    point, value, settled = descend(model.objective, start, tolerance, model.loss == "L1")
    estimates = {
        f"{name}{number if model.regime.any() else ''}": estimate
        for number, curve in enumerate(model.curves(point), 1)
        for name, estimate in curve.parameters.items()
        if name in ("a", "b", "gamma")
    }
    return Solution(
        point, value, estimates, "" if settled else Finding("recruitment.not_converged").reason
    )


def descend(
    objective: Callable[[Array], Array], start: Array, tolerance: float, kinked: bool = False
) -> tuple[Array, float, bool]:
    """A minimum within the unit cube by Nelder and Mead's method, which needs no derivatives.

    A sine folds the cube's walls away. A simplex may stall at a kink, and so starts again there.
    """

    def at(angles: Array) -> float:
        return float(objective((1 + np.sin(angles[None])) / 2)[0])

    size, angles, value = len(start), np.arcsin(2 * start - 1), np.inf
    options = {
        "xatol": tolerance * 10,
        "fatol": tolerance,
        "maxfev": 600 * size,
        "adaptive": size > 2,
    }
    for _ in range(4):
        simplex = angles + np.eye(size + 1, size, -1) * 0.02
        found = scipy.optimize.minimize(
            at, angles, method="Nelder-Mead", options=options | {"initial_simplex": simplex}
        )
        settled = value - found.fun < 10 * tolerance or (
            found.success and (size == 1 or not kinked)
        )
        angles, value = found.x, float(found.fun)
        if settled:
            break
    return (1 + np.sin(angles)) / 2, value, bool(settled or found.success)
