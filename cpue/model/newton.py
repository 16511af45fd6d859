"""A bounded Newton search over a few parameters, to a precision that the outer loop can rely on."""

from collections.abc import Callable

import numpy as np

from cpue.model.arrays import Floats
from cpue_common.progress import tick

#: A value, and a way to get the gradient and Hessian at the same point.
Evaluation = tuple[float, Callable[[], tuple[Floats, Floats]]]

_LONGEST_STEP = 3.0


def minimise(
    evaluate: Callable[[Floats], Evaluation],
    start: Floats,
    bounds: tuple[Floats, Floats],
    tolerance: float,
) -> Floats:
    """Steps until no gradient that may be followed is above `tolerance`, or none helps."""
    point = np.clip(start, *bounds)
    value, derivatives = evaluate(point)
    for _ in range(100):
        tick()
        gradient, hessian = derivatives()
        free = ~np.where(gradient > 0, point <= bounds[0], point >= bounds[1])
        # A parameter on a plateau would only wander.
        free &= (np.abs(gradient) > tolerance / 10) | (hessian.diagonal() > 1000 * tolerance)
        if not (np.abs(gradient[free]) > tolerance).any():
            break
        curvatures, axes = np.linalg.eigh(hessian[free][:, free])
        along = (gradient[free] @ axes) / np.maximum(np.abs(curvatures), 1e-10)
        step = np.zeros(len(point))
        step[free] = -axes @ np.clip(along, -_LONGEST_STEP, _LONGEST_STEP)
        rounding = 1e-12 * (abs(value) + 1)
        for _ in range(25):
            trial = np.clip(point + step, *bounds)
            trial_value, derivatives = evaluate(trial)
            if trial_value <= value + rounding:
                break
            step /= 2
        else:
            break
        point, value = trial, trial_value
        if np.abs(step).max() < 1e-5:
            break
    return point


def by_differences(function: Callable[[Floats], float]) -> Callable[[Floats], Evaluation]:
    """Central differences for a smooth function of one or two parameters."""
    size = 2e-4

    def evaluate(point: Floats) -> Evaluation:
        value = function(point)

        def derivatives() -> tuple[Floats, Floats]:
            steps = size * np.eye(len(point))
            up, down = (np.array([function(point + s * step) for step in steps]) for s in (1, -1))
            hessian = np.diag(up + down - 2 * value)
            if len(point) == 2:
                both = function(point + size) + function(point - size) - 2 * value
                hessian[0, 1] = hessian[1, 0] = (both - hessian.trace()) / 2
            return (up - down) / (2 * size), hessian / size**2

        return value, derivatives

    return evaluate
