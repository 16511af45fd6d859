"""Each family of a study, by its name."""

from cpue.model.families.continuous import Gamma, Gaussian
from cpue.model.families.counts import Binomial, NegativeBinomial, Poisson, QuasiPoisson
from cpue.model.families.family import Family
from cpue.model.families.generalised_gamma import GeneralisedGamma
from cpue.model.families.tweedie import Tweedie
from cpue.model.families.zeros import PoissonLink, Truncated, ZeroInflated
from cpue.model.settings import ModelSettings


def main_family(settings: ModelSettings) -> Family:
    """That of the only part, or of the positive one."""
    family = _plain(settings)
    if settings.is_poisson_link:
        # A lognormal by its mean, as the link gives the mean of the catches.
        inner = GeneralisedGamma(fixed=True) if isinstance(family, Gaussian) else family
        return PoissonLink(inner=inner)
    if settings.is_inflated:
        return ZeroInflated(inner=family, presence_link=presence_family(settings).link)
    return Truncated(inner=family) if settings.is_hurdle else family


def presence_family(settings: ModelSettings) -> Family:
    """Of the Poisson link's groups, only the link is used."""
    if settings.is_poisson_link:
        return Poisson()
    return Binomial(link="cloglog" if settings.presence_link == "cloglog" else "logit")


def _plain(settings: ModelSettings) -> Family:
    return {
        "gamma": Gamma(),
        "generalised-gamma": GeneralisedGamma(),
        "poisson": Poisson(),
        "quasi-poisson": QuasiPoisson(),
        "negative-binomial": NegativeBinomial(
            theta=settings.theta or 1.0, fixed=settings.theta is not None
        ),
        "binomial": Binomial(link=settings.link or "logit"),
        "tweedie": Tweedie(power=settings.power or 1.5, fixed=settings.power is not None),
    }.get(settings.plain_family, Gaussian())
