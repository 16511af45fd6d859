"""The `[model]` section of a study."""

from typing import Annotated, Literal, Self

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
]


class ModelSettings(Settings):
    """The model of the catch rate."""

    family: FamilyName
    """The distribution of the response."""

    formula: str
    """As in R: `cpue ~ year * area + s(depth) + (1|vessel) + offset(log(hooks))`."""

    presence: str | None = None
    """The terms of a delta model's binomial part, as `~ year + area`. By default they are those
    of `formula`, without its offset. It needs a response only with `[presence_logbook]`."""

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
    def is_delta(self) -> bool:
        return self.family.startswith("delta-")

    @model_validator(mode="after")
    def _suit_the_family(self) -> Self:
        if self.precision_weights and self.family in ("poisson", "negative-binomial"):
            raise ValueError("counts take no 'precision_weights'. Put effort in offset(log(...)).")
        return self
