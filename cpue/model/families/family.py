"""What the fitters, the index and the diagnostics ask of a distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from cpue.model.arrays import Flags, Floats, Integers, pieces
from cpue.model.families.links import Link, inverse

Sampler = Callable[[np.random.Generator], Floats]


@dataclass(frozen=True, eq=False)
class Observations:
    """The response on the scale that is modelled. None stands for ones, or for no offset."""

    y: Floats
    frequency: Floats | None = None
    #: Divides the variance; for a binomial share, the number of trials.
    precision: Floats | None = None
    offset: Floats | None = None
    #: Summaries of `y` that a family keeps between iterations.
    summaries: dict[str, Any] = field(default_factory=dict, init=False)

    @cached_property
    def weights(self) -> Floats | None:
        if self.frequency is None or self.precision is None:
            return self.precision if self.frequency is None else self.frequency
        return self.frequency * self.precision

    @property
    def count(self) -> float:
        """The number of records."""
        return len(self.y) if self.frequency is None else float(self.frequency.sum())

    def weighted(self, values: Floats) -> Floats:
        return values if self.weights is None else values * self.weights

    def total(self, values: Floats) -> float:
        """The sum over records of something that has no further weight."""
        return float(values.sum() if self.frequency is None else values @ self.frequency)

    def take(self, rows: Integers | Flags) -> Observations:
        others = (self.frequency, self.precision, self.offset)
        return Observations(self.y[rows], *(None if v is None else v[rows] for v in others))


@dataclass(frozen=True)
class Adjustment:
    """What turns the likelihood l of a family's parameters into a marginal one.

    The criterion is l - roughness / (2 phi) + free log(phi) / 2 + slope * shape.
    """

    roughness: float = 0.0
    free: float = 0
    slope: float = 0.0
    #: False holds the shape, and seeks only the dispersion.
    seeks_shape: bool = True


@dataclass(frozen=True, eq=False)
class RowTerms:
    """Minus each row's log density without its normaliser, by the linear predictors."""

    loss: Floats
    #: Minus the first derivative by each predictor.
    scores: list[Floats]
    #: The second derivative by each pair of predictors, the earlier first.
    weights: dict[tuple[int, int], Floats]


@dataclass(frozen=True)
class Parameter:
    """One of a family's own, on the scale where it is sought."""

    value: float
    bounds: tuple[float, float]


