"""Smoothing parameters and variances, from the marginal likelihood of the working model.

With A = X'WX + S and S = sum of lambda_j S_j, Laplace's approximation (Wood 2011) minimises

    (deviance + b'Sb) / (2 phi) + log|A| / 2 - log|S| / 2.

REML integrates every coefficient out. For ML, A and S are those of the penalised ones alone.
mgcv's gamma divides the first term, as if there were that many times fewer records.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from cpue.model.arrays import Flags, Floats
from cpue.model.matrices.gram import Factor, Gram
from cpue.model.newton import Evaluation, minimise

_RANGE = 22.0  # of each log smoothing parameter, either side of its starting value
_MOST_LOOSENING = 6.0


@dataclass(frozen=True)
class Marginal:
    """Which marginal likelihood chooses the smoothness."""

    method: Literal["REML", "ML"] = "REML"
    gamma: float = 1.0


@dataclass(frozen=True, eq=False)
class Smoothness:
    #: The diagonals of the penalties whose parameters are sought, a row each.
    penalties: Floats
    #: The sum of the penalties that are held as they are.
    held: Floats
    #: The columns that are integrated out.
    integrated: Flags
    #: The middle of each log smoothing parameter's range.
    centre: Floats
    #: The parameters that stay at their centre.
    pinned: Flags | bool = False
    gamma: float = 1.0
    #: Whether coefficients that are not integrated out stay at the penalised likelihood's mode, as
    #: in mgcv. Otherwise they maximise Laplace's approximation, as in glmmTMB.
    at_mode: bool = False

    @staticmethod
    def sought(
        penalties: Floats, pinned: Flags, gram: Gram, marginal: Marginal, *, smooths: bool
    ) -> "Smoothness":
        """That of a model, which may have `smooths` or only random terms."""
        penalised, restricted = np.asarray(penalties.any(axis=0)), marginal.method == "REML"
        integrated = penalised | (restricted and len(penalties) > 0)
        centre = np.where(pinned, 0, balanced(penalties, gram))
        held = np.zeros(len(penalised))
        return Smoothness(penalties, held, integrated, centre, pinned, marginal.gamma, smooths)

    @staticmethod
    def given(ridge: Floats) -> "Smoothness":
        """A penalty that is held as it is, with nothing to choose."""
        size = len(ridge)
        return Smoothness(np.zeros((0, size)), ridge, np.zeros(size, dtype=bool), np.zeros(0))

    @cached_property
    def free(self) -> int:
        """How many unpenalised coefficients are integrated out."""
        return int((self.integrated & ~self.penalties.any(axis=0)).sum())

    def ridge(self, log_lambda: Floats) -> Floats:
        return np.exp(log_lambda) @ self.penalties + self.held

    def integrating(self, gram: Gram, ridge: Floats, whole: Factor) -> Factor:
        """The factor of the matrix whose determinant is in the criterion."""
        if self.integrated.all():
            return whole
        return gram.select(self.integrated).factor(ridge[self.integrated])

    def log_volume(self, log_lambda: Floats, factor: Factor) -> float:
        """log|A| / 2 - log|S| / 2."""
        total = np.exp(log_lambda) @ self.penalties
        return float(factor.log_determinant - np.log(total[total > 0]).sum()) / 2

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        reach = np.where(self.pinned, 0, _RANGE)
        return self.centre - reach, self.centre + reach

    def choose(
        self,
        gram: Gram,
        coefficients: Floats,
        score: Floats,
        start: Floats,
        dispersion: float,
        slope: Floats,
        squares: tuple[float, float] | None = None,
    ) -> Floats:
        """The log smoothing parameters that minimise `criterion`."""
        low, high = self.bounds
        if squares is None:  # the quadratic model cannot be trusted with much less smoothing
            low = np.maximum(low, start - _MOST_LOOSENING)
        criterion = self.criterion(gram, coefficients, score, start, dispersion, slope, squares)
        return minimise(criterion, start, (low, high), 1e-6)

    def criterion(
        self,
        gram: Gram,
        coefficients: Floats,
        score: Floats,
        start: Floats,
        dispersion: float,
        slope: Floats,
        squares: tuple[float, float] | None = None,
    ) -> Callable[[Floats], Evaluation]:
        """That of the quadratic model about `coefficients`, by the log smoothing parameters.

        `slope` is the part of the gradient at `start` that comes from the weights' moving with the
        fit. `squares` are a normal model's residual sum of squares and degrees of freedom; with
        them its dispersion is profiled out, and the criterion is exact.
        """
        used, dispersion = self.penalties.any(axis=0), dispersion * self.gamma

        def evaluate(log_lambda: Floats) -> Evaluation:
            ridge = self.ridge(log_lambda)
            factor = gram.factor(ridge)
            integrating = self.integrating(gram, ridge, factor)
            step = factor.solve(score - ridge * coefficients)
            best = coefficients + step
            misfit = step @ (gram.times(step) - 2 * score) + ridge @ best**2
            if squares is None:
                scale, fit = dispersion, misfit / dispersion
            else:
                scale = max(float(squares[0] + misfit) / squares[1], 1e-280)
                fit = squares[1] * np.log(scale)

            def derivatives() -> tuple[Floats, Floats]:
                scaled = np.exp(log_lambda)[:, None] * self.penalties
                own, pulls = scaled[:, self.integrated], scaled * best
                shares = scaled[:, used] / scaled[:, used].sum(axis=0)
                roughness = pulls @ best / scale
                gradient = (roughness + own @ integrating.inverse_diagonal - shares.sum(axis=1)) / 2
                traces = integrating.double_traces(own) - shares @ shares.T
                hessian = np.diag(gradient) - pulls @ factor.solve(pulls.T) / scale - traces / 2
                if squares is not None:
                    hessian -= np.outer(roughness, roughness) / (2 * squares[1])
                return gradient + slope * fading, hessian - np.diag(slope * fading * fades)

            # The slope dies away with a term's freedom, and must not drive it on for ever.
            fades = (slope < 0).astype(float)
            fading = np.exp(-fades * np.clip(log_lambda - start, -3, None))
            tilt = np.where(fades > 0, 1 - fading, log_lambda - start) @ slope
            return float(fit / 2 + self.log_volume(log_lambda, integrating) + tilt), derivatives

        return evaluate


def balanced(penalties: Floats, gram: Gram) -> Floats:
    """Log smoothing parameters that shrink a typical column by a modest share."""
    information, found = gram.diagonal, []
    for penalty in penalties:
        own = (penalty > 0) & (information > 0)
        found.append(np.median(information[own] / penalty[own]) / 4 if own.any() else 1.0)
    return np.log(found)
