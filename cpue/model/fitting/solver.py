"""Solving one linear predictor, by the quickest means that converges."""

from dataclasses import replace

import numpy as np

from cpue.model.families.family import Adjustment, Observations
from cpue.model.fitting import nested
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.fitting.solution import Solution
from cpue.model.fitting.steps import iterate
from cpue.model.matrices.design import Design
from cpue.model.terms.binning import LARGE

_MOST_STEPS = 150
_MOST_STEPS_WHILE_TUNING = 25


def solve(
    design: Design,
    data: Observations,
    smoothness: Smoothness,
    start: Solution,
    *,
    hold_family: bool = False,
) -> Solution:
    """With `hold_family`, an iterative fit keeps the dispersion and shape that it starts with."""
    if start.family.link == "identity":
        return _solve_linear(design, data, smoothness, start)
    nests = len(start.log_lambda) > 0 and not hold_family
    most = _MOST_STEPS_WHILE_TUNING if nests else _MOST_STEPS
    found = replace(start, iterations=0)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        try:
            found = iterate(
                design, data, smoothness, found, "smoothness" if hold_family else "everything", most
            )
            if nests and found.ending != "converged":
                origin = found if found.ending == "iterations" else start
                found = nested.search(design, data, smoothness, origin)
        except np.linalg.LinAlgError:
            return replace(found, ending="overflow")
    if (
        found.ending == "iterations"
        and found.family.limits
        and not nests
        and np.abs(found.eta).max() > 100
    ):
        return replace(found, ending="separation")
    return found


def _solve_linear(
    design: Design, data: Observations, smoothness: Smoothness, start: Solution
) -> Solution:
    """`start.gram` is exact. Solving for the change from `start` refines it as well."""
    if design.rows > LARGE and not len(start.log_lambda):
        family = start.family.estimate(data, start.eta, Adjustment())
        return replace(start, family=family, ending="converged", iterations=1)
    residual = data.y - start.eta
    score, log_lambda = design.totals(data.weighted(residual)), start.log_lambda
    if len(log_lambda):
        squares = (
            float(data.weighted(residual) @ residual),
            data.count / smoothness.gamma - smoothness.free,
        )
        log_lambda = smoothness.choose(
            start.gram, start.coefficients, score, log_lambda, 1.0, 0 * log_lambda, squares
        )
    ridge = smoothness.ridge(log_lambda)
    step = start.gram.factor(ridge).solve(score - ridge * start.coefficients)
    coefficients, eta = start.coefficients + step, start.eta + design.times(step)
    adjustment = Adjustment(float(ridge @ coefficients**2), smoothness.free * smoothness.gamma)
    family = start.family.estimate(data, eta, adjustment)
    return Solution(coefficients, eta, family, log_lambda, start.gram, "converged", 1)
