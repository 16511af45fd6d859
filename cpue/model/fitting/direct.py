"""The direct fitter: one linear predictor whose penalties are diagonal, as in mgcv and lme4."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from cpue.model.arrays import Flags, Floats, Integers, pieces
from cpue.model.families.family import Family, Observations
from cpue.model.fitting.draws import Mode, draw
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.fitting.solution import Solution, marginal_loglik, total_log_density
from cpue.model.fitting.solver import solve
from cpue.model.matrices.design import Design
from cpue.model.matrices.entries import Matrix, as_dense
from cpue.model.matrices.gram import Factor, Gram
from cpue.model.posterior import Draw, Ending, Maximum, Posterior

_CELLS_AT_ONCE = 2_000_000


def first_step(
    design: Design,
    data: Observations,
    family: Family,
    smoothness: Smoothness,
    rough: tuple[Floats, Gram],
    log_lambda: Floats,
) -> Solution:
    """Regresses a rough predictor, which comes with its X'WX."""
    eta, gram = rough
    working = eta if data.offset is None else eta - data.offset
    if family.link != "identity":
        working = working.copy() if working is eta else working
        for rows in pieces(len(eta)):
            working[rows] *= family.information(eta[rows])
            working[rows] += family.derivatives(data.y[rows], eta[rows])[1]
    totals = design.totals(data.weighted(working))
    coefficients = gram.factor(smoothness.ridge(log_lambda)).solve(totals)
    eta = design.times(coefficients)
    if data.offset is not None:
        eta += data.offset
    return Solution(coefficients, eta, family, log_lambda, gram)


def fit_submodel(
    design: Design, data: Observations, family: Family, rough: tuple[Floats, Gram]
) -> Floats | None:
    """The linear predictor with no penalty, at this dispersion and shape; None if it fails."""
    smoothness = Smoothness.given(np.zeros(design.width))
    start = first_step(design, data, family, smoothness, rough, np.zeros(0))
    solution = solve(design, data, smoothness, start, hold_family=True)
    return solution.eta if solution.ending in ("converged", "separation") else None


