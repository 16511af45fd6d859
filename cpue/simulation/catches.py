"""Random catches with a given mean."""

import numpy as np

from cpue.model.families.continuous import Gamma
from cpue.model.families.counts import NegativeBinomial, Poisson
from cpue.model.families.tweedie import Tweedie
from cpue.simulation.settings import FisherySettings

#: Mean catch rates of the other species on trips that target the modelled one, and on other trips.
OTHER_SPECIES = {
    "plaice": (30.0, 4.0),
    "skate": (12.0, 3.0),
    "cod": (8.0, 60.0),
    "greenling": (4.0, 25.0),
    "squid": (6.0, 6.0),
}
_COMPANIONS = ("plaice", "skate")


def draw_catches(
    fishery: FisherySettings, rate: np.ndarray, effort: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Catches with mean `rate` x `effort`; for a delta family, the positive ones."""
    match fishery.family.removeprefix("delta-"):
        case "lognormal":
            variance = np.log1p(fishery.cv**2)
            return effort * rate * random.lognormal(-variance / 2, np.sqrt(variance), len(rate))
        case "gamma":
            return effort * Gamma(fishery.cv**2).draw(rate, random)
        case "poisson":
            return Poisson().draw(rate * effort, random)
        case "negative-binomial":
            return NegativeBinomial(theta=fishery.cv**-2).draw(rate * effort, random)
    # P(0) = exp(-mean^(2 - p) / (dispersion (2 - p))) gives the dispersion.
    rest = 2 - fishery.power
    dispersion = fishery.mean_cpue**rest / (rest * -np.log(fishery.zeros))
    return effort * Tweedie(dispersion, power=fishery.power).draw(rate, random)


def draw_other_species(
    fishery: FisherySettings,
    targeted: np.ndarray,
    years_from_middle: np.ndarray,
    effort: np.ndarray,
    random: np.random.Generator,
) -> dict[str, np.ndarray]:
    catches = {}
    for name, rates in OTHER_SPECIES.items():
        trend = fishery.companion_trend * (name in _COMPANIONS)
        rate = np.where(targeted, *rates) * np.exp(trend * years_from_middle)
        catches[name] = effort * Tweedie(3.0, power=1.5).draw(rate, random)
    return catches
