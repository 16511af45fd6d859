"""How an assessment uses an abundance index."""

from typing import Literal, Self

from pydantic import Field, model_validator

from assess.fields import ByAge, Fraction, NotNegative, Positive, Span, Unsettable
from assess.years import Years


class IndexSettings(Unsettable):
    name: str | None = None
    """The label in tables, figures and `--set`; by default the series' or the file's name."""
    years: Years | None = None
    """First and last year to use, as `[2010, "last"]`."""
    period: int | str | None = None
    """Of an index with periods: one period, their `mean`, or the `filled-mean`, which fills a
    year's lacking periods from the usual season. By default a production model fits every period,
    and the other models take the mean."""
    rescale: bool = False
    """Divide the values by their mean over the years used."""
    zeros: Literal["error", "drop"] = "error"
    """A value of zero has no logarithm: stop, or leave that year out."""
    yearly_errors: bool = False
    """Scale each year's SD by its SE of the log over the mean SE."""
    timing: Fraction | None = None
    """When it is observed, as a fraction of the year; by default what the index records. Without
    either it is 0, with a warning."""
    weight: NotNegative = 1.0
    """Multiplies the index's term in the objective."""
    tracks: Literal["numbers", "biomass", "ssb"] | None = None
    """VPA: the quantity followed; by default what the index records, numbers for an index by
    age, and otherwise biomass."""
    ages: Span | None = None
    """VPA: first and last age followed; by default what the index records, or all. An index by
    age gives one series for each age in the range."""
    exponent: Literal["estimate"] | Positive = 1.0
    """VPA: b in I = q X^b."""
    catchability: Positive | None = None
    """VPA: a known q, such as 1 for an absolute estimate of abundance."""
    bias_correction: bool = False
    """VPA: with a known q and b, take the model as the index's mean and not its median."""
    maturity: ByAge | None = None
    """VPA: the maturity of the spawners that this index follows, if not the stock's."""
    sigma_group: str | None = Field(default=None, min_length=1)
    """VPA: indices with the same group share one sigma."""
    q_prior: tuple[Positive, Positive] | None = None
    """Production model: prior on catchability, as the median and the SD of the log."""
    sd_prior: tuple[Positive, Positive] | None = None
    """Production model: prior on the observation SD, as the median and the SD of the log."""
    use_covariance: bool = False
    """Production model: the errors of the log index have its own SEs and covariance between years,
    and sdi is what is left over."""

    @model_validator(mode="after")
    def _one_weighting(self) -> Self:
        if self.use_covariance and (self.yearly_errors or self.weight not in (0, 1)):
            raise ValueError(
                "`use_covariance` weighs the years. Leave out `yearly_errors` and `weight`."
            )
        return self
