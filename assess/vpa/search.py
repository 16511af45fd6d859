"""The search for a VPA's parameters, and the verdict on where it ended."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import scipy

from assess.curvature import curvature
from assess.findings import failure
from assess.stock import Array
from assess.vpa import kernel
from assess.vpa.problem import Problem
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.retrospective import Solution, Starts, several_starts

#: The search is walled in by these; an F beyond `_RUNAWAY` counts as run away.
_WALLS = np.log([1e-7, 15.0])
_RUNAWAY = (1e-5, 8.0)
#: A biomass of this many times the largest catch: the catch would say nothing of such a stock.
_ABSURD_STOCK = 200
_COLLAPSED_SIGMA = 2e-3
_STEP = 1e-5
_BASINS = 8


def start_points(problem: Problem, first_f: Sequence[float], count: int) -> list[Array]:
    """`first_f`, then F drawn between 0.01 and 2. A longer list begins with a shorter one."""
    size, extras = problem.f_count, len(problem.extra_parameters)
    if size and len(first_f) not in (1, size):
        cause = f"start_f lists {len(first_f)} values, and {size} F are estimated"
        raise InputError(cause, remedy=f"Give 1 or {size}.")
    first = np.concatenate([np.resize(np.log(first_f), size), np.full(extras, -0.5)])
    low, high = (np.repeat(ends, [size, extras]) for ends in ([np.log(0.01), -2], [np.log(2), 0.5]))
    draws = np.random.default_rng(problem.seed).uniform(low, high, (count - 1, size + extras))
    return [first, *draws] if size + extras else [first]


def screened_starts(problem: Problem) -> list[Array]:
    """The lowest points of an even design that are lower than all their neighbours.

    Each stands in a basin of its own, and none depends on the seed or on a start that was given.
    """
    size, extras = problem.f_count, len(problem.extra_parameters)
    if not size + extras:
        return []
    cube, neighbours = _design(size + extras)
    low, high = (np.repeat(ends, [size, extras]) for ends in ([np.log(0.01), -2], [np.log(5), 0.5]))
    points = low + cube * (high - low)
    with np.errstate(all="ignore"):
        values = problem.evaluate(points)
    values = np.where(np.isfinite(values), values, np.inf)
    lowest = np.flatnonzero((values[:, None] < values[neighbours]).all(axis=1))
    return list(points[lowest[np.argsort(values[lowest])][:_BASINS]])


@cache
def _design(size: int) -> tuple[Array, np.ndarray]:
    """Points of the unit cube, by the additive recurrence of Roberts, and each one's nearest."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (size + 1))
    cube: Any = (
        np.outer(np.arange(1, min(64 << size, 2048)), root ** -np.arange(1.0, size + 1)) % 1.0
    )
    return cube, scipy.spatial.KDTree(cube).query(cube, 2 * size + 1)[1][:, 1:]


def search(problem: Problem, starts: Sequence[Array]) -> Starts[Array]:
    return several_starts(partial(_solve, problem), starts)


def _solve(problem: Problem, start: Array) -> Solution[Array]:
    point, settled = start, True
    with np.errstate(all="ignore"):
        if len(start):
            point, settled = _minimise(problem, start)
        objective = float(problem.evaluate(point[None], whole=True)[0])
        stock, numbers = problem.stock, problem.cohorts.numbers[:, :-1]
        fishing = problem.cohorts.fishing[:, :-1]
        estimates = {
            "biomass": float(numbers[:, -1] @ stock.weight[:, -1]),
            "ssb": float(numbers[:, -1] @ (stock.weight[:, -1] * stock.maturity[:, -1])),
            "f": float(stock.mean_f(fishing, problem.settings.fbar_ages, np.s_[-1:])[0]),
        }
        if not np.isfinite(objective) or not np.isfinite(numbers).all():
            cause: Finding | None = _cause(problem, "no_solution")
        else:
            cause = _collapse(problem) or _inverted(problem) or _runaway(problem, point, objective)
    if cause is None and not settled:
        cause = _cause(problem, "undetermined")
    return Solution(point, objective, estimates, failure(cause) if cause else "")


def _cause(problem: Problem, case: str, **facts: object) -> Finding:
    """The remedy depends on how the terminal F is found."""
    method = problem.settings.terminal_f
    method_name = "given" if isinstance(method, tuple) else method
    return Finding(f"vpa.vpa_converged.{case}", "fail", method=method_name, **facts)


