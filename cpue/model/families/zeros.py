"""Families made from another by changing its zeros."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import special

from cpue.model.arrays import Floats
from cpue.model.families.counts import Binomial, Poisson
from cpue.model.families.family import Family, Observations, Parameter, RowTerms
from cpue.model.families.links import Link
from cpue.model.families.tweedie import Tweedie


@dataclass(frozen=True)
class _Modified(Family):
    """Its parameters are those of `inner`."""

    inner: Family = field(default_factory=Poisson)

    @property
    def simpler(self) -> Family:
        return self.inner

    def started(self, simpler: Family) -> Self:
        return replace(self, inner=simpler)

    @property
    def parameters(self) -> list[Parameter]:
        return self.inner.parameters

    def with_parameters(self, values: Sequence[Any]) -> Self:
        inner = self.inner.with_parameters(values)
        return replace(self, inner=inner, dispersion=inner.dispersion)

    @property
    def estimates(self) -> dict[str, float]:
        return self.inner.estimates

    def normaliser(self, data: Observations) -> Floats | float:
        return self.inner.normaliser(data)

    def variance(self, mean: Floats) -> Floats:
        return self.response_variance(mean) / self.dispersion

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        return self.simpler.derivatives(y, eta)

    def information(self, eta: Floats) -> Floats:
        return self.simpler.information(eta)

    def _second_moment(self, mean: Floats) -> Floats:
        return self.inner.response_variance(mean) + mean**2


@dataclass(frozen=True)
class Truncated(_Modified):
    """Counts given that they are not zero: the positive part of a hurdle model."""

    is_proportional = False

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"truncated-{self.inner.name}"

    def _chance(self, mean: Floats) -> Floats:
        """Of a count above zero. The inner loss at zero is minus the log of the rest."""
        return -np.expm1(-self.inner.derivatives(0 * mean, np.log(mean))[0])

    def expected(self, mean: Floats) -> Floats:
        mean = np.maximum(mean, 1e-9)
        return mean / self._chance(mean)

    def response_variance(self, mean: Floats) -> Floats:
        return self._second_moment(mean) / self._chance(mean) - self.expected(mean) ** 2

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        loss, score, weight = self.inner.derivatives(y, eta)
        zero_loss, zero_score, zero_weight = self.inner.derivatives(0 * eta, eta)
        odds = 1 / np.expm1(zero_loss)
        weight += odds * (zero_weight - (1 + odds) * zero_score**2)
        return loss - np.log1p(odds), score + odds * zero_score, weight

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        return self.inner.log_density(y, mean) - np.log(self._chance(mean))

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        """A count of one is fitted exactly by a mean of zero, and another by Newton's method."""
        more = np.flatnonzero(y > 1)
        own, eta, best = self.take(more), np.log(y[more] - 0.5), np.zeros(len(y))
        for _ in range(8):
            _, score, weight = own.derivatives(y[more], eta)
            eta += np.clip(score / np.abs(weight), -2, 2)
        best[more] = own.log_density(y[more], np.exp(eta))
        return 2 * np.maximum(best - self.log_density(y, np.maximum(mean, 1e-100)), 0)

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        chance = self._chance(mean := np.maximum(mean, 1e-9))
        lower, upper = (1 - (1 - own) / chance for own in self.inner.steps(y, mean, precision))
        return np.clip(lower, 0, 1), np.clip(upper, 0, 1)

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        """A count that came out as zero is drawn again, by inversion."""
        counts = self.inner.draw(mean, random)
        rows = np.flatnonzero(counts == 0)
        left, count = random.random(len(rows)), 0
        while len(rows) and count < 10_000:
            counts[rows] = count = count + 1
            own = np.maximum(mean[rows], 1e-9)
            left -= np.exp(self.take(rows).log_density(counts[rows], own))
            rows, left = rows[left > 1e-9], left[left > 1e-9]
        return counts


