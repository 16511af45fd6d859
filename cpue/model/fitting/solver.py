"""Newton's method on the penalised likelihood, with smoothness and shape updated at every step."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cpue.model.arrays import Floats
from cpue.model.families.family import Adjustment, Family, Observations
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.matrices.design import Design
from cpue.model.matrices.gram import Factor, Gram
from cpue.model.terms.binning import LARGE

Ending = Literal["converged", "separation", "iterations", "overflow"]

MOST_ITERATIONS = 150
#: Up to this many rows, the criterion allows for the weights' moving with the parameters.
#: Above it, that moves no estimate by a hundredth of its standard error.
_EXACT_ROWS = 30_000
#: On large data X'WX is kept until the linear predictor has drifted this far (root mean square).
_DRIFT = 0.05


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Floats
    eta: Floats
    family: Family
    log_lambda: Floats
    #: X'WX with the observed information, as last worked out.
    gram: Gram
    ending: Ending = "iterations"
    iterations: int = 0
    last_step: Floats | None = None


def solve(
    design: Design,
    data: Observations,
    smoothness: Smoothness,
    start: Solution,
    *,
    hold_family: bool = False,
) -> Solution:
    """With `hold_family`, an iterative fit keeps the dispersion and shape that it starts with."""
    if start.family.link == "identity":
        return _solve_linear(design, data, smoothness, start)
    search = _Search(design, data, smoothness, start)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        try:
            ending = search.run(hold_family)
        except (np.linalg.LinAlgError, FloatingPointError):
            ending = "overflow"
    found = search.coefficients, search.eta, search.family, search.log_lambda, search.gram
    return Solution(*found, ending, search.iterations, search.step)


def _solve_linear(
    design: Design, data: Observations, smoothness: Smoothness, start: Solution
) -> Solution:
    """`start.gram` is exact. Solving for the change from `start` refines it as well."""
    if design.rows > LARGE and not len(start.log_lambda):
        family = start.family.estimate(data, start.eta, Adjustment())
        return replace(start, family=family, ending="converged", iterations=1)
    residual = data.y - start.eta
    score, log_lambda = design.totals(data.weighted(residual)), start.log_lambda
    if len(log_lambda):
        squares = float(data.weighted(residual) @ residual), data.count - smoothness.free
        log_lambda = smoothness.choose(
            start.gram, start.coefficients, score, log_lambda, 1.0, 0 * log_lambda, squares
        )
    ridge = smoothness.ridge(log_lambda)
    step = start.gram.factor(ridge).solve(score - ridge * start.coefficients)
    coefficients, eta = start.coefficients + step, start.eta + design.times(step)
    adjustment = Adjustment(float(ridge @ coefficients**2), smoothness.free)
    family = start.family.estimate(data, eta, adjustment)
    return Solution(coefficients, eta, family, log_lambda, start.gram, "converged", 1)


class _Search:
    def __init__(
        self, design: Design, data: Observations, smoothness: Smoothness, start: Solution
    ) -> None:
        self.design, self.data, self.smoothness = design, data, smoothness
        self.coefficients, self.eta, self.family = start.coefficients, start.eta, start.family
        self.log_lambda, self.gram = start.log_lambda, start.gram
        self.step, self.iterations = np.zeros(design.width), 0
        self.large = design.rows > LARGE
        self.exact = len(start.log_lambda) > 0 and design.rows <= _EXACT_ROWS

    def run(self, hold_family: bool) -> Ending:
        tolerance = 1e-4 if self.large else 1e-7 if not len(self.log_lambda) else 1e-6
        drift, stale, largest, shape_slope = np.inf, 0, np.inf, 0.0
        for self.iterations in range(1, MOST_ITERATIONS + 1):
            before = self.family
            ridge = self.smoothness.ridge(self.log_lambda)
            roughness = float(ridge @ self.coefficients**2)
            adjustment = Adjustment(roughness, self.smoothness.free, shape_slope)
            if not hold_family:
                self.family = self.family.estimate(self.data, self.eta, adjustment)
            losses, score, weight = self.family.derivatives(self.data.y, self.eta)
            loss, weight = self.data.weighted(losses).sum(), self.data.weighted(weight)
            gradient = self.design.totals(self.data.weighted(score))
            if not (np.isfinite(loss) and np.isfinite(gradient).all()):
                raise FloatingPointError
            stale += 1
            if not self.large or drift > _DRIFT or stale > 3:
                self.gram, drift, stale = self.design.gram(weight), 0.0, 0
            slope, pull = np.zeros(len(self.log_lambda)), np.zeros(self.design.width)
            if self.exact and largest < 1:
                slope, pull, shape_slope = self._moving_weights(ridge)
            if len(self.log_lambda):
                ridge = self._choose_smoothness(gradient - pull, slope)
            downhill = gradient - pull - ridge * self.coefficients
            self.step = self.gram.factor(ridge).solve(downhill)
            move = self.design.times(self.step)
            largest = float(max(move.max(), -move.min()))
            if not np.isfinite(largest):
                raise FloatingPointError
            gain = float(self.step @ downhill) / self.family.dispersion
            if largest > 0.1 and gain < 1e-8 and self.family.limits:
                return "separation"
            share = self._safe_share(move, largest, float(loss), ridge, pull)
            self.coefficients = self.coefficients + share * self.step
            self.eta = self.eta + (move if share == 1 else share * move)
            drift += float(np.sqrt(move @ move / len(move)))
            settled = abs((self.family.shape or 0) - (before.shape or 0)) < 100 * tolerance
            if largest < tolerance and settled and self.iterations > self.exact:
                return "converged"
        return "separation" if self.family.limits and np.abs(self.eta).max() > 100 else "iterations"

    def _choose_smoothness(self, score: Floats, slope: Floats) -> Floats:
        chosen = self.smoothness.choose(
            self.gram, self.coefficients, score, self.log_lambda, self.family.dispersion, slope
        )
        # The fit and its smoothness can chase each other round; shorter steps end that.
        share = 1 if self.iterations < 25 else 0.5 if self.iterations < 60 else 0.25
        self.log_lambda = self.log_lambda + share * (chosen - self.log_lambda)
        return self.smoothness.ridge(self.log_lambda)

    def _safe_share(
        self, move: Floats, largest: float, loss: float, ridge: Floats, pull: Floats
    ) -> float:
        """The share of the step that lowers the penalised loss. Short steps need no check."""

        def penalty(share: float) -> float:
            coefficients = self.coefficients + share * self.step
            return float(ridge @ coefficients**2 / 2 + pull @ coefficients)

        share = 10 / max(10, move.max()) if self.family.link == "log" else 1.0
        while share * largest > 0.5:
            trial = self.family.derivatives(self.data.y, self.eta + share * move)[0]
            if self.data.weighted(trial).sum() + penalty(share) <= loss + penalty(0):
                break
            share /= 2
        return share

    def _moving_weights(self, ridge: Floats) -> tuple[Floats, Floats, float]:
        """The derivatives of log|A| / 2 that come through the weights.

        They are by the log smoothing parameters, by the coefficients that are not integrated out
        (times the dispersion), and, with the sign of a likelihood, by the family's shape.
        """
        inside, y, small = self.smoothness.integrated, self.data.y, 1e-5
        factor: Factor = self.gram.select(inside).factor(ridge[inside])
        leverage = self.data.weighted(self.design.select(inside).quadratic(factor))
        up, down = (self.family.derivatives(y, self.eta + s * small)[2] for s in (1, -1))
        direct = self.design.totals(leverage * (up - down) / (4 * small))
        response = np.zeros(self.design.width)
        response[inside] = factor.solve(direct[inside])
        scaled = np.exp(self.log_lambda)[:, None] * self.smoothness.penalties
        slope = -scaled @ (response * self.coefficients)
        pull = np.where(inside, 0, direct - self.gram.times(response)) * self.family.dispersion
        if self.family.shape is None:
            return slope, pull, 0.0
        shifted = (self.family.with_shape(self.family.shape + s * small) for s in (1, -1))
        (_, score_up, up), (_, score_down, down) = (f.derivatives(y, self.eta) for f in shifted)
        through_fit = self.design.times(response) @ self.data.weighted(score_up - score_down)
        return slope, pull, -float(leverage @ (up - down) / 2 + through_fit) / (2 * small)
