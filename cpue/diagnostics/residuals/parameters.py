"""A part's parameters: as fitted, or drawn from their uncertainty.

Residuals at the fitted parameters look better than they should, so that tests on them hardly ever
reject. At one draw from the posterior they are independent and uniform again (Johnson 2004), with
smooths and random effects too, and ordinary tests have about their stated size.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from cpue.diagnostics.residuals.distributions import Distribution
from cpue.model.arrays import Floats
from cpue.model.families.counts import LARGEST_THETA, NegativeBinomial
from cpue.model.families.family import Family
from cpue.model.families.tweedie import POWER_BOUNDS, Tweedie
from cpue.model.part import Part

_INFORMATION_ROWS = 5000


def fitted(part: Part) -> Distribution:
    family, data = part.family, part.problem.data
    if family.link == "identity":
        family = replace(family, dispersion=max(part.dispersion, 1e-280))
    precision = np.ones(len(data.y)) if data.precision is None else data.precision
    return Distribution(family, part.eta, precision)


def drawn(part: Part, rng: np.random.Generator) -> Distribution:
    """From the normal approximation to the posterior, which is exact for a Gaussian model."""
    best = fitted(part)
    if not part.design.rows:
        return best
    family, factor = _drawn_family(part, best.family, rng), part.factor
    head = linalg.solve_triangular(
        factor.lower, rng.standard_normal(len(factor.lower)), lower=True, trans="T"
    )
    tail = rng.standard_normal(len(factor.diagonal)) / np.sqrt(factor.diagonal)
    change = np.r_[head, tail - factor.shares @ head] * np.sqrt(family.dispersion)
    eta = best.eta.copy()
    eta[part.separation.active] += part.design.times(change)
    return Distribution(family, eta, best.precision)


def _moved(family: Family, change: Floats) -> Family:
    """By the log dispersion and the power, or by one over theta."""
    if isinstance(family, NegativeBinomial):
        return replace(family, theta=1 / max(1 / family.theta + change[0], 1 / LARGEST_THETA))
    if isinstance(family, Tweedie) and not family.fixed:
        family = replace(family, power=float(np.clip(family.power + change[1], *POWER_BOUNDS)))
    return replace(family, dispersion=family.dispersion * np.exp(change[0]))


def _drawn_family(part: Part, family: Family, rng: np.random.Generator) -> Family:
    count, size = part.data.count, family.parameter_count
    if family.link == "identity":
        left = max(count - part.edf, 1)
        return replace(family, dispersion=family.dispersion * left / rng.chisquare(left))
    if not size:
        return family
    rows = rng.choice(part.design.rows, min(part.design.rows, _INFORMATION_ROWS), replace=False)
    data, eta, small = part.data.take(rows), part.solution.eta[rows], 1e-4

    def logs(own: Family) -> Floats:
        density = own.log_density(data.y, own.mean(eta), data.precision)
        return np.array([density, np.log(own.information(eta) / own.dispersion)])

    slopes = np.array([logs(_moved(family, small * step)) for step in np.eye(size)]) - logs(family)
    scores, weight_slopes = slopes[:, 0] / small, slopes[:, 1] / small
    shares = (np.ones(len(rows)) if data.frequency is None else data.frequency) / data.count
    covariance = np.linalg.pinv(count * (scores * shares) @ scores.T, hermitian=True)
    # Maximum likelihood takes no account of the coefficients that were fitted; REML already has.
    centre = covariance @ (weight_slopes @ shares) * (0 if part.ridge.any() else -part.edf / 2)
    return _moved(family, rng.multivariate_normal(centre, covariance, method="eigh"))
