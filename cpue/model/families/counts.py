"""The Poisson, negative binomial and binomial distributions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import optimize, special

from cpue.model.arrays import Floats
from cpue.model.families.family import Adjustment, Family, Observations, bin_means

LARGEST_THETA = 1e5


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


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """The variance is mean + mean^2 / theta."""

    theta: float = 1.0
    fixed: bool = False

    name = "negative-binomial"
    limits = (0.0,)
    shape_bounds = (-12.0, float(np.log(LARGEST_THETA)))

    @property
    def shape(self) -> float | None:
        return None if self.fixed else float(np.log(self.theta))

    def with_shape(self, shape: float) -> Self:
        return replace(self, theta=float(np.exp(shape)))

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

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        if self.fixed or not adjustment.seeks_shape:
            return self
        if "tally" not in data.summaries:
            codes, values = pd.factorize(data.y)
            data.summaries["tally"] = values, np.bincount(codes, data.frequency)
        values, tally = data.summaries["tally"]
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
        return self.with_shape(optimize.brentq(score, low, high, xtol=1e-10))


@dataclass(frozen=True)
class Binomial(Family):
    """The response is the share of successes, and its precision the number of trials."""

    name = "binomial"
    link = "logit"
    limits = (0.0, 1.0)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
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

    def start(self, data: Observations) -> Floats:
        trials = 1 if data.precision is None else data.precision
        return special.logit((trials * data.y + 0.5) / (trials + 1))