@dataclass(frozen=True)
class Family(ABC):
    """A distribution with values for its parameters.

    `mean` is always the inverse link of the main predictor; `expected` makes the response's own
    mean of it. A parameter that a further predictor models has a value for each row.
    """

    dispersion: Any = 1.0
    link: Link = field(default="log", kw_only=True)

    name: ClassVar[str]
    #: Whether the response is a share of successes.
    is_binary: ClassVar[bool] = False
    #: False for a quasi-likelihood, which has no AIC and no distribution function.
    has_likelihood: ClassVar[bool] = True
    #: Whether standard errors take Pearson's dispersion, as R's do.
    takes_pearson: ClassVar[bool] = False
    #: Whether the expected response is the mean times what other predictors give.
    is_proportional: ClassVar[bool] = True
    #: Whether the dispersion is estimated.
    has_dispersion: ClassVar[bool] = False
    #: The responses that can be fitted exactly only by an infinite linear predictor.
    limits: ClassVar[tuple[float, ...]] = ()
    shape_bounds: ClassVar[tuple[float, float]] = (0.0, 1.0)
    #: The number of linear predictors behind the mean: the main one, and then presence.
    predictors: ClassVar[int] = 1

    @property
    def simpler(self) -> Family:
        """One that the direct fitter can fit, for starting values. Most families are their own."""
        return self

    def started(self, simpler: Family) -> Family:
        """With the parameters of a fit of `simpler`."""
        return simpler

    def with_presence(self, eta: Floats, offset: Floats | None) -> Self:
        """With the second predictor's value in each row."""
        return self

    def take(self, rows: Integers | Flags | slice) -> Self:
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        taken: dict[str, Any] = {name: v[rows] for name, v in own.items() if np.ndim(v)}
        taken |= {name: v.take(rows) for name, v in own.items() if isinstance(v, Family)}
        return replace(self, **taken)

    @property
    def estimates(self) -> dict[str, float]:
        """The shape's parameters, under their names in the results."""
        return {}

    @property
    def parameters(self) -> list[Parameter]:
        """Those that are estimated. The first is the log of what a dispersion formula models."""
        if not self.has_dispersion:
            return []
        return [Parameter(value := float(np.log(self.dispersion)), (value - 30, value + 30))]

    def with_parameters(self, values: Sequence[Any]) -> Self:
        """The first may have a value for each row."""
        return replace(self, dispersion=np.exp(values[0])) if self.has_dispersion else self

    def terms(self, data: Observations, etas: Sequence[Floats]) -> RowTerms:
        loss, score, weight = self.derivatives(data.y, etas[0])
        if self.has_dispersion or data.precision is not None:
            scale = (1 if data.precision is None else data.precision) / self.dispersion
            loss, score, weight = loss * scale, score * scale, weight * scale
        return RowTerms(loss, [score], {(0, 0): weight})

    def normaliser(self, data: Observations) -> Floats | float:
        """The rest of minus each row's log density, or its mean if no parameter varies by row."""
        eta = self.start(data)
        density = self.log_density(data.y, self.mean(eta), data.precision)
        return -density - self.terms(data, [eta]).loss

    @property
    def parameter_count(self) -> int:
        return len(self.parameters)

    @property
    def shape(self) -> float | None:
        """The estimated parameter that changes the weights, on the scale where it is sought."""
        return None

    def with_shape(self, shape: float) -> Self:
        return self

    def mean(self, eta: Floats) -> Floats:
        return inverse(self.link, eta)

    def expected(self, mean: Floats) -> Floats:
        return mean

    def response_variance(self, mean: Floats) -> Floats:
        return self.dispersion * self.variance(mean)

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance over the dispersion."""

    @abstractmethod
    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Half the deviance up to a constant, the score and the observed information, by row."""

    def information(self, eta: Floats) -> Floats:
        """The expected information by row."""
        return self.derivatives(self.mean(eta), eta)[2]

    @abstractmethod
    def deviance(self, y: Floats, mean: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats: ...

    @abstractmethod
    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y <= y)."""

    @abstractmethod
    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats: ...

    def sampler(self, mean: Floats, precision: Any = 1) -> Sampler:
        """`draw` for many simulations, with whatever they share worked out once."""
        return partial(self.draw, mean, precision=precision)

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        """The family with its parameters at their best for this linear predictor."""
        return self

    def start(self, data: Observations) -> Floats:
        """A linear predictor, offset included, halfway between the data and their mean."""
        exposure = np.ones(1) if data.offset is None else np.exp(data.offset - data.offset.max())
        total = data.weighted(np.broadcast_to(exposure, data.y.shape)).sum()
        exposure *= data.weighted(data.y).sum() / total
        halfway = data.y + exposure
        halfway /= 2
        halfway += 1e-300
        return np.log(halfway, out=halfway)


def bin_means(x: Floats, weights: list[Floats | None], bins: int) -> list[tuple[Floats, Floats]]:
    """For each set of weights, a few places and totals that stand for `x` in a smooth sum.

    The relative error of such a sum is about a twenty-fourth of the squared width of a bin.
    """
    if len(x) <= bins:
        return [(x, np.ones(len(x)) if w is None else w) for w in weights]
    low = x.min()
    scale, sums = (bins - 1) / ((x.max() - low) or 1), np.zeros((len(weights), 2, bins))
    for rows in pieces(len(x)):
        index = (((own := x[rows]) - low) * scale).astype(np.intp)
        for (totals, moments), weight in zip(sums, weights, strict=True):
            totals += np.bincount(index, None if weight is None else weight[rows], bins)
            moments += np.bincount(index, own if weight is None else own * weight[rows], bins)
    return [
        (moments[totals > 0] / totals[totals > 0], totals[totals > 0]) for totals, moments in sums
    ]
