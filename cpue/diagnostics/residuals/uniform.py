"""Tests that residuals are uniform: as a whole, in their spread, their zeros and their tails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre
from scipy import special

from cpue.model.arrays import Floats

#: The share of each tail that counts as outlying: DHARMa's, with 250 simulations.
TAIL = 1 / 251


class Test(NamedTuple):
    """`effect` is the size of the misfit, and `expected` its value under a correct model."""

    test: str
    effect: float
    expected: float
    p_value: float
    n: int


def distance_from_uniform(values: Floats) -> float:
    """Kolmogorov and Smirnov's D."""
    gaps = np.sort(values) - np.arange(len(values)) / len(values)
    return float(max(gaps.max(), 1 / len(values) - gaps.min()))


def uniformity(shown: Floats, tested: Floats, excess: Sequence[float] = (0,)) -> Test:
    """`excess` is how far a correct model puts the density of `tested` from one."""
    root = np.sqrt(len(tested))
    tested = tested + Legendre(excess, domain=(0, 1)).integ(lbnd=0)(tested)
    scaled = distance_from_uniform(tested) * (root + 0.12 + 0.11 / root)  # Stephens (1970)
    tail = float(special.kolmogorov(scaled))
    return Test("uniformity", distance_from_uniform(shown), 0, tail, len(shown))


def dispersion(shown_scores: Floats, tested_scores: Floats, excess: float = 0) -> Test:
    """The mean square of the normal scores, whose sum is chi-squared.

    `excess` is how far above one a correct model puts that of the tested scores.
    """
    count, squares = len(tested_scores), float(tested_scores @ tested_scores) / (1 + excess)
    tail = 2 * min(special.chdtr(count, squares), special.chdtrc(count, squares))
    return Test("dispersion", float(np.mean(shown_scores**2)), 1, float(tail), len(shown_scores))


def zero_inflation(zeros: int, fitted: Floats, drawn: Floats, excess: float = 0) -> Test:
    """Observed zeros over expected ones, from each row's chance of a zero.

    `excess` is how far above the true chances a correct model puts the drawn ones, on average.
    """
    if excess and 0 < (share := float(drawn.mean())) < 1:
        # On the rarer outcome's scale, so that the chances stay between 0 and 1.
        rarer = drawn * np.exp(-np.clip(excess / share, -1, 1))
        commoner = 1 - (1 - drawn) * np.exp(np.clip(excess / (1 - share), -1, 1))
        drawn = np.clip(rarer if share < 0.5 else commoner, 0, 1)
    expected = float(fitted.sum())
    ratio = zeros / expected if expected > 1e-9 else np.inf if zeros else 1.0
    mean, variance = float(drawn.sum()), float(drawn @ (1 - drawn))
    # The binomial with the same mean and variance stands for a sum of unequal chances.
    share = float(np.clip(1 - variance / mean, 1e-9, 1 - 1e-9)) if mean > 0 else 1e-9
    return Test("zeros", ratio, 1, _binomial_tails(zeros, mean / share, share), len(fitted))


def outliers(shown: Floats, tested: Floats) -> Test:
    """Residuals in the outer 0.4% of either tail, over the expected number."""
    found, count = (int((np.abs(u - 0.5) > 0.5 - TAIL).sum()) for u in (shown, tested))
    tail = _binomial_tails(count, len(tested), 2 * TAIL)
    return Test("outliers", found / (2 * TAIL * len(shown)), 1, tail, len(shown))


def _binomial_tails(count: int, trials: float, share: float) -> float:
    """The two-sided mid-p value."""

    def at_least(k: int) -> float:
        if k <= 0 or k >= trials + 1:
            return float(k <= 0)
        return float(special.betainc(k, trials - k + 1, share))

    upper = (at_least(count) + at_least(count + 1)) / 2
    return 2 * min(upper, 1 - upper)