def _minimise(problem: Problem, start: Array) -> tuple[Array, bool]:
    """Quasi-Newton steps, then Newton's. Also whether the end is a strict minimum."""
    size = len(start)
    stencil = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) * _STEP
    low, high = np.full(size, _WALLS[0]), np.full(size, _WALLS[1])

    def value_and_slope(point: Array) -> tuple[float, Array]:
        inside = np.minimum(np.maximum(point, low), high)
        values, beyond = problem.evaluate(inside + stencil), point - inside
        if not np.isfinite(values.sum()):
            return 1e10, np.zeros(size)
        slope = (values[1 : size + 1] - values[size + 1 :]) / (2 * _STEP)
        return values[0] + beyond @ beyond, np.where(beyond == 0, slope, 2 * beyond)

    options = {"ftol": 1e-13, "gtol": 1e-8, "maxiter": 400, "maxcor": 20}
    point = scipy.optimize.minimize(
        value_and_slope, start, jac=True, method="L-BFGS-B", options=options
    ).x
    point = np.clip(point, low, high)
    for _ in range(15):
        (value, slope), hessian = value_and_slope(point), curvature(problem.evaluate, point)
        flat = 1e-6 * (1 - problem.tuning.strength)
        if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] < flat:
            break
        step = np.linalg.solve(hessian, slope)
        trials = np.clip(point - np.outer([1, 0.3, 0.1, 0.01], step), low, high)
        values = np.nan_to_num(problem.evaluate(trials), nan=np.inf)
        if values.min() <= value:
            point = trials[values.argmin()]
        if np.abs(step).max() < 1e-4:
            return point, True
        if values.min() > value:
            return point, np.abs(step).max() < 1e-3
    return point, False


def _exact_fits(problem: Problem) -> list[str]:
    """The indices whose sigma has gone to zero at the point that was last evaluated."""
    tuning = problem.tuning
    exact = (tuning.fits[:, kernel.SIGMA] < _COLLAPSED_SIGMA) & (tuning.weight > 0)
    if not tuning.likelihood or problem.settings.sigma_floor:
        return []
    return [one.series.name for one, gone in zip(problem.observed, exact, strict=True) if gone]


def _collapse(problem: Problem) -> Finding | None:
    counted = [one for one in problem.observed if one.series.settings.weight]
    free = problem.f_count + len(problem.extra_parameters)
    spare = sum(len(one.series.years) - one.parameter_count for one in counted) - free
    names = _exact_fits(problem)
    # Data without error are fitted exactly by the true stock, which is no fault.
    if not names or not free or (len(names) == len(counted) and spare > 2):
        return None
    return _cause(problem, "collapse", indices=names)


def _inverted(problem: Problem) -> Finding | None:
    exponents = problem.tuning.fits[problem.tuning.weight > 0, kernel.EXPONENT]
    if not problem.tuned or (exponents > 0).any():
        return None
    return _cause(problem, "inverted")


def _runaway(problem: Problem, point: Array, objective: float) -> Finding | None:
    stock = problem.stock
    fishing = problem.cohorts.fishing[: stock.oldest[-1], -2].copy()
    high, low = fishing > _RUNAWAY[1], np.zeros(len(fishing), bool)
    if problem.settings.terminal_f == "all":
        low[problem.estimated_rows] = fishing[problem.estimated_rows] < _RUNAWAY[0]
    if isinstance(problem.settings.terminal_f, tuple):
        return None
    biomass = problem.cohorts.numbers[:, -2] @ stock.weight[:, -1]
    if not low.any() and biomass > _ABSURD_STOCK * stock.catch.max():
        low = fishing <= max(fishing.min(), 1 / _ABSURD_STOCK)
    # The objective flattens as F goes to zero, so a search may stop short of the wall.
    small = np.flatnonzero(point[: problem.f_count] < np.log(1e-3))
    if len(small) and not low.any():
        further = point.copy()
        further[small] -= 2
        if problem.evaluate(further[None])[0] < objective + 1e-6:
            low = fishing < 1e-3
    for rows, towards in ((low, "zero"), (high, "infinity")):
        if rows.any():
            ages = stock.ages[: len(rows)][rows].tolist()
            return _cause(problem, "runaway", towards=towards, ages=ages)
    return None
