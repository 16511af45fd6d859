"""What the solver asks of a distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from scipy import special

from cpue.model.arrays import Flags, Floats, Integers

Link = Literal["identity", "log", "logit"]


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


@dataclass(frozen=True)
class Family(ABC):
    """A distribution with values for its parameters."""

    dispersion: float = 1.0

    name: ClassVar[str]
    link: ClassVar[Link] = "log"
    #: Whether the dispersion is estimated.
    has_dispersion: ClassVar[bool] = False
    #: The responses that can be fitted exactly only by an infinite linear predictor.
    limits: ClassVar[tuple[float, ...]] = ()
    shape_bounds: ClassVar[tuple[float, float]] = (0.0, 1.0)

    @property
    def parameter_count(self) -> int:
        return self.has_dispersion + (self.shape is not None)

    @property
    def shape(self) -> float | None:
        """The estimated parameter that changes the weights, on the scale where it is sought."""
        return None

    def with_shape(self, shape: float) -> Self:
        return self

    def mean(self, eta: Floats) -> Floats:
        if self.link == "identity":
            return eta
        return np.exp(eta) if self.link == "log" else special.expit(eta)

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

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        """The family with its parameters at their best for this linear predictor."""
        return self

    def start(self, data: Observations) -> Floats:
        """A linear predictor, offset included, halfway between the data and their mean."""
        exposure = np.ones(1) if data.offset is None else np.exp(data.offset - data.offset.max())
        exposure = np.broadcast_to(exposure, data.y.shape)
        rate = data.weighted(data.y).sum() / data.weighted(exposure).sum()
        return np.log((data.y + rate * exposure) / 2 + 1e-300)


def bin_means(x: Floats, weights: list[Floats | None], bins: int) -> list[tuple[Floats, Floats]]:
    """For each set of weights, a few places and totals that stand for `x` in a smooth sum.

    The relative error of such a sum is about a twenty-fourth of the squared width of a bin.
    """
    if len(x) <= bins:
        return [(x, np.ones(len(x)) if w is None else w) for w in weights]
    low = x.min()
    index = ((x - low) * ((bins - 1) / ((x.max() - low) or 1))).astype(np.intp)
    found = []
    for own in weights:
        totals = np.bincount(index, own, bins)
        moments = np.bincount(index, x if own is None else x * own, bins)
        found.append((moments[totals > 0] / totals[totals > 0], totals[totals > 0]))
    return found
