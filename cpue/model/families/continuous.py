"""The normal and Gamma distributions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize, special

from cpue.model.arrays import Floats
from cpue.model.families.family import Adjustment, Family, Observations

# An exact fit has no dispersion, and the likelihood must stay finite all the same.
_LEAST_DISPERSION = 1e-280


@dataclass(frozen=True)
class Gaussian(Family):
    name = "gaussian"
    link = "identity"
    has_dispersion = True

    def variance(self, mean: Floats) -> Floats:
        return np.ones(len(mean))

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        residual = y - eta
        return residual**2 / 2, residual, np.ones(len(y))

    def information(self, eta: Floats) -> Floats:
        return np.ones(len(eta))

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return (y - mean) ** 2

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        variance = self.dispersion / (1 if precision is None else precision)
        return -((y - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        residual = data.y - eta
        squares = float(data.weighted(residual) @ residual) + adjustment.roughness
        variance = squares / (data.count - adjustment.free)
        return replace(self, dispersion=max(variance, _LEAST_DISPERSION))

    def start(self, data: Observations) -> Floats:
        return data.y


@dataclass(frozen=True)
class Gamma(Family):
    """With a log link. The shape is one over the dispersion."""

    name = "gamma"
    has_dispersion = True

    def variance(self, mean: Floats) -> Floats:
        return mean**2

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        ratio = y * np.exp(-eta)
        return ratio + eta, ratio - 1, ratio

    def information(self, eta: Floats) -> Floats:
        return np.ones(len(eta))

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return 2 * (y / mean - 1 - np.log(y / mean))

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        shape = (1 if precision is None else precision) / max(self.dispersion, 1e-12)
        return shape * (np.log(shape * y / mean) - y / mean) - np.log(y) - special.gammaln(shape)

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        misfit = data.weighted(self.deviance(data.y, np.exp(eta))).sum() + adjustment.roughness
        precision = np.ones(1) if data.precision is None else data.precision

        def score(log_dispersion: float) -> float:
            shape = precision * np.exp(-log_dispersion)
            gap = shape * (np.log(shape) - special.digamma(shape))
            expected = gap[0] * data.count if data.precision is None else data.total(gap)
            return float(misfit * np.exp(-log_dispersion) + adjustment.free - 2 * expected)

        if misfit < 1e-10 * data.count * precision.mean():
            return replace(self, dispersion=max(misfit / data.count, _LEAST_DISPERSION))
        guess = np.log(misfit / (data.count - adjustment.free))
        return replace(self, dispersion=np.exp(optimize.brentq(score, guess - 20, guess + 1)))
