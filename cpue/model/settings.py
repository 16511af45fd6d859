"""The `[model]` section of a study."""

import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from cpue_common.settings import Settings

FamilyName = Literal[
    "gaussian",
    "lognormal",
    "gamma",
    "poisson",
    "negative-binomial",
    "binomial",
    "tweedie",
    "delta-lognormal",
    "delta-gamma",
    "quasi-poisson",
    "zero-inflated-poisson",
    "zero-inflated-negative-binomial",
    "hurdle-poisson",
    "hurdle-negative-binomial",
    "generalised-gamma",
    "delta-generalised-gamma",
]
#: The names of stats, mgcv, glmmTMB and sdmTMB that differ from ours by more than case and dashes.
_R_NAMES = {
    "tw": "tweedie",
    "nb": "negative-binomial",
    "nbinom2": "negative-binomial",
    "quasipoisson": "quasi-poisson",
    "gengamma": "generalised-gamma",
    "delta-gengamma": "delta-generalised-gamma",
    "delta-truncated-nbinom2": "hurdle-negative-binomial",
}
_R_CALL = re.compile(r"""([\w.-]+) *(?:\( *(?:(?:(link|type) *= *)?["']?([\w-]+)["']?)? *\))?""")


class ModelSettings(Settings):
    """The model of the catch rate."""

    family: FamilyName
    """The distribution of the response. R's names are read too, such as `Gamma`, `tw`, `nb`,
    `nbinom2` or `binomial(link = "cloglog")`. `Gamma` has the log link."""

    formula: str
    """As in R: `cpue ~ year * area + s(depth) + (1|vessel) + offset(log(hooks))`."""

    presence: str | None = None
    """The terms of the chance of a catch, as `~ year + area`. In a delta or hurdle model they are
    by default those of `formula`, without its offset. In a zero-inflated one they model the chance
    that a record is not an extra zero, and the default is `~ 1`. It needs a response only with
    `[presence_logbook]`."""

    presence_link: Literal["logit", "cloglog", "poisson-link"] | None = None
    """The link of that chance; by default `logit`. `poisson-link` is for the delta families."""

    link: Literal["logit", "cloglog"] | None = None
    """The link of `binomial`; by default `logit`."""

    dispersion: str | None = None
    """Fixed terms for the log of the dispersion, or of theta, as `~ year`: glmmTMB's
    `dispformula`. A model with two parts applies it to the positive one."""

    by: str | None = None
    """A column of regions or fleets, each of which is fitted apart. The index has a series for
    each, and `fits/<level>/` holds its whole run."""

    frequency_weights: str | None = None
    """A column that says how many identical records each row stands for."""

    precision_weights: str | None = None
    """A column that divides each row's variance, like R's `weights`. For `binomial`, the number
    of trials behind a proportion. A delta model applies it to the positive part."""

    power: Annotated[float, Field(ge=1.01, le=1.99)] | None = None
    """The Tweedie power. By default it is estimated."""

    theta: Annotated[float, Field(gt=0, le=1e5)] | None = None
    """The negative-binomial shape, in variance = mean + mean^2 / theta. By default, estimated."""

    knots: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """Knots of `cr`, `cs`, `cc` and `cp` smooths by covariate. For `cc` and `cp`, two numbers are
    the ends of the cycle, as in `{ month = [0.5, 12.5] }`."""

    method: Literal["REML", "ML"] = "REML"
    """The marginal likelihood that chooses smoothness and variances. A model with neither is
    fitted by ML."""

    select: bool = False
    """As mgcv's: every smooth gets a second penalty, with which it can shrink to nothing."""

    gamma: Annotated[float, Field(gt=0, le=1000)] = 1.0
    """As mgcv's: above 1, smooths are smoother and random terms more shrunken. 1.4 is common."""

    binning: bool = True
    """Whether the covariates of smooths are binned when there are more than 100,000 rows."""

    @property
    def is_poisson_link(self) -> bool:
        return self.family.startswith("delta-") and self.presence_link == "poisson-link"

    @property
    def is_hurdle(self) -> bool:
        return self.family.startswith("hurdle-")

    @property
    def is_inflated(self) -> bool:
        return self.family.startswith("zero-inflated-")

    @property
    def is_delta(self) -> bool:
        """Whether presence and the positive catches are two separate fits."""
        return self.is_hurdle or (self.family.startswith("delta-") and not self.is_poisson_link)

    @property
    def plain_family(self) -> str:
        """The family without its model of the zeros."""
        return re.sub("^(delta|hurdle|zero-inflated)-", "", self.family)

    @model_validator(mode="before")
    @classmethod
    def _read_r_family(cls, data: Any) -> Any:
        given = data.get("family") if isinstance(data, dict) else None
        if not isinstance(given, str) or not (call := _R_CALL.fullmatch(given.strip())):
            return data
        name = re.sub("[._]", "-", call[1].lower()).replace("generalized", "generalised")
        name, option, found = _R_NAMES.get(name, name), call[3], {}
        if name not in get_args(FamilyName):
            if name in ("inverse-gaussian", "student", "nbinom1", "quasibinomial", "beta"):
                names = ", ".join(get_args(FamilyName))
                raise ValueError(f"the family {call[1]} is not fitted. These are: {names}")
            return data
        if name == "binomial" and option in ("logit", "cloglog"):
            found = {"link": option}
        elif name.startswith("delta-") and option == "poisson-link":
            found = {"presence_link": option}
        elif option not in (None, "identity" if name == "gaussian" else "log", "standard") or (
            name == "binomial" and option
        ):
            raise ValueError(f"the family {name} is not fitted with '{option}'. Leave that out")
        if any(data.get(key) not in (None, value) for key, value in found.items()):
            raise ValueError(f"the family {given} and '{next(iter(found))}' differ. Keep one")
        return data | found | {"family": name}

    @model_validator(mode="after")
    def _suit_the_family(self) -> Self:
        plain = self.plain_family
        if self.precision_weights and plain in ("poisson", "negative-binomial"):
            raise ValueError("counts take no 'precision_weights'. Put effort in offset(log(...)).")
        by_mean = plain == "generalised-gamma" or (self.is_poisson_link and plain == "lognormal")
        if self.precision_weights and by_mean:
            raise ValueError("this family takes no 'precision_weights'. Use 'dispersion'.")
        if self.presence_link == "poisson-link" and (self.is_hurdle or self.is_inflated):
            raise ValueError("'poisson-link' is for the delta families. Use 'cloglog'.")
        if self.dispersion and self.theta and plain == "negative-binomial":
            raise ValueError("'dispersion' models theta, which 'theta' fixes. Keep one of them.")
        return self
