"""Log-likelihoods, criteria and deviances, by R's conventions."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from cpue.model.arrays import Floats
from cpue.model.families.family import Family, Observations
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.fitting.solution import marginal_loglik, total_log_density
from cpue.model.fitting.solver import solve
from cpue.model.part import Part
from cpue.model.terms.coding import RandomCoding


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
    """With random intercepts, that of a refit by ML in which they are integrated out.

    Smooths are not integrated out: as in mgcv, they count through their effective degrees of
    freedom. R puts deviance / n for the dispersion of an unpenalised Gamma model; so does this.
    """
    data, family, count = part.data, part.family, part.problem.data.count
    misfit = deviance(family, data, part.solution.eta)
    if part.variances and part.design.rows:
        return _marginal(part, misfit)
    if family.name == "gaussian" or (family.name == "gamma" and not part.ridge.any()):
        family = replace(family, dispersion=max(misfit / count, 1e-280))
    loglik = total_log_density(family, data, part.solution.eta)
    return Likelihood(loglik, part.edf + family.parameter_count, count, misfit, part.converged)


def restricted_loglik(part: Part) -> float:
    """The REML criterion, as lme4 reports it."""
    return marginal_loglik(part.data, part.smoothness, part.solution)


def deviance(family: Family, data: Observations, eta: Floats) -> float:
    return float(data.weighted(family.deviance(data.y, family.mean(eta))).sum())


def null_deviance(part: Part) -> float:
    """The deviance with only an intercept and the offset, at the fit's power or theta."""
    data, family = part.problem.data, part.family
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

    return deviance(family, data, offset + optimize.brentq(score, middle - 40, middle + 40))


def _marginal(part: Part, misfit: float) -> Likelihood:
    random = np.zeros(len(part.coefficients), dtype=bool)
    for coding, own in part.columns.items():
        random[own] = isinstance(coding, RandomCoding)
    integrated, penalties = random[part.aliasing.kept], part.smoothness.penalties
    sought = penalties[:, integrated].any(axis=1)
    held = np.where(integrated, 0, part.ridge)
    smoothness = Smoothness(penalties[sought], held, integrated, part.smoothness.centre[sought])
    start = replace(part.solution, log_lambda=part.solution.log_lambda[sought])
    solution = solve(part.design, part.data, smoothness, start)
    df = float(part.freedom[~random].sum() + sought.sum() + part.family.parameter_count)
    converged = part.converged and solution.ending == "converged"
    loglik = marginal_loglik(part.data, smoothness, solution)
    return Likelihood(loglik, df, part.problem.data.count, misfit, converged)
