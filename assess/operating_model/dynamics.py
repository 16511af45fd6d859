"""One year of the stock. Fitting, projection and equilibrium all use these equations.

Ages run along the last axis and fisheries along the one before; any axes in front of those
(replicates, years) broadcast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.operating_model.backend import Array, namespace


class Harvest(NamedTuple):
    """What one season takes."""

    #: The share of each age that all its fisheries take together.
    total: Array
    #: The harvest fraction of each fishery at a selectivity of 1, before the limit.
    fraction: Array
    #: By age: below 1 where the limit cut the harvest.
    allowed: Array


class StockRecruit(NamedTuple):
    unfished_ssb: Array
    unfished_recruits: Array
    steepness: Array
    depensation: Array

    def __call__(self, ssb: Array) -> Array:
        """R = alpha S / (beta + S) (1 - 0.5^(S / (depensation B0))), without deviations.

        alpha = 4 h R0 / (5h - 1) and beta = B0 (1 - h) / (5h - 1).
        """
        xp, h = namespace(ssb), self.steepness
        alpha = 4 * h * self.unfished_recruits / (5 * h - 1)
        beta = self.unfished_ssb * (1 - h) / (5 * h - 1)
        halvings = ssb / self.unfished_ssb / xp.maximum(self.depensation, 1e-30)
        return alpha * ssb / (beta + ssb) * (1 - xp.exp(np.log(0.5) * halvings))


def take_catch(
    numbers: Array, selectivity: Array, weights: Array, catch: Array, limit: Array
) -> Harvest:
    """F = C / sum(w s N) for each fishery, cut at each age so that sum(s F) <= limit."""
    xp = namespace(numbers)
    vulnerable = (selectivity * weights * numbers[..., None, :]).sum(-1)
    fraction = catch / (vulnerable + 1e-100)
    wanted = (selectivity * fraction[..., None]).sum(-2)
    allowed = limit / xp.maximum(wanted, limit)
    return Harvest(wanted * allowed, fraction, allowed)


def fish_one_year(
    numbers: Array,
    half_survival: Array,
    selectivity: Array,
    weights: Array,
    catch_by_season: Array,
    limit: Array,
) -> tuple[Array, Array, Harvest, Harvest]:
    """Numbers at mid-year and at the year's end, and the harvests of the two pulses.

    `half_survival` is exp(-M / 2). `catch_by_season` has a row for each season, which is zero
    for the fisheries of the other season.
    """
    first = take_catch(numbers, selectivity, weights, catch_by_season[0], limit)
    middle = numbers * (1 - first.total) * half_survival
    second = take_catch(middle, selectivity, weights, catch_by_season[1], limit)
    return middle, middle * (1 - second.total) * half_survival, first, second


def grow_older(survivors: Array) -> Array:
    """Next year's numbers from age 1. The last age is a plus group."""
    plus = survivors[..., -2:].sum(-1, keepdims=True)
    return namespace(survivors).concatenate([survivors[..., :-2], plus], axis=-1)


def per_recruit(survival: Array) -> Array:
    """Equilibrium numbers at age from one recruit, given each age's yearly survival."""
    xp = namespace(survival)
    alive = xp.exp(xp.cumsum(xp.log(survival), axis=-1)) / survival
    return xp.concatenate([alive[..., :-1], alive[..., -1:] / (1 - survival[..., -1:])], axis=-1)


def lag_correlation(series: Array, included: Array) -> Array:
    """Pearson correlation of each included value with the one before it."""
    share = included[1:] / included[1:].sum()
    now, before = series[1:] - share @ series[1:], series[:-1] - share @ series[:-1]
    # The small term keeps the derivative finite when all values are equal.
    spread = (share @ now**2) * (share @ before**2) + 1e-16
    return share @ (now * before) / namespace(series).sqrt(spread)


class Stock(NamedTuple):
    #: By year, season and fishery.
    catch: Array
    #: By year, fishery and age.
    weights: Array
    #: By age and year, to the year after the last: weight, and maturity x weight^exponent.
    stock_weights: Array
    spawning_output: Array
    #: The season of each fishery, from 0.
    season: NDArray[np.intp]
    harvest_limit: Array
