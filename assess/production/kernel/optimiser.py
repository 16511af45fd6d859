"""BFGS on the Laplace approximation, for a batch of fits in one call."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.compiled import compiled, inner_loop
from assess.production.kernel.laplace import marginal_density
from assess.production.kernel.layout import Design, Floats, Work, new_work
from assess.production.kernel.shared import Shared, new_shared

# The approximation falls without bound where the inner Hessian turns singular. A search that has
# met such an edge creeps along it, and is known by its many refused steps.
_MOST_SETBACKS = 25


class Batch(NamedTuple):
    """A row for each fit. Data with one row serve every fit."""

    theta: Floats
    states: Floats
    #: The inverse Hessian of the objective. Parameters move only within its column space, which
    #: is how any of them, or any ratio of two, is held fixed.
    curvature: Floats
    log_catch: Floats
    log_index: Floats


class Minima(NamedTuple):
    values: Floats
    gradients: Floats
    converged: NDArray[np.bool_]
    #: As the last evaluation of the last fit left it.
    work: Work
    shared: Shared | None


def minimise(
    design: Design,
    batch: Batch,
    *,
    tolerance: float = 1e-8,
    evaluations: int = 600,
    state_tolerance: float = 1e-5,
) -> Minima:
    """Move the batch's parameters, states and curvature to each fit's optimum, in place.

    A fit has converged when its Newton decrement, twice the fall still expected, is below
    `tolerance`.
    """
    rows, count = batch.theta.shape
    size = batch.states.shape[1]
    work = new_work(design, size)
    shared = None if design.error_roots is None else new_shared(design.error_roots, size)
    found = Minima(np.empty(rows), np.zeros((rows, count)), np.zeros(rows, bool), work, shared)
    limits = tolerance, evaluations, state_tolerance
    _minimise_each(design, batch, found, limits, np.zeros((4, count)), np.empty(size))
    return found


def evaluate(
    design: Design, theta: Floats, states: Floats, log_catch: Floats, log_index: Floats
) -> Minima:
    """The objective and its gradient at each row of `theta`. Moves `states` to their modes."""
    batch = Batch(theta, states, np.zeros((*theta.shape, theta.shape[1])), log_catch, log_index)
    return minimise(design, batch, evaluations=1, state_tolerance=1e-7)


@compiled
def _minimise_each(
    design: Design,
    batch: Batch,
    found: Minima,
    limits: tuple[float, int, float],
    scratch: Floats,
    moved: Floats,
) -> None:
    tolerance, evaluations, state_tolerance = limits
    trial, trial_gradient, direction, image = scratch[0], scratch[1], scratch[2], scratch[3]
    for row in range(batch.theta.shape[0]):
        theta, states, gradient = batch.theta[row], batch.states[row], found.gradients[row]
        log_catch = batch.log_catch[row % batch.log_catch.shape[0]]
        log_index = batch.log_index[row % batch.log_index.shape[0]]
        best, length, decrement, setbacks = math.inf, 0.0, 0.0, 0
        for attempt in range(evaluations):
            for i in range(theta.size):
                trial[i] = theta[i] - length * direction[i] if attempt else theta[i]
            for i in range(states.size):
                moved[i] = states[i]
            value = marginal_density(
                trial, moved, log_catch, log_index, design, found.work, found.shared,
                state_tolerance, trial_gradient,
            )  # fmt: skip
            # The allowance is the error that the states' tolerance leaves in a value.
            if not value < best - 1e-4 * length * decrement + 100 * state_tolerance**2:
                # To the lowest point of the parabola along the line, within reason.
                shrink = length * decrement / (2 * (value - best + length * decrement))
                length *= 0.1 if not shrink > 0.1 else 0.5 if shrink > 0.5 else shrink
                setbacks += 1
                if length < 1e-7 or setbacks > _MOST_SETBACKS:
                    found.converged[row] = attempt > 0 and decrement < 1e-5
                    break
                continue
            if attempt:
                _update(batch.curvature[row], length, direction, gradient, trial_gradient, image)
            best = value
            for i in range(theta.size):
                theta[i], gradient[i] = trial[i], trial_gradient[i]
            for i in range(states.size):
                states[i] = moved[i]
            decrement, length = _direction(batch.curvature[row], gradient, direction)
            if not decrement > tolerance:
                found.converged[row] = decrement >= 0
                break
        found.values[row] = best


@inner_loop
def _direction(curvature: Floats, gradient: Floats, direction: Floats) -> tuple[float, float]:
    """The Newton decrement, and a step length that moves no log parameter by more than one."""
    decrement, largest = 0.0, 1.0
    for i in range(gradient.size):
        total = 0.0
        for j in range(gradient.size):
            total += curvature[i, j] * gradient[j]
        direction[i] = total
        decrement += total * gradient[i]
        largest = abs(total) if abs(total) > largest else largest
    return decrement, 1 / largest


@inner_loop
def _update(
    curvature: Floats, length: float, direction: Floats, old: Floats, new: Floats, image: Floats
) -> None:
    along = across = 0.0
    for i in range(old.size):
        total = 0.0
        for j in range(old.size):
            total += curvature[i, j] * (old[j] - new[j])
        image[i] = total
        across += total * (old[i] - new[i])
        along += direction[i] * (old[i] - new[i])
    if along * length > 1e-14:
        scale, over_along = (length + across / along) / along, 1 / along
        for i in range(old.size):
            for j in range(old.size):
                mixed = image[i] * direction[j] + direction[i] * image[j]
                curvature[i, j] += scale * direction[i] * direction[j] - mixed * over_along
