"""What a fitter gives: the mode of the coefficients, and a normal distribution about it.

A likelihood has one or more linear predictors, the main one first. Vectors hold the coefficients
of them all, in an order that is the fitter's own; `places` finds each predictor's.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from cpue.model.arrays import Floats, Integers
from cpue.model.families.family import Family, Observations
from cpue.model.matrices.entries import Matrix

Ending = Literal["converged", "separation", "iterations", "overflow"]


@dataclass(frozen=True)
class ResidualBias:
    """What drawn parameters add to the mean of a statistic of a correct model's records."""

    #: To the squared normal score, and to the chance of a zero.
    square: float = 0.0
    zeros: float = 0.0
    #: To the density of the quantile residuals, as a series of Legendre's polynomials on 0 to 1.
    density: tuple[float, ...] = (0.0,)

    def times(self, share: float) -> "ResidualBias":
        density = tuple(share * own for own in self.density)
        return ResidualBias(share * self.square, share * self.zeros, density)


@dataclass(frozen=True, eq=False)
class Draw:
    """Parameters that the data allow."""

    family: Family
    #: Of each predictor, in each row.
    changes: list[Floats]
    #: None where the fitter has not worked it out.
    bias: ResidualBias | None = None


@dataclass(frozen=True)
class Maximum:
    """Of the likelihood with random terms integrated out, and smooths counted by their freedom."""

    loglik: float
    df: float
    converged: bool


class Posterior(ABC):
    """Rows and columns are those that were fitted: none is separated or aliased."""

    @property
    @abstractmethod
    def family(self) -> Family:
        """A parameter that a formula models has its geometric mean here."""

    @property
    @abstractmethod
    def dispersion(self) -> float:
        """The one behind the standard errors."""

    @property
    @abstractmethod
    def ending(self) -> Ending: ...

    @property
    @abstractmethod
    def iterations(self) -> int: ...

    @property
    @abstractmethod
    def last_step(self) -> Floats | None:
        """The way to infinity, of a fit that ended in separation."""

    @property
    @abstractmethod
    def places(self) -> list[Integers]: ...

    @property
    @abstractmethod
    def mode(self) -> Floats: ...

    @property
    @abstractmethod
    def etas(self) -> list[Floats]:
        """Each predictor in each row, with its offset."""

    @property
    @abstractmethod
    def prior(self) -> Matrix:
        """The precision that penalties and random terms give the coefficients."""

    @property
    @abstractmethod
    def freedom(self) -> Floats:
        """Each coefficient's effective degrees of freedom."""

    @abstractmethod
    def scores(self, number: int) -> Floats:
        """The slope of the log-likelihood by this predictor in each row."""

    @abstractmethod
    def information(self, number: int, other: int | None = None) -> Floats:
        """The variance of that slope in each row, or its covariance with another predictor's."""

    @abstractmethod
    def solve(self, right: Floats) -> Floats:
        """The covariance of the coefficients times a vector, or each column of a matrix."""

    @abstractmethod
    def covariance(self, places: Integers) -> Floats:
        """Of these coefficients, none of which is the widest term's."""

    @abstractmethod
    def precision(self, places: Integers) -> Floats:
        """The inverse of `covariance`, for all of a predictor's terms that are not random."""

    @abstractmethod
    def covariance_of(self, forms: Matrix) -> Floats:
        """Of sums of coefficients, a sparse row for each."""

    @abstractmethod
    def variances_of(self, forms: Matrix) -> Floats:
        """Its diagonal, for any number of rows that each lie in one group, as records do."""

    @abstractmethod
    def conditional_covariances(self, left: Matrix, right: Matrix) -> Floats:
        """Of each such row of `left` with that of `right`, given the variances."""

    @property
    def skew(self) -> Floats:
        """The mean of the coefficients less their mode, where the fitter works that out."""
        return np.zeros(len(self.mode))

    @abstractmethod
    def effects_root(self, place: int) -> Floats:
        """L, where L L' is one group's covariance in the random term that starts at this place."""

    @abstractmethod
    def draw(self, order: Integers, random: np.random.Generator) -> Draw:
        """`order` is that in which the rows get their random numbers."""

    @abstractmethod
    def reweighed(self, data: Observations, prior_weights: Floats) -> Self:
        """With the mode for other frequencies, at the same variances and smoothness.

        `prior_weights` multiply the prior precision of each coefficient.
        """

    @abstractmethod
    def maximum(self) -> Maximum: ...

    @abstractmethod
    def criterion(self) -> float:
        """The marginal log-likelihood that chose the variances."""

    @property
    def has_fields(self) -> bool:
        return False

    def estimates(self, place: int) -> Mapping[str, float]:
        """The parameters of the fields that start at this place."""
        return {}
