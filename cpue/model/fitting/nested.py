"""A slower and surer search for the smoothness and shape, with a whole fit at every trial.

Tuning them between Newton steps can cycle or crawl where the data say little, as for a species
that is absent from most depths. Here the marginal likelihood itself must improve.
"""

from dataclasses import replace

import numpy as np
import scipy

from cpue.model.arrays import Floats
from cpue.model.families.family import Observations
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.fitting.solution import (
    Solution,
    marginal_loglik,
    moving_weights,
    total_log_density,
)
from cpue.model.fitting.steps import iterate
from cpue.model.matrices.design import Design
from cpue.model.posterior import Ending

_LEVEL = 1e-3  # the largest gradient at an optimum
_MOST_POLISHES = 6


def search(design: Design, data: Observations, smoothness: Smoothness, start: Solution) -> Solution:
    count, shape = len(start.log_lambda), start.family.shape is not None
    best, least, gradient_at_best, steps = (
        start,
        np.inf,
        np.full(count + shape, np.inf),
        start.iterations,
    )
    # The shape is stretched to be about as sharply determined as a log smoothing parameter.
    stretch = np.sqrt((data.y > 0).sum() + 1) / np.ptp(start.family.shape_bounds) ** 0.5

    def evaluate(point: Floats) -> tuple[float, Floats]:
        nonlocal best, least, gradient_at_best, steps
        family = best.family.with_shape(point[-1] / stretch) if shape else best.family
        trial = replace(best, log_lambda=point[:count].copy(), family=family, iterations=0)
        at = iterate(design, data, smoothness, trial, "dispersion", 200)
        steps += at.iterations
        if at.ending != "converged":
            best = best if np.isfinite(least) else at
            return (least + 10 if np.isfinite(least) else 0.0), np.zeros(len(point))
        held = smoothness.held @ at.coefficients**2 / at.family.dispersion / 2
        value, gradient = (
            held - marginal_loglik(data, smoothness, at),
            _gradient(design, data, smoothness, at),
        )
        gradient[count:] /= stretch
        if value < least:
            best, least, gradient_at_best = at, value, gradient
        return value, gradient

    low, high = smoothness.bounds
    point = np.clip(start.log_lambda, smoothness.centre - 8, smoothness.centre + 8)
    if shape:
        ends = stretch * np.array(start.family.shape_bounds)
        low, high = np.r_[low, ends[0]], np.r_[high, ends[1]]
        point = np.r_[point, stretch * (start.family.shape or 0)]
    options = {"gtol": 1e-5, "ftol": 1e-14, "maxfun": 300, "maxcor": 30}
    bounds = scipy.optimize.Bounds(low, high)
    scipy.optimize.minimize(
        evaluate, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    if not np.isfinite(least):
        return replace(best, iterations=steps)
    point = np.r_[best.log_lambda, [stretch * (best.family.shape or 0)] * shape]
    gradient = gradient_at_best
    ending: Ending = "iterations"
    # On many rows, rounding hides the last of the criterion's fall. Its gradient still shows it.
    for _ in range(_MOST_POLISHES):
        free = np.flatnonzero(np.abs(np.clip(point - gradient, low, high) - point) > _LEVEL / 10)
        if np.abs(np.clip(point - gradient, low, high) - point).max() < _LEVEL:
            ending = "converged"
            break
        nudges = 1e-3 * np.eye(len(point))[free]
        hessian = np.array([evaluate(point + nudge)[1] - gradient for nudge in nudges])[:, free]
        step = np.linalg.lstsq((hessian + hessian.T) / 2e-3, gradient[free])[0]
        if not 0 < step @ gradient[free] < 1:
            break
        point[free] = np.clip(point[free] - step, low[free], high[free])
        least = np.inf
        gradient = evaluate(point)[1]
        if not np.isfinite(least):
            break
        if step @ gradient_at_best[free] < _LEVEL**2 and np.abs(step).max() < _LEVEL:
            ending = "converged"
            break
    return replace(best, ending=ending, iterations=steps)


def _gradient(design: Design, data: Observations, smoothness: Smoothness, at: Solution) -> Floats:
    moving, family = moving_weights(design, data, smoothness, at), at.family
    score = smoothness.ridge(at.log_lambda) * at.coefficients  # as the fit has converged
    working = at.gram, at.coefficients, score, at.log_lambda
    criterion = smoothness.criterion(*working, family.dispersion, moving.by_log_lambda)
    gradient = criterion(at.log_lambda)[1]()[0]
    if family.shape is None:
        return gradient
    up, down = (
        total_log_density(family.with_shape(family.shape + step), data, at.eta)
        for step in (1e-4, -1e-4)
    )
    return np.r_[gradient, moving.by_shape - (up - down) / 2e-4 / smoothness.gamma]