@dataclass(frozen=True, eq=False)
class DirectPosterior(Posterior):
    """Bayesian, like mgcv's `Vp`, and with the expected information, as R's errors have."""

    design: Design
    data: Observations
    smoothness: Smoothness
    solution: Solution
    #: The columns of random intercepts.
    random: Flags
    #: The separated records, less the columns that they take.
    spare: float = 0.0

    @property
    def family(self) -> Family:
        return self.solution.family

    @property
    def ending(self) -> Ending:
        return self.solution.ending

    @property
    def iterations(self) -> int:
        return self.solution.iterations

    @property
    def last_step(self) -> Floats | None:
        return self.solution.last_step

    @cached_property
    def places(self) -> list[Integers]:
        return [np.arange(self.design.width)]

    @property
    def mode(self) -> Floats:
        return self.solution.coefficients

    @property
    def etas(self) -> list[Floats]:
        return [self.solution.eta]

    @cached_property
    def _weights(self) -> Floats:
        return self.data.weighted(self.family.information(self.solution.eta))

    @cached_property
    def _gram(self) -> Gram:
        linear = self.family.link == "identity"
        return self.solution.gram if linear else self.design.gram(self._weights)

    @cached_property
    def _ridge(self) -> Floats:
        return self.smoothness.ridge(self.solution.log_lambda)

    @cached_property
    def _factor(self) -> Factor:
        return self._gram.factor(self._ridge)

    @cached_property
    def freedom(self) -> Floats:
        if not self._ridge.any():
            return np.ones(self.design.width)
        return 1 - self._ridge * self._factor.inverse_diagonal

    @cached_property
    def dispersion(self) -> float:
        if not self.family.takes_pearson:
            return float(self.family.dispersion)
        mean = self.family.mean(self.solution.eta)
        with np.errstate(invalid="ignore", divide="ignore"):
            squares = (self.data.y - mean) ** 2
            if self.family.link != "identity":
                squares /= self.family.variance(mean)
        left, squares = (
            self.data.count + self.spare - self.freedom.sum(),
            self.data.weighted(squares),
        )
        total = squares.sum(where=~np.isnan(squares))
        return float(total / left) if left > 0 else np.nan

    @property
    def _scale(self) -> float:
        """An exact fit has no dispersion to divide by."""
        return max(self.dispersion, 1e-150)

    @cached_property
    def prior(self) -> Matrix:
        return sparse.diags_array(self._ridge / self._scale).tocsr()

    def scores(self, number: int) -> Floats:
        slopes = self.family.derivatives(self.data.y, self.solution.eta)[1]
        return self.data.weighted(slopes) / self._scale

    def information(self, number: int, other: int | None = None) -> Floats:
        return self._weights / self._scale

    def solve(self, right: Floats) -> Floats:
        return self.dispersion * self._factor.solve(right)

    def covariance(self, places: Integers) -> Floats:
        inverse = self._factor.inverse
        whole = len(places) == len(inverse)
        return self.dispersion * (inverse if whole else inverse[np.ix_(places, places)])

    def precision(self, places: Integers) -> Floats:
        gram, size = self._gram, self.design.dense_width
        matrix = gram.dense + np.diag(self._ridge[:size]) - gram.across.T @ self._factor.shares
        if len(others := np.setdiff1d(np.arange(size), places)):
            across = matrix[np.ix_(others, places)]
            taken = across.T @ np.linalg.solve(matrix[np.ix_(others, others)], across)
            matrix = matrix[np.ix_(places, places)] - taken
        return matrix / self._scale

    def _reduced(self, forms: Matrix) -> tuple[Floats, Matrix]:
        """The widest term may have 100,000 levels, so its covariance is never formed."""
        head, tail = forms[:, : self.design.dense_width], forms[:, self.design.dense_width :]
        return head.toarray() - tail @ self._factor.shares, tail

    def covariance_of(self, forms: Matrix) -> Floats:
        if not len(self._factor.diagonal):
            return self.dispersion * (forms @ (forms @ self._factor.inverse).T)
        head, tail = self._reduced(forms)
        within = as_dense(tail.multiply(1 / self._factor.diagonal) @ tail.T)
        return self.dispersion * (head @ self._factor.inverse @ head.T + within)

    def variances_of(self, forms: Matrix) -> Floats:
        return self.conditional_covariances(forms, forms)

    def conditional_covariances(self, left: Matrix, right: Matrix) -> Floats:
        found, step = np.empty(left.shape[0]), _CELLS_AT_ONCE // (self.design.dense_width + 1)
        for rows in (slice(start, start + step) for start in range(0, len(found), step)):
            head, tail = own = self._reduced(left[rows])
            other_head, other_tail = own if right is left else self._reduced(right[rows])
            found[rows] = np.einsum("ij,ij->i", head @ self._factor.inverse, other_head)
            found[rows] += tail.multiply(other_tail) @ (1 / self._factor.diagonal)
        return self.dispersion * found

    def effects_root(self, place: int) -> Floats:
        return np.sqrt([[self.family.dispersion / self._ridge[place]]])

    def draw(self, order: Integers, random: np.random.Generator) -> Draw:
        family = self.family
        if family.link == "identity":
            family = replace(family, dispersion=max(self.dispersion, 1e-280))
        fit = self.design, self.data, family, self.solution.eta
        edf = float(self.freedom.sum())
        maximised = int((~self.smoothness.integrated).sum())
        mode = Mode(*fit, self._weights, self._factor, self._ridge, edf, maximised)
        return draw(mode, order, random)

    def reweighed(self, data: Observations, prior_weights: Floats) -> Self:
        smoothness = Smoothness.given(self._ridge * prior_weights)
        start = replace(self.solution, log_lambda=np.zeros(0))
        if self.family.link == "identity":
            gram = self.design.gram(data.weighted(np.ones(len(data.y))))
            score = self.design.totals(data.weighted(data.y - start.eta))
            step = gram.factor(smoothness.held).solve(score - smoothness.held * start.coefficients)
            moved = start.coefficients + step, start.eta + self.design.times(step)
            start = replace(start, coefficients=moved[0], eta=moved[1], gram=gram)
        solution = solve(self.design, data, smoothness, start)
        return replace(self, data=data, smoothness=smoothness, solution=solution)

    def maximum(self) -> Maximum:
        """R puts deviance / n for the dispersion of an unpenalised Gamma model; so does this."""
        data, family, eta, random = self.data, self.family, self.solution.eta, self.random
        df = float(self.freedom[~random].sum()) + family.parameter_count
        if random.any() and self.design.rows:
            sought = self.smoothness.penalties[:, random].any(axis=1)
            penalties, centre = self.smoothness.penalties[sought], self.smoothness.centre[sought]
            smoothness = Smoothness(penalties, np.where(random, 0, self._ridge), random, centre)
            start = replace(self.solution, log_lambda=self.solution.log_lambda[sought])
            solution = solve(self.design, data, smoothness, start)
            converged = self.ending == solution.ending == "converged"
            return Maximum(
                marginal_loglik(data, smoothness, solution), df + sought.sum(), converged
            )
        if family.name == "gaussian" or (family.name == "gamma" and not self._ridge.any()):
            misfit = data.weighted(family.deviance(data.y, family.mean(eta))).sum()
            family = replace(family, dispersion=max(misfit / data.count, 1e-280))
        df += float(self.freedom[random].sum())
        return Maximum(total_log_density(family, data, eta), df, self.ending == "converged")

    def criterion(self) -> float:
        return marginal_loglik(self.data, self.smoothness, self.solution)
