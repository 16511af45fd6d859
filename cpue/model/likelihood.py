"""Log-likelihoods, criteria and deviances, by R's conventions."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from cpue.model.arrays import Floats
from cpue.model.families.family import Family, Observations
from cpue.model.part import Part


@dataclass(frozen=True)
class Likelihood:
    """`df` counts the rank, or the effective degrees of freedom, and every other parameter."""

    loglik: float
    df: float
    n: float
    deviance: float
    converged: bool = True

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self.df

    @property
    def aicc(self) -> float:
        left = self.n - self.df - 1
        return self.aic + 2 * self.df * (self.df + 1) / left if left > 0 else math.inf

    @property
    def bic(self) -> float:
        return -2 * self.loglik + self.df * math.log(self.n)


def likelihood(part: Part) -> Likelihood:
    """With random terms, that of a refit by ML in which they are integrated out.

    Smooths are not integrated out, unless there are fields: as in mgcv, they count through their
    effective degrees of freedom. A quasi-likelihood has a value only at a fixed dispersion.
    """
    best, separated = part.posterior.maximum(), int(part.counted.sum() - part.aliasing.kept.sum())
    comparable = part.family.has_likelihood or getattr(part.family, "fixed", False)
    loglik = best.loglik if comparable else math.nan
    count = part.problem.data.count
    return Likelihood(loglik, float(best.df + separated), count, part.deviance, best.converged)


def deviance(family: Family, data: Observations, eta: Floats) -> float:
    return float(data.weighted(family.deviance(data.y, family.mean(eta))).sum())


def null_deviance(part: Part) -> float:
    """The deviance with only an intercept and the offset, at the fit's power or theta."""
    data, family = part.problem.data, part.family
    if family.simpler is not family:
        return _least_deviance(part)
    weights = data.weighted(np.ones(len(data.y)))
    if data.offset is None or family.link == "identity":
        offset = 0 if data.offset is None else data.offset
        mean = offset + np.full(len(data.y), weights @ (data.y - offset) / weights.sum())
        return float(weights @ family.deviance(data.y, mean))
    offset = data.offset
    middle = float(np.mean(family.start(data) - offset))
    if not part.design.rows:
        return 0.0

    def score(intercept: float) -> float:
        return float(weights @ family.derivatives(data.y, offset + intercept)[1])

    return deviance(family, data, offset + scipy.optimize.brentq(score, middle - 40, middle + 40))


def _least_deviance(part: Part) -> float:
    """Of a family with no closed form, with its other predictors as they were fitted."""
    data, fitted = part.problem.data, part.distribution
    offset = np.zeros(len(data.y)) if data.offset is None else data.offset
    middle = float(np.mean((part.eta - offset)[part.separation.active]))

    def misfit(intercept: float) -> float:
        with np.errstate(all="ignore"):
            return data.total(replace(fitted, eta=offset + intercept).deviance(data.y))

    return float(scipy.optimize.minimize_scalar(misfit, (middle, middle + 0.3), tol=1e-4).fun)
