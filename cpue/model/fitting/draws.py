"""The direct fitter's parameters, drawn from their uncertainty.

Residuals at the fitted parameters look better than they should, so that tests on them hardly ever
reject. At one draw from the posterior they are independent and uniform again (Johnson 2004), with
smooths and random effects too, and ordinary tests have about their stated size.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

from cpue.model.arrays import Floats, Integers
from cpue.model.distributions import Distribution, quantile_residuals
from cpue.model.families.counts import LARGEST_THETA, NegativeBinomial
from cpue.model.families.family import Family, Observations
from cpue.model.families.tweedie import POWER_BOUNDS, Tweedie
from cpue.model.matrices.design import Design
from cpue.model.matrices.gram import Factor
from cpue.model.posterior import Draw, ResidualBias

_INFORMATION_ROWS = 5000
_LARGEST_VARIANCE = 2.0
_SMALL, _BEND = 1e-4, 1e-2
_DENSITY_DEGREE = 6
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
    #: How many coefficients the estimate of the dispersion took as known: none under REML.
    maximised: int


def draw(fit: Mode, order: Integers, rng: np.random.Generator) -> Draw:
    """From a normal distribution about the posterior's mean, which is exact if Gaussian."""
    family = _drawn_family(fit, fit.family, order, rng)
    # The weights are at the fitted power, and so must the dispersion be.
    spread = family if family.link == "identity" else fit.family
    change, bias = _step(fit, spread, order, rng), ResidualBias()
    if family.link != "identity":
        # The square of another step stands for each row's variance. The expansions need it small.
        variance = np.minimum(_step(fit, spread, order, rng) ** 2, _LARGEST_VARIANCE)
        shift = _mean_less_mode(fit, variance)
        change += shift
        bias = _residual_bias(fit, variance, shift, order, rng.spawn(1)[0])
    return Draw(family, [change], bias)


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


def _residual_bias(
    fit: Mode, variance: Floats, shift: Floats, order: Integers, rng: np.random.Generator
) -> ResidualBias:
    """A drawn predictor misses the true one twice, as the estimate's error and the draw's add up.

    Statistics are curved in the predictor, so their means move: by about one record for each
    coefficient. To find by how much, records are simulated from the fit, and their residuals are
    set beside those at a predictor that is off in the same way. Penalised coefficients add
    nothing, as their draw shrinks.
    """
    family, frequency = fit.family, fit.data.frequency
    # The estimate's own bias (Cordeiro and McCullagh 1991), from the curvature of the link.
    means = [family.mean(fit.eta + step) for step in (-_BEND, 0, _BEND)]
    bend = 2 * (means[0] - 2 * means[1] + means[2]) / np.maximum(means[2] - means[0], 1e-300)
    pull = fit.design.totals(variance * fit.weights * bend / _BEND / 2)
    shift = shift - fit.design.times(fit.factor.solve(pull))

    rows = order[:: 1 + len(order) // _INFORMATION_ROWS]
    if frequency is not None:
        rows = rng.choice(order, _INFORMATION_ROWS, p=frequency[order] / frequency.sum())
    eta, shift, variance = fit.eta[rows], shift[rows], variance[rows]
    precision = np.ones(len(rows)) if fit.data.precision is None else fit.data.precision[rows]
    true = Distribution(family, eta, precision)
    y, spread, weight = true.draw(rng), rng.random(len(rows)), precision / family.dispersion
    # A record draws the estimate towards itself, and the rest of the error is independent of it.
    own = np.minimum(variance * weight, 1 / np.maximum(family.information(eta), 1e-300))
    rest = np.sqrt(variance * (2 - own * family.information(eta)))
    towards = own * family.derivatives(y, eta)[1]

    def statistics(error: Floats, towards: Floats | float) -> Floats:
        found = quantile_residuals(replace(true, eta=eta + error + towards), y, spread)
        zeros = replace(true, eta=eta + error).zero_chance
        square = np.mean(special.ndtri(np.clip(found, 1e-12, 1 - 1e-12)) ** 2)
        density = legendre.legvander(2 * found - 1, _DENSITY_DEGREE).mean(axis=0)
        return np.r_[square, 0 if zeros is None else zeros.mean(), density]

    off = (statistics(shift + rest, towards) + statistics(shift - rest, towards)) / 2
    square, zeros, *moments = (off - statistics(0 * eta, 0)).tolist()
    density = tuple((2 * degree + 1) * moment for degree, moment in enumerate(moments))
    return ResidualBias(square, zeros, density).times(min(1, (fit.ridge == 0).sum() / fit.edf))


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
    centre = covariance @ (weight_slopes @ shares) * -fit.maximised / 2
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T  # whatever the signs of the axes
    return _moved(family, centre + root @ rng.standard_normal(size), typical)
