"""The Poisson, negative binomial and binomial distributions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy
from scipy import special

from cpue.model.arrays import Floats
from cpue.model.families.family import Adjustment, Family, Observations, Parameter, bin_means
from cpue.model.families.links import Link, linked, log_slope

LARGEST_THETA = 1e5


def _tally(data: Observations) -> tuple[Floats, Floats]:
    """The different counts, and how many records have each."""
    if "tally" not in data.summaries:
        codes, values = pd.factorize(data.y)
        data.summaries["tally"] = values, np.bincount(codes, data.frequency)
    return data.summaries["tally"]


def _step(y: Floats, upper: Floats, log_chance: Floats) -> tuple[Floats, Floats]:
    return np.where(y > 0, np.maximum(upper - np.exp(log_chance), 0), 0), upper


@dataclass(frozen=True)
class Poisson(Family):
    name = "poisson"
    limits = (0.0,)

    def variance(self, mean: Floats) -> Floats:
        return mean

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        mean = np.exp(eta)
        return mean - y * eta, y - mean, mean

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return 2 * special.kl_div(y, mean)

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        return special.xlogy(y, mean) - mean - special.gammaln(y + 1)

    def normaliser(self, data: Observations) -> Floats | float:
        y, counts = _tally(data)
        return float(counts @ special.gammaln(y + 1)) / data.count

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        return _step(y, special.gammaincc(np.rint(y) + 1, mean), self.log_density(y, mean))

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        return random.poisson(mean).astype(float)


@dataclass(frozen=True)
class QuasiPoisson(Poisson):
    """The variance is dispersion * mean, and no more is assumed."""

    #: Whether the dispersion is that of a larger model, so that its sub-models can be ranked.
    fixed: bool = False

    name = "quasi-poisson"
    has_dispersion = takes_pearson = True
    has_likelihood = False

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        """QAIC's if it is fixed, or else the extended quasi-likelihood, which mgcv uses too."""
        dispersion = self.dispersion / (1 if precision is None else precision)
        if self.fixed:
            return super().log_density(y, mean) / dispersion
        return -(self.deviance(y, mean) / dispersion + np.log(dispersion)) / 2

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        if self.fixed:
            return self
        misfit = data.weighted(self.deviance(data.y, np.exp(eta))).sum() + adjustment.roughness
        return replace(self, dispersion=max(misfit / (data.count - adjustment.free), 1e-280))


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """The variance is mean + mean^2 / theta."""

    theta: Any = 1.0
    fixed: bool = False

    name = "negative-binomial"
    limits = (0.0,)
    shape_bounds = (-12.0, float(np.log(LARGEST_THETA)))

    @property
    def shape(self) -> float | None:
        return None if self.fixed else float(np.log(self.theta))

    def with_shape(self, shape: float) -> Self:
        return replace(self, theta=float(np.exp(shape)))

    @property
    def parameters(self) -> list[Parameter]:
        return [] if self.shape is None else [Parameter(self.shape, self.shape_bounds)]

    @property
    def estimates(self) -> dict[str, float]:
        return {"theta": self.theta}

    def with_parameters(self, values: Sequence[Any]) -> Self:
        if self.fixed:
            return self
        # A level with no more spread than a Poisson's levels off at the largest theta.
        inverse = np.exp(-values[0]) + (np.ndim(values[0]) > 0) / LARGEST_THETA
        return replace(self, theta=1 / inverse)

    def normaliser(self, data: Observations) -> Floats | float:
        y, counts = _tally(data) if np.ndim(self.theta) == 0 else (data.y, None)
        each = special.betaln(y + 1, self.theta) + np.log(y + self.theta) + y * np.log(self.theta)
        return each if counts is None else float(counts @ each) / data.count

    def variance(self, mean: Floats) -> Floats:
        return mean + mean**2 / self.theta

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        spread = np.exp(eta)
        spread /= self.theta
        size = y + self.theta
        loss = np.log(widened := spread + 1)
        loss *= size
        loss -= y * eta
        spread *= size
        spread /= widened
        return loss, np.subtract(y, spread, out=size), np.divide(spread, widened, out=spread)

    def information(self, eta: Floats) -> Floats:
        return 1 / (np.exp(-eta) + 1 / self.theta)

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        size = y + self.theta
        return 2 * (special.rel_entr(y, mean) - size * np.log1p((y - mean) / (mean + self.theta)))

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        theta = self.theta
        ways = -special.betaln(y + 1, theta) - np.log(y + theta)
        return ways + special.xlogy(y, mean / (mean + theta)) - theta * np.log1p(mean / theta)

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        upper = special.betainc(self.theta, np.rint(y) + 1, self.theta / (self.theta + mean))
        return _step(y, upper, self.log_density(y, mean))

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        return random.poisson(random.gamma(self.theta, mean / self.theta)).astype(float)

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        if self.fixed or not adjustment.seeks_shape:
            return self
        values, tally = _tally(data)
        binned = bin_means(eta, [data.frequency, data.weighted(data.y)], 4096)
        (means, rows), (caught_means, catches) = ((np.exp(at), total) for at, total in binned)

        def score(log_theta: float) -> float:
            theta = np.exp(log_theta)
            gammas = tally @ (special.digamma(values + theta) - special.digamma(theta))
            spread = rows @ (means / (means + theta) - np.log1p(means / theta))
            caught = catches @ (1 / (caught_means + theta))
            return float(theta * (gammas + spread - caught) + adjustment.slope)

        low, high = self.shape_bounds
        if score(high) >= 0 or score(low) <= 0:
            return self.with_shape(high if score(high) >= 0 else low)
        return self.with_shape(scipy.optimize.brentq(score, low, high, xtol=1e-10))


