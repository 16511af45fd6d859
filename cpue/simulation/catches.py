"""Random catches with a given mean."""

import numpy as np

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
    shape = fishery.cv**-2
    match fishery.family.removeprefix("delta-"):
        case "lognormal":
            variance = np.log1p(fishery.cv**2)
            return effort * rate * random.lognormal(-variance / 2, np.sqrt(variance), len(rate))
        case "gamma":
            return effort * random.gamma(shape, rate / shape)
        case "poisson":
            return random.poisson(rate * effort)
        case "negative-binomial":
            return random.poisson(random.gamma(shape, rate * effort / shape))
    # P(0) = exp(-mean^(2 - p) / (dispersion (2 - p))) gives the dispersion.
    rest = 2 - fishery.power
    dispersion = fishery.mean_cpue**rest / (rest * -np.log(fishery.zeros))
    return effort * _tweedie(rate, fishery.power, dispersion, random)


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
        catches[name] = effort * _tweedie(rate, 1.5, 3.0, random)
    return catches


def _tweedie(
    mean: np.ndarray, power: float, dispersion: float, random: np.random.Generator
) -> np.ndarray:
    """A Poisson number of shoals, each of a gamma-distributed size."""
    shoals = random.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
    scale = dispersion * (power - 1) * mean ** (power - 1)
    return random.gamma(shoals * (2 - power) / (power - 1), scale)
