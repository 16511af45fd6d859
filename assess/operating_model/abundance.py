"""CPUE series and surveys. Catchability, and an SD where it can, come in closed form."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.operating_model.backend import Array, namespace


class IndexFit(NamedTuple):
    objective: Array
    predicted: Array
    #: For each observation.
    log_q: Array
    sd: Array


class Cpue(NamedTuple):
    year: NDArray[np.intp]
    observed: Array
    fishery: Array
    #: By year and age: 0 below the youngest age, and 1 or the weight from there on.
    counted: Array
    #: By age: averages the selectivity over the reference ages.
    reference: Array
    selectivity_exponent: Array
    #: By year: catchability relative to the first year's.
    drift: Array
    #: By observation and period: 1 where the period's catchability applies.
    periods: Array
    sd_factors: Array
    smallest_sigma: Array
    weight: Array

    def abundance(self, selectivity: Array, numbers: Array, counted: Array) -> Array:
        """V = sum over ages of (s / mean s of the reference ages)^psi N."""
        xp = namespace(numbers)
        relative = selectivity / (selectivity @ self.reference)[..., None]
        # The power's derivative is undefined at ages that are not caught.
        powered = xp.where(relative > 0, relative, 1.0) ** self.selectivity_exponent
        return (xp.where(relative > 0, powered, 0.0) * counted * numbers).sum(-1)

    def fit(self, abundance: Array, exponent: Array) -> IndexFit:
        """-lnL = n ln(sigma) + sum (ln I - ln(q d V^exponent))^2 / (2 sigma^2).

        `abundance` is that of each observation. sigma is the root mean square residual, or
        `smallest_sigma` if that is more.
        """
        xp = namespace(abundance)
        unscaled = xp.log(self.drift[self.year]) + exponent * xp.log(abundance)
        gaps, shares = xp.log(self.observed) - unscaled, self.periods.T / self.sd_factors**2
        log_q = self.periods @ (shares @ gaps / shares.sum(1))
        square = (((gaps - log_q) / self.sd_factors) ** 2).mean()
        variance = xp.maximum(square, self.smallest_sigma**2)
        objective = self.weight * len(gaps) * (xp.log(variance) + square / variance) / 2
        sd = xp.sqrt(variance) * self.sd_factors
        return IndexFit(objective, xp.exp(unscaled + log_q), log_q, sd)


class Survey(NamedTuple):
    year: NDArray[np.intp]
    observed: Array
    #: By observation and age: selectivity, times weight for a survey of biomass.
    seen: Array
    weight: Array
    #: Eigenvalues and eigenvectors of the sampling covariance; none for normal errors.
    sampling: tuple[Array, Array] | None

    def fit(self, abundance: Array, extra_sd: Array) -> IndexFit:
        """-lnL = ln|S| / 2 + e' S^-1 e / 2, with S = Cov + extra_sd^2 I and e = ln(I / (q X)).

        With normal errors it is n ln(sigma) + n / 2, where q and sigma come from least squares.
        """
        xp, ones = namespace(abundance), np.ones(len(self.year))
        if self.sampling is None:
            q = (self.observed @ abundance) / (abundance @ abundance)
            variance = ((self.observed - q * abundance) ** 2).mean()
            objective = self.weight * len(ones) * (xp.log(variance) + 1) / 2
            return IndexFit(objective, q * abundance, xp.log(q) * ones, xp.sqrt(variance) * ones)
        # Adding to the diagonal moves the eigenvalues only, so nothing is factorised in the fit.
        variances, directions = self.sampling[0] + extra_sd**2, self.sampling[1]
        gaps, level = xp.log(self.observed / abundance) @ directions, directions.sum(0)
        log_q = (level * gaps / variances).sum() / (level**2 / variances).sum()
        objective = (xp.log(variances) + (gaps - log_q * level) ** 2 / variances).sum() / 2
        sd = xp.sqrt(directions**2 @ variances)
        return IndexFit(self.weight * objective, xp.exp(log_q) * abundance, log_q * ones, sd)
