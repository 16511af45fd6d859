"""A smoothness for each level of an `sz` smooth.

Its curves sum to zero, so their penalties S_i are not diagonal together; but their weighted sum is,
in contrasts that suit the weights. So the weights are chosen here, on the working model of a fit,
and held while the model is fitted again. The two steps alternate until nothing is gained.
"""

import numpy as np
from scipy import linalg

from cpue.model.arrays import Flags, Floats
from cpue.model.fitting.smoothness import Smoothness, balanced
from cpue.model.fitting.solution import Solution
from cpue.model.newton import Evaluation, minimise
from cpue.model.terms.smooths import DifferenceCurves

_RANGE = 15.0


def choose_levels(
    coding: DifferenceCurves, rough: Flags, smoothness: Smoothness, at: Solution, tilt: Floats
) -> tuple[Floats, float]:
    """The smoothing parameters, and how much they lower the criterion of `Smoothness`.

    `rough` are the term's penalised columns, and `tilt` is the slope of log|A| / 2 by the
    coefficients, through the weights.
    """
    contrasts, each = coding.rough_contrasts, coding.each
    (levels, count), size = contrasts.shape, len(each)
    ridge, shared = smoothness.ridge(at.log_lambda), np.zeros(len(rough))
    totals = at.gram.times(at.coefficients) + ridge * at.coefficients
    shared[rough] = np.tile(each, count)
    centre = balanced(shared[None], at.gram)

    # The other columns are eliminated under a modest penalty, which is then taken off again.
    modest = np.exp(centre) * shared[rough]
    ridge[rough] = modest
    whole, inside = at.gram.factor(ridge), rough[smoothness.integrated]
    integrating = smoothness.integrating(at.gram, ridge, whole)
    fitted, counted = (
        linalg.inv(factor.inverse[np.ix_(own, own)])
        for factor, own in ((whole, np.flatnonzero(rough)), (integrating, np.flatnonzero(inside)))
    )
    totals, tilt = (fitted @ whole.solve(own)[rough] for own in (totals, tilt))
    scale = at.family.dispersion * smoothness.gamma

    def evaluate(log_lambda: Floats) -> Evaluation:
        weighted = contrasts.T * np.exp(log_lambda / 2)
        roots, between = np.kron(weighted, np.diag(np.sqrt(each))), weighted @ weighted.T
        penalty = np.kron(between, np.diag(each)) - np.diag(modest)
        solver, lower = linalg.cho_factor(fitted + penalty), np.linalg.cholesky(counted + penalty)
        best, turn = linalg.cho_solve(solver, totals), linalg.qr(weighted.T, mode="economic")
        log_volume = (
            np.log(lower.diagonal()).sum() - size * np.log(np.abs(turn[1].diagonal())).sum()
        )

        def derivatives() -> tuple[Floats, Floats]:
            pulls = (roots * (best @ roots)).reshape(-1, levels, size).sum(axis=2)  # each S_i b
            moves, shares = linalg.cho_solve(solver, pulls), turn[0] @ turn[0].T
            half = linalg.solve_triangular(lower, roots, lower=True)
            traces = (half.T @ half).reshape(levels, size, levels, size)
            gradient = (
                best @ pulls / scale + np.einsum("iaia->i", traces) - size * shares.diagonal()
            )
            gradient = gradient / 2 - tilt @ moves
            double = (traces**2).sum(axis=(1, 3)) - size * shares**2
            return gradient, np.diag(gradient) - pulls.T @ moves / scale - double / 2

        return float((tilt - totals / scale / 2) @ best + log_volume), derivatives

    middle = centre.repeat(levels)
    start = middle if coding.levels is None else np.log(coding.levels)
    chosen = minimise(evaluate, start, (middle - _RANGE, middle + _RANGE), 1e-6)
    gain = np.inf if coding.levels is None else evaluate(start)[0] - evaluate(chosen)[0]
    return np.exp(chosen), gain
