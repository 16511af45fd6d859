"""Normal priors on blocks of coefficients: smooths, random effects and spatial fields.

A prior's precision has the same pattern of entries whatever its parameters, so a fitter needs only
their values, and finds their derivatives by differences. The parameters are unbounded in principle
and about as sharply determined as the log of a standard deviation.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from cpue.model.arrays import Flags, Floats, Integers

Structure = Literal["correlated", "independent", "ar1"]

#: Of a log smoothing parameter, either side of its start.
SMOOTHNESS_RANGE = 22.0
#: A log standard deviation stays between these, in units of the linear predictor's own spread.
LOG_SD_BOUNDS = (-9.0, 6.0)
#: Of the inverse hyperbolic tangent of a correlation.
CORRELATION_BOUND = 5.0


class Prior(ABC):
    #: Whether neighbouring blocks of its coefficients are linked, as years are by AR(1).
    chained = False

    @property
    @abstractmethod
    def pattern(self) -> tuple[Integers, Integers]:
        """The row and column of each entry of the precision, in its lower triangle."""

    @property
    @abstractmethod
    def start(self) -> Floats:
        """The parameters to start from."""

    @property
    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]: ...

    @property
    def late(self) -> Flags:
        """The parameters that wait at their start until the others are near their best.

        A correlation that moves while its variance is far off can end at a poor optimum, at +-1.
        """
        return np.zeros(len(self.start), dtype=bool)

    @abstractmethod
    def precision(self, parameters: Floats) -> Floats:
        """The entries of `pattern`."""

    @abstractmethod
    def log_determinant(self, parameters: Floats) -> float:
        """Of the precision, without the directions that it leaves free."""

    @abstractmethod
    def solve(self, parameters: Floats, right: Floats) -> Floats:
        """The covariance times each column of `right`; zero in the free directions."""


@dataclass(frozen=True, eq=False)
class Penalties(Prior):
    """A sum of diagonal penalties, by their log smoothing parameters."""

    #: A row for each penalty.
    diagonals: Floats
    centre: Floats

    @cached_property
    def penalised(self) -> Integers:
        return np.flatnonzero(self.diagonals.any(axis=0))

    @property
    def pattern(self) -> tuple[Integers, Integers]:
        return self.penalised, self.penalised

    @property
    def start(self) -> Floats:
        return self.centre

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.centre - SMOOTHNESS_RANGE, self.centre + SMOOTHNESS_RANGE

    def precision(self, parameters: Floats) -> Floats:
        return np.exp(parameters) @ self.diagonals[:, self.penalised]

    def log_determinant(self, parameters: Floats) -> float:
        return float(np.log(self.precision(parameters)).sum())

    def solve(self, parameters: Floats, right: Floats) -> Floats:
        solved = np.zeros(right.shape)
        solved[self.penalised] = right[self.penalised] / self.precision(parameters)[:, None]
        return solved


@dataclass(frozen=True, eq=False)
class GroupEffects(Prior):
    """Independent groups, each with a few effects that share one covariance matrix."""

    groups: int
    structure: Structure
    #: Turns effects of unit size into those of the covariates' own units. With it the search is
    #: the same wherever a slope's covariate has its origin.
    scale: Floats

    @property
    def size(self) -> int:
        return len(self.scale)

    @cached_property
    def _entries(self) -> tuple[Integers, Integers]:
        rows, columns = np.tril_indices(self.size)
        reach = {"correlated": self.size, "ar1": 1, "independent": 0}[self.structure]
        return rows[rows - columns <= reach], columns[rows - columns <= reach]

    @property
    def pattern(self) -> tuple[Integers, Integers]:
        firsts = self.size * np.arange(self.groups)[:, None]
        return (firsts + self._entries[0]).ravel(), (firsts + self._entries[1]).ravel()

    @cached_property
    def _counts(self) -> list[int]:
        """How many parameters are log standard deviations, and how many are not."""
        others = self.size * (self.size - 1) // 2 * (self.structure == "correlated")
        return [1, 1] if self.structure == "ar1" else [self.size, others]

    @property
    def start(self) -> Floats:
        return np.repeat([-1.0, 0.0], self._counts)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        other = CORRELATION_BOUND if self.structure == "ar1" else np.exp(LOG_SD_BOUNDS[1])
        low, high = LOG_SD_BOUNDS
        return np.repeat([low, -other], self._counts), np.repeat([high, other], self._counts)

    @property
    def late(self) -> Flags:
        return np.repeat([False, self.structure == "ar1"], self._counts)

    def root(self, parameters: Floats) -> Floats:
        """L, where L L' is one group's covariance."""
        if self.structure == "ar1":
            root = np.exp(parameters[0]) * autoregressive_root(self.size, np.tanh(parameters[1]))
            return self.scale @ root
        root = np.diag(np.exp(parameters[: self.size]))
        if self.structure == "correlated":
            root[np.tril_indices(self.size, -1)] = parameters[self.size :]
        return self.scale @ root

    def precision(self, parameters: Floats) -> Floats:
        inverse = np.linalg.inv(self.root(parameters))
        return np.tile((inverse.T @ inverse)[self._entries], self.groups)

    def log_determinant(self, parameters: Floats) -> float:
        return float(-2 * self.groups * np.linalg.slogdet(self.root(parameters))[1])

    def solve(self, parameters: Floats, right: Floats) -> Floats:
        root = self.root(parameters)
        return (root @ root.T @ right.reshape(self.groups, self.size, -1)).reshape(right.shape)


def autoregressive_root(steps: int, correlation: float) -> Floats:
    """The Cholesky factor of a stationary AR(1) series' covariance, with variance one."""
    lags = np.subtract.outer(np.arange(steps), np.arange(steps))
    root = np.tril(correlation ** np.abs(lags))
    root[:, 1:] *= np.sqrt(1 - correlation**2)
    return root
