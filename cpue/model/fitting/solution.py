"""A point on the way to a fit, and the marginal likelihood there."""

from dataclasses import dataclass, field

import numpy as np

from cpue.model.arrays import Floats
from cpue.model.families.family import Family, Observations
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.matrices.design import Design
from cpue.model.matrices.gram import Gram
from cpue.model.posterior import Ending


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


def total_log_density(family: Family, data: Observations, eta: Floats) -> float:
    return data.total(family.log_density(data.y, family.mean(eta), data.precision))


def marginal_loglik(data: Observations, smoothness: Smoothness, solution: Solution) -> float:
    """Laplace's approximation, with `smoothness.integrated` integrated out."""
    ridge, dispersion = smoothness.ridge(solution.log_lambda), solution.family.dispersion
    factor = solution.gram.select(smoothness.integrated).factor(ridge[smoothness.integrated])
    roughness = (ridge - smoothness.held) @ solution.coefficients**2 / dispersion
    fit = total_log_density(solution.family, data, solution.eta) - roughness / 2
    free = smoothness.free * np.log(2 * np.pi * dispersion) / 2
    return float(fit / smoothness.gamma + free - smoothness.log_volume(solution.log_lambda, factor))


@dataclass(frozen=True, eq=False)
class MovingWeights:
    """The derivatives of log|A| / 2 that come through the weights."""

    by_log_lambda: Floats
    #: By the coefficients that are not integrated out, times the dispersion.
    by_coefficient: Floats
    by_shape: float = 0.0
    #: By every coefficient, with the others held.
    direct: Floats = field(default_factory=lambda: np.zeros(0))


def moving_weights(
    design: Design, data: Observations, smoothness: Smoothness, at: Solution
) -> MovingWeights:
    inside, family, small = smoothness.integrated, at.family, 1e-5
    factor = at.gram.select(inside).factor(smoothness.ridge(at.log_lambda)[inside])
    leverage = data.weighted(design.select(inside).quadratic(factor))
    up, down = (family.derivatives(data.y, at.eta + sign * small)[2] for sign in (1, -1))
    direct = design.totals(leverage * (up - down) / (4 * small))
    response = np.zeros(design.width)
    response[inside] = factor.solve(direct[inside])
    pull = np.where(inside, 0, direct - at.gram.times(response))
    pull *= family.dispersion * smoothness.gamma
    if smoothness.at_mode and not inside.all():
        response, pull = at.gram.factor(smoothness.ridge(at.log_lambda)).solve(direct), 0 * pull
    scaled = np.exp(at.log_lambda)[:, None] * smoothness.penalties
    slope = -scaled @ (response * at.coefficients)
    if family.shape is None:
        return MovingWeights(slope, pull, direct=direct)
    shifted = (family.with_shape(family.shape + sign * small) for sign in (1, -1))
    (_, score_up, up), (_, score_down, down) = (f.derivatives(data.y, at.eta) for f in shifted)
    through_fit = design.times(response) @ data.weighted(score_up - score_down)
    by_shape = float(leverage @ (up - down) / 2 + through_fit) / (2 * small)
    return MovingWeights(slope, pull, by_shape, direct)
