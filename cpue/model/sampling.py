"""Random responses from a family."""

import numpy as np

from cpue.model.arrays import Floats
from cpue.model.families.counts import NegativeBinomial
from cpue.model.families.family import Family
from cpue.model.families.tweedie import Tweedie


def draw(
    family: Family, mean: Floats, random: np.random.Generator, precision: Floats | None = None
) -> Floats:
    """A response for each mean, on the modelled scale, with the family's own parameters.

    `precision` divides the dispersion; for a binomial share, it is the number of trials.
    """
    dispersion = family.dispersion / (1 if precision is None else precision)
    if isinstance(family, Tweedie):
        # A Poisson number of shoals, each of a gamma-distributed size.
        power = family.power
        shoals = random.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
        scale = dispersion * (power - 1) * mean ** (power - 1)
        return random.gamma(shoals * (2 - power) / (power - 1), scale)
    if isinstance(family, NegativeBinomial):
        return random.poisson(random.gamma(family.theta, mean / family.theta)).astype(float)
    match family.name:
        case "gaussian":
            return random.normal(mean, np.sqrt(dispersion))
        case "gamma":
            return random.gamma(1 / dispersion, mean * dispersion)
        case "poisson":
            return random.poisson(mean).astype(float)
    trials = 1 if precision is None else np.rint(precision).astype(np.int64)
    return random.binomial(trials, mean) / trials
