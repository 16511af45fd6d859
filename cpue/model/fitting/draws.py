"""The direct fitter's parameters, drawn from their uncertainty.

Residuals at the fitted parameters look better than they should, so that tests on them hardly ever
reject. At one draw from the posterior they are independent and uniform again (Johnson 2004), with
smooths and random effects too, and ordinary tests have about their stated size.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from cpue.model.arrays import Floats, Integers
from cpue.model.families.counts import LARGEST_THETA, NegativeBinomial
from cpue.model.families.family import Family, Observations
from cpue.model.families.tweedie import POWER_BOUNDS, Tweedie
from cpue.model.matrices.design import Design
from cpue.model.matrices.gram import Factor
from cpue.model.posterior import Draw

_INFORMATION_ROWS = 5000
_LARGEST_VARIANCE = 2.0
_SMALL = 1e-4
_DEGREE = 48


@dataclass(frozen=True, eq=False)
class Mode:
    """A fit, with the expected information of each row and the factor of X'WX + S."""

    design: Design
    data: Observations
    family: Family
    eta: Floats
    weights: Floats
    factor: Factor
    ridge: Floats
    edf: float


def draw(fit: Mode, order: Integers, rng: np.random.Generator) -> Draw:
    """From a normal distribution about the posterior's mean, which is exact if Gaussian."""
    family = _drawn_family(fit, fit.family, order, rng)
    # The weights are at the fitted power, and so must the dispersion be.
    spread = family if family.link == "identity" else fit.family
    change, excess = _step(fit, spread, order, rng), 0.0
    if family.link != "identity":
        # The square of another step stands for each row's variance. The expansions need it small.
        variance = np.minimum(_step(fit, spread, order, rng) ** 2, _LARGEST_VARIANCE)
        shift = _mean_less_mode(fit, variance)
        change += shift
        if family.is_binary and (fit.data.precision is None or (fit.data.precision == 1).all()):
            excess = _excess_square(fit, variance, shift)
    return Draw(family, [change], excess)


def _step(fit: Mode, family: Family, order: Integers, rng: np.random.Generator) -> Floats:
    """A change in the linear predictor with the covariance of its estimate.

    It is W^(-1/2) H^(1/2) z, for the hat matrix H and a normal z for each row. A draw of the
    coefficients would follow their contrasts, their order and the signs of a smooth's eigenvectors.
    """
    noise = np.empty(len(order))
    noise[order] = rng.standard_normal(len(order))
    change = fit.factor.solve(fit.design.totals(np.sqrt(fit.weights) * noise))
    if fit.ridge.any():
        change = _unshrunk(fit, change)
    return fit.design.times(change * np.sqrt(family.dispersion))


def _unshrunk(fit: Mode, change: Floats) -> Floats:
    """F^(-1/2) times the change, where F = I - V S has H's eigenvalues, from 0 to 1.

    A Chebyshev series needs only solves, however many levels a random intercept has.
    """
    nodes = chebyshev.chebpts2(_DEGREE + 1)
    root = chebyshev.chebfit(nodes, np.sqrt((1 + nodes) / 2), _DEGREE)
    total, previous = np.zeros((2, len(change)))
    for degree, weight in enumerate(chebyshev.chebdiv(root, [0.5, 0.5])[0]):
        total += weight * change
        shifted = change - 2 * fit.factor.solve(fit.ridge * change)
        previous, change = change, 2 * shifted - previous if degree else shifted
    return total


def _mean_less_mode(fit: Mode, variance: Floats) -> Floats:
    """X V X' (h l3) / 2, with l3 the expected third derivative of a row's log-likelihood.

    That derivative is linear in the response, so its expectation is its value at the mean.
    """
    mean = fit.family.mean(fit.eta)
    here, ahead = (fit.family.derivatives(mean, fit.eta + step)[2] for step in (0, _SMALL))
    third = fit.data.weighted(here - ahead) / _SMALL
    return fit.design.times(fit.factor.solve(fit.design.totals(variance * third / 2)))


def _excess_square(fit: Mode, variance: Floats, shift: Floats) -> float:
    """A drawn chance of a catch is more extreme than the true one, and the scores show it.

    With a the probit of p, h the variance of the logit and b its bias, a row's expected square is
    1 + h p (1 - p) (1 - a^2) + b a phi(a) to second order, whether the row is of presence alone or
    of a whole delta model. That sums to about one for each coefficient. The fit is biased by as
    much as the shift, so b is twice it. Penalised coefficients add nothing, as their draw shrinks.
    """
    chance = fit.family.mean(fit.eta)
    probit = special.ndtri(np.clip(chance, 1e-12, 1 - 1e-12))
    # Under another link, the logit's variance and bias follow from the predictor's.
    slope = np.sqrt(fit.family.information(fit.eta) / np.maximum(chance * (1 - chance), 1e-12))
    shift, each = shift * slope, variance * slope**2 * chance * (1 - chance) * (1 - probit**2)
    each += 2 * shift * probit * np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi)
    unpenalised = min(1, (fit.ridge == 0).sum() / fit.edf)
    return float(unpenalised * fit.data.total(each) / fit.data.count)


def _moved(family: Family, change: Floats, typical: float) -> Family:
    """By the log dispersion and the power, or by one over theta.

    A new power keeps the variance at the `typical` log mean, so that the units do not matter.
    """
    if isinstance(family, NegativeBinomial):
        return replace(family, theta=1 / max(1 / family.theta + change[0], 1 / LARGEST_THETA))
    logged = change[0]
    if isinstance(family, Tweedie) and not family.fixed:
        power = float(np.clip(family.power + change[1], *POWER_BOUNDS))
        logged -= (power - family.power) * typical
        family = replace(family, power=power)
    return replace(family, dispersion=family.dispersion * np.exp(logged))


def _drawn_family(fit: Mode, family: Family, order: Integers, rng: np.random.Generator) -> Family:
    count, size = fit.data.count, family.parameter_count
    if family.link == "identity":
        left = max(count - fit.edf, 1)
        return replace(family, dispersion=family.dispersion * left / rng.chisquare(left))
    if not size:
        return family
    rows = rng.choice(order, min(len(order), _INFORMATION_ROWS), replace=False)
    data, eta = fit.data.take(rows), fit.eta[rows]

    def logs(own: Family) -> Floats:
        density = own.log_density(data.y, own.mean(eta), data.precision)
        return np.array([density, np.log(own.information(eta) / own.dispersion)])

    typical = float(eta.mean())
    moved = [logs(_moved(family, _SMALL * step, typical)) for step in np.eye(size)]
    slopes = np.array(moved) - logs(family)
    scores, weight_slopes = slopes[:, 0] / _SMALL, slopes[:, 1] / _SMALL
    shares = (np.ones(len(rows)) if data.frequency is None else data.frequency) / data.count
    covariance = np.linalg.pinv(count * (scores * shares) @ scores.T, hermitian=True)
    # Maximum likelihood takes no account of the coefficients that were fitted; REML already has.
    centre = covariance @ (weight_slopes @ shares) * (0 if fit.ridge.any() else -fit.edf / 2)
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T  # whatever the signs of the axes
    return _moved(family, centre + root @ rng.standard_normal(size), typical)
