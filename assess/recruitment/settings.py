"""The `[recruitment]` section."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from assess.fields import Listed, NotNegative, Positive, TableInput, Unsettable
from assess.years import Years
from cpue_common.settings import Settings

CurveName = Literal["hockey-stick", "beverton-holt", "ricker", "shepherd", "cushing"]
Loss = Literal["L2", "L1"]
Autocorrelation = Literal["none", "joint", "two-step"]


def _as_spans(value: object) -> object:
    lone = isinstance(value, list | tuple) and value and isinstance(value[0], int | str)
    return [value] if lone else value


class AdoptedCurve(Settings):
    """The curve of an earlier meeting, in the units of this study."""

    a: Positive
    """The curve's a."""
    b: Positive
    """The curve's b."""
    gamma: Positive | None = None
    """Shepherd's exponent."""
    sd: NotNegative
    """The SD of log recruitment; with `rho`, that of the innovations."""
    rho: float = Field(default=0.0, gt=-1, lt=1)
    """The autocorrelation of log recruitment."""


class RecruitmentSettings(Unsettable):
    curve: CurveName = "hockey-stick"
    """The form of the curve."""
    loss: Loss = "L2"
    """Normal errors (least squares), or Laplace errors (least absolute values)."""
    autocorrelation: Autocorrelation = "none"
    """AR1 residuals: estimated with the curve, or from its residuals afterwards."""
    years: Years | None = None
    """First and last year of recruitment to fit; by default all that were not replaced."""
    data: TableInput | None = None
    """A table of `year`, `ssb` and `recruitment` to fit, in place of the VPA's."""
    regimes: dict[str, Annotated[tuple[Years, ...], BeforeValidator(_as_spans)]] | None = None
    """Each regime's name, with the first and last year of each of its periods."""
    breaks: int = Field(default=0, ge=0, le=2)
    """Search for up to this many years in which the regime changes, by AICc."""
    recurring: bool = False
    """With two breaks, the first regime returns."""
    shortest_regime: int = Field(default=5, ge=3)
    """The fewest years between breaks."""
    by_regime: Annotated[
        tuple[Literal["a", "b", "gamma", "sd"], ...], Listed, Field(min_length=1)
    ] = ("a", "b", "sd")
    """The parameters that differ between regimes."""
    regime: str | None = None
    """The regime of reference points and projections; by default that of the last year."""
    adopted: AdoptedCurve | None = None
    """Parameters to use for reference points and projections. The fit is shown beside them."""
    starts: int = Field(default=6, ge=1, le=1000)
    """Searches from the best separate points of a wide scan."""
    replicates: int = Field(default=200, ge=0, le=100_000)
    """Refits of the residual bootstrap; 0 for none."""
    candidates: bool = True
    """Compare every curve, loss and autocorrelation by AICc, each with its reference points."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.regimes and self.breaks:
            raise ValueError("`breaks` searches for the regimes. Give it or `regimes`.")
        if (self.regimes or self.breaks) and self.autocorrelation != "none":
            raise ValueError("regimes and autocorrelation explain the same runs. Choose one.")
        if self.autocorrelation == "joint" and self.loss == "L1":
            raise ValueError('a joint AR1 needs loss = "L2". With L1, use "two-step".')
        if self.recurring and self.breaks != 2:
            raise ValueError("`recurring` needs breaks = 2.")
        if self.regime is not None and not (self.regimes or self.breaks):
            raise ValueError("`regime` needs `regimes` or `breaks`.")
        if self.adopted and (self.adopted.gamma is None) == (self.curve == "shepherd"):
            raise ValueError("`adopted.gamma` goes with the Shepherd curve, and with no other.")
        return self
