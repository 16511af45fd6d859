"""The normal and Gamma distributions."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import scipy
from scipy import special

from cpue.model.arrays import Floats
from cpue.model.families.family import Adjustment, Family, Observations, Sampler
from cpue.model.families.links import Link

# An exact fit has no dispersion, and the likelihood must stay finite all the same.
_LEAST_DISPERSION = 1e-280


@dataclass(frozen=True)
class Gaussian(Family):
    link: Link = field(default="identity", kw_only=True)

    name = "gaussian"
    has_dispersion = takes_pearson = True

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

    def normaliser(self, data: Observations) -> Floats | float:
        variance = self.dispersion / (1 if data.precision is None else data.precision)
        return np.log(2 * np.pi * variance) / 2

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        upper = special.ndtr((y - mean) / np.sqrt(self.dispersion / precision))
        return upper, upper

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        return self.sampler(mean, precision)(random)

    def sampler(self, mean: Floats, precision: Any = 1) -> Sampler:
        return partial(_normal, mean, np.sqrt(self.dispersion / precision))

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        residual = data.y - eta
        squares = float(data.weighted(residual) @ residual) + adjustment.roughness
        variance = squares / (data.count - adjustment.free)
        return replace(self, dispersion=max(variance, _LEAST_DISPERSION))

    def start(self, data: Observations) -> Floats:
        return data.y


def _normal(mean: Floats, sd: Floats, random: np.random.Generator) -> Floats:
    return mean + sd * random.standard_normal(mean.shape)


@dataclass(frozen=True)
class Gamma(Family):
    """With a log link. The shape is one over the dispersion."""

    name = "gamma"
    has_dispersion = takes_pearson = True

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
        shape = (1 if precision is None else precision) / np.maximum(self.dispersion, 1e-12)
        return shape * (np.log(shape * y / mean) - y / mean) - np.log(y) - special.gammaln(shape)

    def normaliser(self, data: Observations) -> Floats | float:
        shape = (1 if data.precision is None else data.precision) / self.dispersion
        return special.gammaln(shape) - shape * np.log(shape) + (1 - shape) * np.log(data.y)

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        dispersion = self.dispersion / precision
        upper = special.gammainc(1 / dispersion, y / mean / dispersion)
        return upper, upper

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        dispersion = self.dispersion / precision
        return random.gamma(1 / dispersion, mean * dispersion)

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
        return replace(self, dispersion=np.exp(scipy.optimize.brentq(score, guess - 20, guess + 1)))
