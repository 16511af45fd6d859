"""The distribution that a model gives each row: its distribution function, and draws from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.families.family import Family, Sampler

_LARGEST_MEAN = 1e15


@dataclass(frozen=True, eq=False)
class Distribution:
    """Of the response as it is modelled. `precision` is a binomial share's number of trials."""

    family: Family
    eta: Floats
    precision: Floats

    def take(self, rows: Integers | Flags | slice) -> Distribution:
        return Distribution(self.family.take(rows), self.eta[rows], self.precision[rows])

    @cached_property
    def _location(self) -> Floats:
        # A wild draw of a poorly known coefficient must not overflow.
        eta = self.eta if self.family.link == "identity" else np.clip(self.eta, -200, 200)
        return self.family.mean(eta)

    @property
    def mean(self) -> Floats:
        return self.family.expected(self._location)

    @property
    def variance(self) -> Floats:
        return self.family.response_variance(self._location) / self.precision

    @property
    def zero_chance(self) -> Floats | None:
        """None where the family has no zeros."""
        return self.steps(np.zeros(len(self.eta)))[1] if self.family.limits else None

    def log_density(self, y: Floats) -> Floats:
        precision = None if (self.precision == 1).all() else self.precision
        return self.family.log_density(y, self.family.mean(self.eta), precision)

    def deviance(self, y: Floats) -> Floats:
        """Each row's; NaN in a family that has none."""
        return self.family.deviance(y, self._location) * self.precision

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y <= y)."""
        return self.family.steps(y, self._location, self.precision)

    @cached_property
    def draw(self) -> Sampler:
        mean = self._location
        mean = mean if self.family.link != "log" else np.minimum(mean, _LARGEST_MEAN)
        return self.family.sampler(mean, self.precision)


@dataclass(frozen=True, eq=False)
class Hurdle:
    """A whole delta or hurdle model, of the catch rate itself.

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
        lower, upper = np.zeros(len(y)), self.zero_chance
        below, up_to = self.positive.take(np.flatnonzero(caught)).steps(modelled)
        zeros = upper[caught]
        lower[caught], upper[caught] = zeros + (1 - zeros) * below, zeros + (1 - zeros) * up_to
        return lower, upper

    def draw(self, rng: np.random.Generator) -> Floats:
        amounts = self.positive.draw(rng)
        amounts = np.exp(amounts * self.log_base) if self.log_base else amounts
        return self.presence.draw(rng) * amounts


def quantile_residuals(distribution: Distribution | Hurdle, y: Floats, uniform: Floats) -> Floats:
    """Dunn and Smyth's (1996), on the uniform scale: F(y), spread over any step of F at y."""
    lower, upper = distribution.steps(y)
    return lower + uniform * (upper - lower)
