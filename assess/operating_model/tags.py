"""Returns of double-tagged fish: a Brownie model with shedding and overdispersion."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.operating_model.backend import Array, log_gamma, namespace


class Tags(NamedTuple):
    """Release sets in rows; years since release in columns."""

    year: NDArray[np.intp]
    age: NDArray[np.intp]
    #: The reporting rate; zero beyond the last year and the oldest return age.
    reporting: Array
    returned: Array
    released: Array
    retention: Array
    shedding: Array
    #: The parameter that is the log of each set's harvest in its first season.
    place: NDArray[np.intp]
    mixing: Array
    overdispersion: Array

    def predict(self, parameters: Array, harvest: Array, mortality: Array) -> Array:
        """The chance of a return in each cell. `harvest` is by year, season and age."""
        xp = namespace(parameters)
        later = xp.minimum(self.mixing * harvest[self.year, 0, self.age][:, 1:], 0.999)
        first = xp.concatenate([xp.exp(parameters[self.place])[:, None], later], axis=1)
        second = harvest[self.year, 1, self.age]
        chance = recapture_chance(first, second, mortality[self.age], self.retention, self.shedding)
        return chance * self.reporting

    def objective(self, chance: Array) -> Array:
        """Dirichlet-multinomial -lnL of the returns and of the fish never returned."""
        xp = namespace(chance)
        size = (self.released - self.overdispersion) / (self.overdispersion - 1)
        expected = xp.where(self.reporting > 0, size[:, None] * chance + 1e-12, 1.0)
        lost, never = size * (1 - chance.sum(1)), self.released - self.returned.sum(1)
        cells = (log_gamma(self.returned + expected) - log_gamma(expected)).sum(1)
        cells += log_gamma(never + lost) - log_gamma(lost)
        return -(log_gamma(size) - log_gamma(self.released + size) + cells).sum()


def recapture_chance(
    first: Array, second: Array, mortality: Array, retention: Array, shedding: Array
) -> Array:
    """2 xi Q1 - xi^2 Q2, the chance of recapture with at least one tag, by year since release.

    Qk = fk x the product of the earlier Sk, with Sk = (1 - h1)(1 - h2) exp(-M - k omega) and
    fk = h1 + (1 - h1) exp(-(M + k omega) / 2) h2.
    """
    xp = namespace(first)

    def with_tags(count: int) -> Array:
        loss = mortality + count * shedding
        log_survival = xp.log((1 - first) * (1 - second)) - loss
        caught = first + (1 - first) * xp.exp(-loss / 2) * second
        return caught * xp.exp(xp.cumsum(log_survival, axis=-1) - log_survival)

    return 2 * retention * with_tags(1) - retention**2 * with_tags(2)
