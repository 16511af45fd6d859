"""Newton's method on the penalised likelihood. Smoothness and shape may move at every step."""

from dataclasses import replace
from typing import Literal

import numpy as np

from cpue.model.arrays import Floats, pieces
from cpue.model.families.family import Adjustment, Family, Observations
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.fitting.solution import MovingWeights, Solution, moving_weights
from cpue.model.matrices.design import Design
from cpue.model.terms.binning import LARGE
from cpue_common.progress import tick

#: What is estimated besides the coefficients.
Tuning = Literal["everything", "smoothness", "dispersion"]

#: On large data, the weights' moving with the parameters is left out (as `bam` always does) if the
#: linear predictor's variance, and the degrees of freedom for each row, are no more than these.
_SMALL_VARIANCE, _SMALL_FREEDOM = 0.1, 0.002
#: On large data X'WX is kept until the linear predictor has drifted this far (root mean square).
_DRIFT = 0.05


def iterate(
    design: Design,
    data: Observations,
    smoothness: Smoothness,
    start: Solution,
    tuning: Tuning,
    most: int,
) -> Solution:
    """At most `most` steps from `start`."""
    at = replace(start, ending="iterations")
    penalised = len(start.log_lambda) > 0
    # A trial of the nested search must be on the same criterion as every other.
    large = design.rows > LARGE and tuning != "dispersion"
    tunes = penalised and tuning != "dispersion"
    # With the smoothness held, the weights matter only to coefficients that are not integrated.
    exact = penalised and (tunes or not (smoothness.integrated.all() or smoothness.at_mode))
    moving = MovingWeights(0 * start.log_lambda, np.zeros(design.width))
    drift, stale, largest, tolerance = np.inf, 0, np.inf, 0.0
    scores, weights = np.empty(design.rows), np.empty(design.rows)
    for count in range(most):
        tick()
        shape, ridge = at.family.shape or 0, smoothness.ridge(at.log_lambda)
        roughness = float(ridge @ at.coefficients**2)
        free, slope = smoothness.free * smoothness.gamma, -moving.by_shape * smoothness.gamma
        adjustment = Adjustment(roughness, free, slope, tuning == "everything")
        if tuning != "smoothness":
            at = replace(at, family=at.family.estimate(data, at.eta, adjustment))
        loss = _derivatives(at.family, data, at.eta, scores, weights)
        score = design.totals(data.weighted(scores))
        if not (np.isfinite(loss) and np.isfinite(score).all()):
            return replace(at, ending="overflow")
        stale += 1
        if not large or drift > _DRIFT or stale > 3:
            at, drift, stale = replace(at, gram=design.gram(data.weighted(weights))), 0.0, 0
        if large and exact and largest < _DRIFT:
            large, exact = (True, False) if _well_known(design, data, ridge, at) else (False, True)
        tolerance = 1e-4 if large else 1e-6 if penalised else 1e-7
        adjusted = exact and not large and (largest < 1 or moving.by_log_lambda.any())
        moving = moving_weights(design, data, smoothness, at) if adjusted else moving
        score -= moving.by_coefficient
        if tunes:
            working = at.gram, at.coefficients, score, at.log_lambda
            chosen = smoothness.choose(*working, at.family.dispersion, moving.by_log_lambda)
            at, ridge = replace(at, log_lambda=chosen), smoothness.ridge(chosen)

        downhill = score - ridge * at.coefficients
        step = at.gram.factor(ridge).solve(downhill)
        move = design.times(step)
        largest = float(max(move.max(), -move.min()))
        at = replace(at, iterations=at.iterations + 1, last_step=step)
        if not np.isfinite(largest):
            return replace(at, ending="overflow")
        # Long steps that gain nothing lead to infinity.
        if largest > 0.1 and step @ downhill < 1e-8 * at.family.dispersion and at.family.limits:
            return replace(at, ending="separation")
        share = _safe_share(data, at, move, largest, loss, ridge, moving.by_coefficient)
        drift += float(np.sqrt(move @ move / len(move)))
        eta = np.add(at.eta, move if share == 1 else share * move, out=move)
        at = replace(at, coefficients=at.coefficients + share * step, eta=eta)
        settled = abs((at.family.shape or 0) - shape) < 100 * tolerance
        if largest < tolerance and settled and (adjusted or not exact) and (count or not tunes):
            return replace(at, ending="converged")
    return at


def _derivatives(family: Family, data: Observations, eta: Floats, *wanted: Floats) -> float:
    """The total loss. Each row's score, and then its weight, fill the arrays that are `wanted`."""
    total = 0.0
    for rows in pieces(len(eta)):
        losses, *others = family.derivatives(data.y[rows], eta[rows])
        total += float(losses.sum() if data.weights is None else losses @ data.weights[rows])
        for whole, own in zip(wanted, others, strict=False):
            whole[rows] = own
    return total


def _well_known(design: Design, data: Observations, ridge: Floats, at: Solution) -> bool:
    """Whether every term rests on so many records that its uncertainty moves nothing.

    Each block's variance is averaged with its leverage as the weight, so a few thin levels count.
    """
    factor, weights = at.gram.factor(ridge), data.weighted(at.family.information(at.eta))
    variances = [(block.variances(at.gram, ridge), block.sums(weights)) for block in design.blocks]
    variances.append((1 / factor.diagonal, at.gram.groups))
    leverage, squares = (sum(totals @ own**power for own, totals in variances) for power in (1, 2))
    freedom = design.width - ridge @ factor.inverse_diagonal
    small = at.family.dispersion * squares < _SMALL_VARIANCE * leverage
    return bool(small and freedom < _SMALL_FREEDOM * data.count)


def _safe_share(
    data: Observations,
    at: Solution,
    move: Floats,
    largest: float,
    loss: float,
    ridge: Floats,
    pull: Floats,
) -> float:
    """The share of the last step that lowers the penalised loss. Short steps need no check."""

    def penalty(share: float) -> float:
        assert at.last_step is not None
        coefficients = at.coefficients + share * at.last_step
        return float(ridge @ coefficients**2 / 2 + pull @ coefficients)

    share = 1.0
    while share * largest > 0.5:
        trial = _derivatives(at.family, data, at.eta + share * move)
        if trial + penalty(share) <= loss + penalty(0):
            break
        share /= 2
    return share