@dataclass(frozen=True)
class Binomial(Family):
    """The response is the share of successes, and its precision the number of trials."""

    link: Link = field(default="logit", kw_only=True)

    name = "binomial"
    is_binary = True
    limits = (0.0, 1.0)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        if self.link == "cloglog":
            rate, slope = np.exp(np.clip(eta, -700, 100)), log_slope("cloglog", eta)
            misses = (1 - y) * rate
            loss = misses - y * np.log(-np.expm1(-rate))
            return loss, y * slope - misses, misses + y * slope * (rate + slope - 1)
        odds = np.exp(-np.abs(eta))  # of the less likely outcome, which keeps its digits
        rarer = odds / (1 + odds)
        score = np.where(eta > 0, y - 1 + rarer, y - rarer)
        return np.maximum(eta, 0) + np.log1p(odds) - y * eta, score, rarer * (1 - rarer)

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return 2 * (special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean))

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        each = special.xlogy(y, mean) + special.xlog1py(1 - y, -mean)
        if precision is None:
            return each
        hits = y * precision
        ways = -special.betaln(hits + 1, precision - hits + 1) - np.log1p(precision)
        return precision * each + ways

    def information(self, eta: Floats) -> Floats:
        if self.link == "cloglog":
            return np.exp(np.minimum(eta, 100)) * log_slope("cloglog", eta)
        return super().information(eta)

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        if (precision == 1).all():
            return np.where(y > 0, 1 - mean, 0), np.where(y > 0, 1, 1 - mean)
        misses = np.rint(precision) - (hits := np.rint(y * precision))
        upper = np.where(misses > 0, special.betainc(misses, hits + 1, 1 - mean), 1)
        return _step(y, upper, self.log_density(y, mean, precision))

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        if np.ndim(precision) and (precision == 1).all():
            return (random.random(mean.shape) < mean).astype(float)  # five times as quick
        trials = np.rint(precision).astype(np.int64)
        return random.binomial(trials, mean) / trials

    def start(self, data: Observations) -> Floats:
        trials = 1 if data.precision is None else data.precision
        return linked(self.link, (trials * data.y + 0.5) / (trials + 1))
