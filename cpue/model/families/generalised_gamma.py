"""The generalised gamma distribution (Prentice 1974), by its mean, as sdmTMB has it.

log y = location + sigma w, where k exp(q w) is Gamma with shape k = 1 / q^2. It is the lognormal at
q = 0 and the Gamma at q = sigma. Every expression here keeps its digits as q passes through zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from cpue.model.arrays import Floats
from cpue.model.families.continuous import Gamma
from cpue.model.families.family import Family, Observations, Parameter, RowTerms

Q_BOUNDS = (-5.0, 10.0)
_NEARLY_LOGNORMAL = 1e-4


def _stirling_error(inverse: Any) -> Any:
    """log Gamma(k) less Stirling's formula, by 1 / k."""
    k, square = 1 / np.maximum(inverse, 0.03), inverse**2
    exact = special.gammaln(k) - (k - 0.5) * np.log(k) + k - np.log(2 * np.pi) / 2
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    return np.where(inverse > 0.03, exact, series)


def _past_linear(z: Floats) -> Floats:
    """(exp(z) - 1 - z) / z^2."""
    small = np.abs(z) < 0.01
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z / 720)))
    return np.where(small, series, (np.expm1(z) - z) / np.where(small, 1, z * z))


@dataclass(frozen=True)
class GeneralisedGamma(Family):
    """The dispersion is sigma^2."""

    q: float = 0.0
    fixed: bool = False

    name = "generalised-gamma"
    has_dispersion = True

    @property
    def simpler(self) -> Family:
        return Gamma()

    def started(self, simpler: Family) -> Self:
        return replace(self, dispersion=simpler.dispersion, q=self.q if self.fixed else 0.3)

    @property
    def parameters(self) -> list[Parameter]:
        return super().parameters + [Parameter(self.q, Q_BOUNDS)] * (not self.fixed)

    def with_parameters(self, values: Sequence[Any]) -> Self:
        q = self.q if self.fixed else float(values[1])
        return replace(self, dispersion=np.exp(values[0]), q=q)

    @property
    def estimates(self) -> dict[str, float]:
        return {"sigma": float(np.sqrt(self.dispersion))} | ({} if self.fixed else {"q": self.q})

    def _log_moment(self, order: int) -> Any:
        """log E exp(order sigma w); NaN where that is infinite."""
        sigma, q = order * np.sqrt(self.dispersion), self.q
        with np.errstate(invalid="ignore", divide="ignore"):
            logs = np.log1p(sigma * q)
            share = (1 + sigma * q) * _past_linear(-logs) / special.exprel(logs) ** 2
            errors = _stirling_error(q**2 / (1 + sigma * q)) - _stirling_error(q**2)
        return sigma**2 * share - logs / 2 + errors

    def _scores(self, y: Floats, eta: Floats) -> Floats:
        return (np.log(y) - eta + self._log_moment(1)) / np.sqrt(self.dispersion)

    def variance(self, mean: Floats) -> Floats:
        return mean**2 * np.expm1(self._log_moment(2) - 2 * self._log_moment(1)) / self.dispersion

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        w = self._scores(y, eta)
        z, spread = self.q * w, w * np.sqrt(self.dispersion)
        return spread**2 * _past_linear(z), spread * special.exprel(z), np.exp(z)

    def terms(self, data: Observations, etas: Sequence[Floats]) -> RowTerms:
        loss, score, weight = (own / self.dispersion for own in self.derivatives(data.y, etas[0]))
        return RowTerms(loss, [score], {(0, 0): weight})

    def normaliser(self, data: Observations) -> Floats | float:
        return np.log(data.y) + np.log(2 * np.pi * self.dispersion) / 2 + _stirling_error(self.q**2)

    def information(self, eta: Floats) -> Floats:
        return np.ones(len(eta))

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return 2 * self.derivatives(y, np.log(mean))[0]

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        data = Observations(y)
        return -self.terms(data, [np.log(mean)]).loss - self.normaliser(data)

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        w, q = self._scores(y, np.log(mean)), self.q
        if abs(q) < _NEARLY_LOGNORMAL:
            upper = special.ndtr(w)
        else:
            upper = (special.gammainc if q > 0 else special.gammaincc)(q**-2, np.exp(q * w) / q**2)
        return upper, upper

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        if abs(q := self.q) < _NEARLY_LOGNORMAL:
            w = random.standard_normal(mean.shape)
        else:
            w = np.log(random.gamma(q**-2, q**2, mean.shape) + 1e-300) / q
        return mean * np.exp(np.sqrt(self.dispersion) * w - self._log_moment(1))