@dataclass(frozen=True)
class ZeroInflated(_Modified):
    """With the chance `presence` a count is drawn, and otherwise the record is a zero."""

    presence_link: Link = "logit"
    presence: Any = 1.0

    limits = (0.0,)
    predictors = 2

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"zero-inflated-{self.inner.name}"

    def with_presence(self, eta: Floats, offset: Floats | None) -> Self:
        return replace(self, presence=Binomial(link=self.presence_link).mean(eta))

    def terms(self, data: Observations, etas: Sequence[Floats]) -> RowTerms:
        if "zeros" not in data.summaries:
            data.summaries["zeros"] = np.flatnonzero(data.y == 0)
        zeros, binomial = data.summaries["zeros"], Binomial(link=self.presence_link)
        loss, score, weight = self.inner.derivatives(data.y, etas[0])
        more, side_score, side_weight = binomial.derivatives(np.ones(1), etas[1])
        loss += more
        # A zero is a mixture, in which `share` is the chance that a count was drawn.
        absent, absent_score, absent_weight = binomial.derivatives(np.zeros(1), etas[1][zeros])
        drawn, own, gap = loss[zeros], score[zeros], side_score[zeros] - absent_score
        share = special.expit(absent - drawn)
        spread, across = share * (1 - share), np.zeros(len(loss))
        loss[zeros] = np.minimum(absent, drawn) + np.log(np.maximum(share, 1 - share))
        score[zeros], side_score[zeros] = share * own, absent_score + share * gap
        weight[zeros] = share * weight[zeros] - spread * own**2
        mixed = absent_weight + share * (side_weight[zeros] - absent_weight)
        side_weight[zeros], across[zeros] = mixed - spread * gap**2, -spread * gap * own
        weights = {(0, 0): weight, (0, 1): across, (1, 1): side_weight}
        return RowTerms(loss, [score, side_score], weights)

    def expected(self, mean: Floats) -> Floats:
        return self.presence * mean

    def response_variance(self, mean: Floats) -> Floats:
        return self.presence * self._second_moment(mean) - self.expected(mean) ** 2

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        with np.errstate(divide="ignore"):
            drawn = np.log(self.presence) + self.inner.log_density(y, mean)
            return np.where(y > 0, drawn, np.logaddexp(drawn, np.log1p(-self.presence)))

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return 2 * (self.inner.log_density(y, y) - self.log_density(y, mean))

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        each = self.inner.steps(y, mean, precision)
        lower, upper = (1 - self.presence * (1 - own) for own in each)
        return np.where(y > 0, lower, 0), upper

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        return self.inner.draw(mean, random) * (random.random(mean.shape) < self.presence)


@dataclass(frozen=True)
class PoissonLink(_Modified):
    """A delta model of groups of fish and their weight (Thorson 2018).

    The second predictor is the log of the `groups` per unit of effort, and the main one that of a
    group's weight times the effort. A catch has the chance 1 - exp(-groups effort).
    """

    groups: Any = 1.0
    presence: Any = 1.0

    limits = (0.0,)
    predictors = 2
    has_dispersion = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return "poisson-link"

    @property
    def simpler(self) -> Family:
        return Tweedie(fixed=True)

    def started(self, simpler: Family) -> Self:
        return replace(self, inner=self.inner.started(self.inner.simpler))

    def with_presence(self, eta: Floats, offset: Floats | None) -> Self:
        presence = _CLOGLOG.mean(eta if offset is None else eta + offset)
        return replace(self, groups=np.exp(eta), presence=np.maximum(presence, 1e-300))

    def _catches(self, data: Observations) -> tuple[Any, Observations]:
        if "catches of groups" not in data.summaries:
            caught = np.flatnonzero(data.y > 0)
            data.summaries["catches of groups"] = caught, data.take(caught)
        return data.summaries["catches of groups"]

    def terms(self, data: Observations, etas: Sequence[Floats]) -> RowTerms:
        rows, catches = self._catches(data)
        met = etas[1] if data.offset is None else etas[1] + data.offset
        loss, side_score, side_weight = _CLOGLOG.derivatives(1.0 * (data.y > 0), met)
        # Where there is a catch, that loss is minus the log of its chance.
        own = self.inner.take(rows).terms(catches, [etas[0][rows] + etas[1][rows] + loss[rows]])
        slope, (score, weight, across) = 1 - side_score[rows], np.zeros((3, len(loss)))
        score[rows], weight[rows] = own.scores[0], own.weights[0, 0]
        across[rows] = slope * own.weights[0, 0]
        loss[rows] += own.loss
        side_score[rows] += slope * own.scores[0]
        side_weight[rows] += slope * across[rows] - own.scores[0] * side_weight[rows]
        weights = {(0, 0): weight, (0, 1): across, (1, 1): side_weight}
        return RowTerms(loss, [score, side_score], weights)

    def normaliser(self, data: Observations) -> Floats | float:
        (rows, catches), each = self._catches(data), np.zeros(len(data.y))
        each[rows] = self.inner.take(rows).normaliser(catches)
        return each

    def expected(self, mean: Floats) -> Floats:
        return self.groups * mean

    def _positive(self, mean: Floats) -> Floats:
        return self.expected(mean) / self.presence

    def response_variance(self, mean: Floats) -> Floats:
        return self.presence * self._second_moment(self._positive(mean)) - self.expected(mean) ** 2

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            own = self.inner.log_density(np.where(y > 0, y, 1), self._positive(mean), precision)
            return np.where(y > 0, own + np.log(self.presence), np.log1p(-self.presence))

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        """The sum of the two parts' in an ordinary delta model."""
        amounts = self.inner.deviance(np.where(y > 0, y, 1), self._positive(mean))
        return _CLOGLOG.deviance(1.0 * (y > 0), self.presence + 0 * y) + np.where(y > 0, amounts, 0)

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        own = self.inner.steps(np.where(y > 0, y, 1), self._positive(mean), precision)[1]
        upper = 1 - self.presence * np.where(y > 0, 1 - own, 1)
        return np.where(y > 0, upper, 0), upper

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        amounts = self.inner.draw(self._positive(mean), random, precision)
        return amounts * (random.random(mean.shape) < self.presence)


_CLOGLOG = Binomial(link="cloglog")
