"""One fitted linear predictor: a whole model, or a part of a delta model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpue.model.arrays import Flags, Floats
from cpue.model.families.family import Family, Observations
from cpue.model.fitting.levels import choose_levels
from cpue.model.fitting.separation import Separation, find_separation
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.fitting.solution import Solution, moving_weights
from cpue.model.fitting.solver import solve
from cpue.model.matrices.aliasing import Aliasing, find_aliasing
from cpue.model.matrices.design import Design
from cpue.model.matrices.gram import Factor, Gram
from cpue.model.problem import Problem
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.model.terms.encoding import Encoding
from cpue.model.terms.smooths import DifferenceCurves, SmoothCoding
from cpue_common.errors import InputError, listing
from cpue_common.language import say

_MOST_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Part:
    """`design`, `data` and `solution` have only the active rows and the columns that were kept.

    Everything else is on all the rows of the problem and all the columns of the encoding.
    """

    problem: Problem
    encoding: Encoding
    separation: Separation
    aliasing: Aliasing
    #: The columns that are not aliased when separated rows count too, as they do in R's rank.
    counted: Flags
    design: Design
    data: Observations
    smoothness: Smoothness
    solution: Solution

    @property
    def family(self) -> Family:
        """With its parameters at their (restricted) maximum likelihood."""
        return self.solution.family

    @property
    def converged(self) -> bool:
        return self.solution.ending == "converged"

    def spread(self, values: Floats) -> Floats:
        """Values for the kept columns, with zeros for the aliased ones."""
        whole = np.zeros(len(self.aliasing.kept))
        whole[self.aliasing.kept] = values
        return whole

    @cached_property
    def coefficients(self) -> Floats:
        """Aliased ones are zero, so use them only in predictions known to be estimable."""
        return self.spread(self.solution.coefficients)

    @cached_property
    def eta(self) -> Floats:
        """The linear predictor with its offset; infinite on separated rows."""
        if self.design.rows == self.encoding.design.rows:
            return self.solution.eta
        offset = self.problem.data.offset
        eta = self.encoding.design.times(self.coefficients) + (0 if offset is None else offset)
        pull = np.zeros(len(eta))
        for coding, pulls in self.separation.pulls.items():
            points = self.encoding.points[coding]
            pull += pulls[coding.cells(points.values, points.count)][points.index]
        return np.where(pull == 0, eta, np.copysign(np.inf, pull))

    @cached_property
    def mean(self) -> Floats:
        """The fitted mean of the response as it is modelled."""
        return self.family.mean(self.eta)

    @cached_property
    def weights(self) -> Floats:
        """The expected information of each active row."""
        return self.data.weighted(self.family.information(self.solution.eta))

    @cached_property
    def gram(self) -> Gram:
        """X'WX with the expected information, as R uses for standard errors."""
        linear = self.family.link == "identity"
        return self.solution.gram if linear else self.design.gram(self.weights)

    @cached_property
    def ridge(self) -> Floats:
        return self.smoothness.ridge(self.solution.log_lambda)

    @cached_property
    def factor(self) -> Factor:
        return self.gram.factor(self.ridge)

    @cached_property
    def freedom(self) -> Floats:
        """Each column's effective degrees of freedom."""
        if not self.ridge.any():
            return self.counted.astype(float)
        return self.counted - self.spread(self.ridge * self.factor.inverse_diagonal)

    @property
    def edf(self) -> float:
        return float(self.freedom.sum())

    @cached_property
    def pearson_dispersion(self) -> float:
        mean = self.family.mean(self.solution.eta)
        with np.errstate(invalid="ignore", divide="ignore"):
            squares = (self.data.y - mean) ** 2 / self.family.variance(mean)
        left = self.problem.data.count - self.edf
        return float(np.nansum(self.data.weighted(squares))) / left if left > 0 else np.nan

    @property
    def dispersion(self) -> float:
        """The one behind the standard errors: Pearson's, but the likelihood's for Tweedie."""
        pearson = self.family.name in ("gaussian", "gamma")
        return self.pearson_dispersion if pearson else self.family.dispersion

    @cached_property
    def covariance(self) -> Floats:
        """Of all coefficients but the widest random term's; Bayesian, like mgcv's `Vp`."""
        size = self.encoding.design.dense_width
        kept = np.flatnonzero(self.aliasing.kept[:size])
        if len(kept) == size:
            return self.dispersion * self.factor.inverse
        covariance = np.zeros((size, size))
        covariance[np.ix_(kept, kept)] = self.dispersion * self.factor.inverse
        return covariance

    @property
    def aliased(self) -> dict[str, int]:
        """How many columns each term lost because earlier terms say the same."""
        lost = {c.term.label: int((~self.counted[own]).sum()) for c, own in self.columns.items()}
        return {label: count for label, count in lost.items() if count}

    @property
    def columns(self) -> dict[Coding, slice]:
        return self.encoding.columns

    @property
    def variances(self) -> dict[str, float]:
        """The variance of each random intercept, on the scale of the linear predictor."""
        ridge = self.spread(self.ridge)
        return {
            ":".join(coding.term.names): float(self.family.dispersion / ridge[own.start])
            for coding, own in self.columns.items()
            if isinstance(coding, RandomCoding)
        }

    def contribution(self, coding: Coding, coefficients: Floats | None = None) -> Floats:
        """What one term adds to the linear predictor of each row."""
        coefficients = self.coefficients if coefficients is None else coefficients
        own = np.zeros(len(coefficients))
        own[self.columns[coding]] = coefficients[self.columns[coding]]
        return self.encoding.design.times(own)

    @property
    def failure(self) -> str:
        """Why the fit did not converge; empty if it did."""
        if self.solution.ending != "separation" or self.solution.last_step is None:
            return "" if self.converged else say("no optimum was reached", "最適解に達しなかった")
        step = self.spread(self.solution.last_step)
        moves = {c.term.label: np.ptp(self.contribution(c, step)) for c in self.columns}
        names = listing(label for label, move in moves.items() if move > max(moves.values()) / 100)
        return say(
            f"separation: the coefficients of {names} run off to infinity",
            f"完全分離: {names} の係数が無限大に発散する",
        )


