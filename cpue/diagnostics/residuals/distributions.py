"""The distribution that a model gives each row: its distribution function, and draws from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from cpue.diagnostics.residuals import tweedie
from cpue.model import sampling
from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.families.counts import NegativeBinomial
from cpue.model.families.family import Family
from cpue.model.families.tweedie import Tweedie

_LARGEST_MEAN = 1e15


@dataclass(frozen=True, eq=False)
class Distribution:
    """Of the response as it is modelled. `precision` is a binomial share's number of trials."""

    family: Family
    eta: Floats
    precision: Floats

    def take(self, rows: Integers | slice) -> Distribution:
        return replace(self, eta=self.eta[rows], precision=self.precision[rows])

    @cached_property
    def mean(self) -> Floats:
        # A wild draw of a poorly known coefficient must not overflow.
        eta = self.eta if self.family.link == "identity" else np.clip(self.eta, -200, 200)
        return self.family.mean(eta)

    @property
    def zero_chance(self) -> Floats | None:
        """None where the family has no zeros."""
        if not self.family.limits:
            return None
        return self.steps(np.zeros(len(self.eta)))[1]

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y <= y)."""
        family, mean = self.family, self.mean
        dispersion = family.dispersion / self.precision
        if family.name == "gaussian":
            upper = special.ndtr((y - mean) / np.sqrt(dispersion))
            return upper, upper
        if family.name == "gamma":
            upper = special.gammainc(1 / dispersion, y / mean / dispersion)
            return upper, upper
        if isinstance(family, Tweedie):
            upper = tweedie.distribution_function(y, mean, dispersion, family.power)
            return np.where(y > 0, upper, 0), upper
        if family.name == "binomial" and (self.precision == 1).all():
            return np.where(y > 0, 1 - mean, 0), np.where(y > 0, 1, 1 - mean)
        counts = np.rint(y * self.precision)
        if isinstance(family, NegativeBinomial):
            upper = special.betainc(family.theta, counts + 1, family.theta / (family.theta + mean))
        elif family.name == "poisson":
            upper = special.gammaincc(counts + 1, mean)
        else:
            misses = np.rint(self.precision) - counts
            upper = np.where(misses > 0, special.betainc(misses, counts + 1, 1 - mean), 1)
        precision = self.precision if family.name == "binomial" else None
        chance = np.exp(family.log_density(y, mean, precision))
        return np.where(counts > 0, np.maximum(upper - chance, 0), 0), upper

    def draw(self, rng: np.random.Generator) -> Floats:
        mean = self.mean if self.family.link != "log" else np.minimum(self.mean, _LARGEST_MEAN)
        if self.family.link == "logit" and (self.precision == 1).all():
            return (rng.random(mean.shape) < mean).astype(float)  # five times as quick
        return sampling.draw(self.family, mean, rng, self.precision)


@dataclass(frozen=True, eq=False)
class Hurdle:
    """A whole delta model, of the catch rate itself.

    `log_base` is the natural log of the base where the positive part is of a logarithm, or else 0.
    """

    presence: Distribution
    positive: Distribution
    log_base: float

    def take(self, rows: Integers | slice) -> Hurdle:
        return replace(self, presence=self.presence.take(rows), positive=self.positive.take(rows))

    @property
    def mean(self) -> Floats:
        mean = self.positive.mean
        if self.log_base:
            variance = self.positive.family.dispersion / self.positive.precision
            mean = np.exp(mean * self.log_base + variance * self.log_base**2 / 2)
        return self.presence.mean * mean

    @property
    def zero_chance(self) -> Floats:
        return 1 - self.presence.mean

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        caught: Flags = y > 0
        modelled = np.log(y[caught]) / self.log_base if self.log_base else y[caught]
        upper = self.zero_chance
        upper[caught] += (1 - upper[caught]) * self.positive.take(np.flatnonzero(caught)).steps(
            modelled
        )[1]
        return np.where(caught, upper, 0), upper

    def draw(self, rng: np.random.Generator) -> Floats:
        amounts = self.positive.draw(rng)
        amounts = np.exp(amounts * self.log_base) if self.log_base else amounts
        return self.presence.draw(rng) * amounts


def quantile_residuals(distribution: Distribution | Hurdle, y: Floats, uniform: Floats) -> Floats:
    """Dunn and Smyth's (1996), on the uniform scale: F(y), spread over any step of F at y."""
    lower, upper = distribution.steps(y)
    return lower + uniform * (upper - lower)
