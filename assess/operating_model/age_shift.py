"""Moving fish to older ages, where a catch's numbers are right but its weight is too low."""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from cpue_common.errors import InputError


def shifted(numbers: ArrayLike, proportion: float, ages: Sequence[int]) -> NDArray[np.float64]:
    """From the first of `ages` up, each age passes `proportion` of what it holds to the next.

    For ages 2-4: N2' = (1-p) N2, N3' = (1-p) (N3 + p N2), N4' = N4 + p (N3 + p N2).
    `numbers` start at age 0.
    """
    moved = np.array(numbers, float)
    for age in range(ages[0], ages[1]):
        moved[age + 1] += proportion * moved[age]
        moved[age] *= 1 - proportion
    return moved


def solve_proportion(
    numbers: ArrayLike, weights: ArrayLike, ratio: float, ages: Sequence[int], year: int
) -> float:
    """The proportion that makes the catch `ratio` times as heavy."""

    def reached(proportion: float) -> float:
        return float(np.dot(shifted(numbers, proportion, ages), weights) / np.dot(numbers, weights))

    if abs(ratio - 1) < 1e-12:
        return 0.0
    if not 1 < ratio <= reached(1):
        raise InputError(
            f"no age shift gives a weight ratio of {ratio:g} in {year}",
            remedy=f"It can reach from 1 to {reached(1):.6f}. Change the ratio, or widen `ages`.",
        )
    return float(
        scipy.optimize.brentq(lambda proportion: reached(proportion) - ratio, 0, 1, xtol=1e-12)
    )