def fit_part(problem: Problem, *, like: Part | None = None) -> Part:
    """Fit by the problem's method, or by ML where nothing is penalised.

    `like` is a fit of the same formula and records, such as the one that is being resampled. It
    lends its encoding and its starting values.
    """
    if like:
        return _fit_encoded(problem, like.encoding, like)
    return _with_own_levels(_fit_encoded(problem, problem.encoder.encode(problem.formula), None))


def _with_own_levels(part: Part) -> Part:
    """Refitted until each level of its `sz` smooths has its own best smoothness."""
    for _ in range(_MOST_ROUNDS):
        waiting = [c for c in part.columns if isinstance(c, DifferenceCurves) and c.has_own_levels]
        if not (waiting and part.converged and part.design.rows):
            return part
        tilt = moving_weights(part.design, part.data, part.smoothness, part.solution).direct
        codings, gains = [], 0.0
        for coding in waiting:
            rough = np.zeros(len(part.counted), dtype=bool)
            rough[part.columns[coding]] = coding.roughness[0] > 0
            rough = rough[part.aliasing.kept]
            levels, gain = choose_levels(coding, rough, part.smoothness, part.solution, tilt)
            codings, gains = [*codings, coding.with_levels(levels)], gains + gain
        if gains < 1e-7:
            return part
        problem = part.problem
        part = _fit_encoded(problem, problem.encoder.encode(problem.formula, codings), part)
    return replace(part, solution=replace(part.solution, ending="iterations"))


def _fit_encoded(problem: Problem, encoding: Encoding, like: Part | None) -> Part:
    design, data, family = encoding.design, problem.data, (like or problem).family
    present = np.ones(design.rows, dtype=bool) if data.frequency is None else data.frequency > 0
    separation = find_separation(encoding, data, family, present)
    free = encoding.penalties.sum(axis=0) == 0
    if not separation.active.all():
        design, data = design.take(separation.active), data.take(separation.active)
    if not design.rows and (family.link != "logit" or not present.any()):
        cause = f"{problem.response.expression} is never above zero"
        raise InputError(cause, remedy="Check the filters and the response.")

    # The first step regresses a rough predictor, and its X'WX shows what is aliased.
    warm = like is not None and like.converged and np.isfinite(like.eta[separation.active]).all()
    eta = like.eta[separation.active] if like and warm else family.start(data)
    weights = data.weighted(family.information(eta))
    gram = design.gram(weights)
    aliasing = find_aliasing(gram, encoding.columns.values(), free, float(weights.sum()))
    counted = aliasing.kept
    if separation.pulls:
        whole = encoding.design.gram(present.astype(float))
        counted = find_aliasing(whole, encoding.columns.values(), free, design.rows).kept
    if family.has_dispersion and data.count <= (free & aliasing.kept).sum():
        cause = f"{data.count:,.0f} rows are too few for {(free & counted).sum():,} coefficients"
        raise InputError(cause, remedy="Use fewer terms or levels, or more rows.")
    design, gram = design.select(aliasing.kept), gram.select(aliasing.kept)
    smooths = any(isinstance(c, SmoothCoding) and len(c.held) for c in encoding.codings)
    penalties = encoding.penalties[:, aliasing.kept]
    smoothness = Smoothness.sought(
        penalties, encoding.pinned, gram, problem.marginal, smooths=smooths
    )
    if data.count <= smoothness.gamma * smoothness.free and family.has_dispersion:
        cause = f"gamma = {smoothness.gamma:g} leaves too few of the {data.count:,.0f} rows"
        raise InputError(cause, remedy="Lower model.gamma; 1.4 is usual.")
    log_lambda = smoothness.centre
    if like and warm:
        log_lambda = np.minimum(like.solution.log_lambda, log_lambda + 8) * ~encoding.pinned

    offset = 0 if data.offset is None else data.offset
    working = eta - offset
    working *= weights
    if family.link != "identity":
        working += data.weighted(family.derivatives(data.y, eta)[1])
    coefficients = gram.factor(smoothness.ridge(log_lambda)).solve(design.totals(working))
    eta = design.times(coefficients)
    eta += offset
    solution = Solution(coefficients, eta, family, log_lambda, gram)
    if design.rows:
        solution = solve(design, data, smoothness, solution)
    else:
        solution = replace(solution, ending="converged")
    return Part(
        problem, encoding, separation, aliasing, counted, design, data, smoothness, solution
    )
