"""The tables inside `[operating_model]` that describe fisheries and observations."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from assess.fields import Fraction, NotNegative, Positive, Span, TableInput
from assess.years import Years
from cpue_common.settings import Settings


class Estimate(Settings):
    """A value that the fit estimates."""

    bounds: tuple[NotNegative | str, NotNegative | str]
    """The lowest and highest value. A bound on M may name the M of another age."""
    prior: tuple[float, Positive] | Literal["none"] = "none"
    """Mean and SD of a normal prior."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        low, high = self.bounds
        if isinstance(low, float) and isinstance(high, float) and low >= high:
            raise ValueError("'bounds' must rise. To fix the value, give a number.")
        return self


class AgeShiftSettings(Settings):
    """Moves fish to older ages, where their number is right but their weight is too low."""

    ages: Span = (2, 4)
    """The youngest age that loses fish, and the oldest that gains."""
    proportion: Fraction | str | None = None
    """The share of each age that moves up: a number, or a column of `adjustments`."""
    weight_ratio: Positive | str | None = None
    """In place of `proportion`: true over reported weight, a number or a column of
    `adjustments`. The share is solved for, and the catch is multiplied by the ratio."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.proportion is None) == (self.weight_ratio is None):
            raise ValueError("give either 'proportion' or 'weight_ratio'")
        if not 0 <= self.ages[0] < self.ages[1]:
            raise ValueError("'ages' must be two different ages")
        return self


class FutureSelectivitySettings(Settings):
    """A fishery's selectivity in projections and at MSY."""

    average_years: int = Field(1, ge=1)
    """The curve is the mean of this many last years."""
    sd: NotNegative = 0.0
    """SD of the random log errors by which the curve is multiplied."""
    ages: Span | None = None
    """The ages that get errors; by default the fishery's."""
    correlation: float = Field(0.0, gt=-1, lt=1)
    """Correlation of the errors of neighbouring ages."""
    every: int = Field(1, ge=1)
    """Years between new draws."""
    target_age: int | None = None
    """An age that the fishery seeks out when it is scarcer than usual among `ages`."""
    target_strength: NotNegative = 0.5
    """Its selectivity rises by this times the relative shortfall."""
    target_years: int = Field(10, ge=1)
    """How many last years define its usual share."""


class FisherySettings(Settings):
    """A fishery: a pulse of catch, with a selectivity that changes in blocks of years."""

    season: Literal[1, 2] = 1
    """1: the start of the year. 2: the middle."""
    ages: Span
    """First and last age with a selectivity of its own. Younger fish are not caught."""
    older: Literal["flat", "zero"] = "flat"
    """Selectivity above the last age: that of the last age, or none."""
    weights: str | None = None
    """The group of `weight_at_age` that the catch has; by default the fishery's name."""
    change_years: tuple[int, ...] = ()
    """The years in which selectivity takes a step."""
    change_sd: Positive = 0.5
    """SD of a step in log selectivity."""
    smooth_sd: Positive = 0.2
    """SD of the differences of log selectivity over ages."""
    smooth_order: Literal[2, 3] = 3
    """Order of those differences. Third differences favour a dome."""
    first_length_bin: int = Field(1, ge=1)
    """Length bins up to this one, counted from 1, are pooled."""
    sample_size_multiplier: NotNegative = 1.0
    """Multiplies the `n_eff` of the fishery's compositions."""
    catch_multiplier: NotNegative | str = 1.0
    """True over reported catch: a number, a column of `adjustments`, or `unreported` for the
    estimate of `[longline.unreported]`."""
    age_shift: AgeShiftSettings | None = None
    """Moves the fish of its age compositions to older ages."""
    future: FutureSelectivitySettings = Field(
        default_factory=lambda: FutureSelectivitySettings.parse({})
    )
    """Selectivity in projections and at MSY."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(early >= late for early, late in pairwise(self.change_years)):
            raise ValueError("'change_years' must rise")
        first, last = self.future.ages or self.ages
        if not 0 <= self.ages[0] <= first <= last <= self.ages[1]:
            raise ValueError("'ages' start at 0 or above, and 'future.ages' lie within them")
        if self.future.target_age is not None and not first <= self.future.target_age <= last:
            raise ValueError(f"'future.target_age' must lie in {first}-{last}")
        return self


class CpueSettings(Settings):
    """A CPUE series: I = q d V^exponent, with V the fish that a fishery selects."""

    fishery: str
    """The fishery whose selectivity and season apply."""
    index: str | None = None
    """The name of the index; by default this table's name, or the only index."""
    years: Years | None = None
    """First and last year to use."""
    tracks: Literal["numbers", "biomass"] = "numbers"
    """Whether the catch rate is in fish or in weight."""
    youngest_age: int = Field(0, ge=0)
    """The youngest age that the index counts."""
    reference_ages: Span | None = None
    """The ages whose mean selectivity has constant catchability; by default the fishery's."""
    exponent: Positive | Estimate = 1.0
    """The power of abundance. Below 1, CPUE falls more slowly than the stock."""
    selectivity_exponent: Positive = 1.0
    """The power of relative selectivity."""
    drift: float = 0.0
    """Yearly rise of catchability, as a share of that in the series' first year."""
    smallest_sigma: Positive = 0.2
    """The SD of the log errors is that of the residuals, but no less than this."""
    split_years: tuple[int, ...] = ()
    """Years from which a new catchability is estimated."""
    unreported_share: Fraction = 0.0
    """S: multiplies the index by 1 + S (the fishery's `catch_multiplier` - 1)."""


class SurveySettings(Settings):
    """A survey of some ages at the start of the year."""

    index: str | None = None
    """The name of the index; by default this table's name, or the only index."""
    years: Years | None = None
    """First and last year to use."""
    ages: Span
    """First and last age seen."""
    selectivity: tuple[NotNegative, ...] | None = None
    """Selectivity of each of those ages; by default 1."""
    weights: str | None = None
    """The group of `weight_at_age`, for a survey of biomass. Without it, it counts fish."""
    errors: Literal["lognormal", "normal"] = "lognormal"
    """`lognormal`: sampling covariance plus `extra_sd`. `normal`: one estimated variance, on
    the natural scale."""
    covariance: TableInput | None = None
    """Sampling covariance of the log index: `year` and a column for each year. By default the
    index's own."""
    extra_sd: NotNegative | Estimate = Field(default_factory=lambda: Estimate(bounds=(0, 0.8)))
    """SD of the log errors beyond sampling; by default estimated between 0 and 0.8."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = self.ages[1] - self.ages[0] + 1
        if self.selectivity is not None and (
            len(self.selectivity) != count or not any(self.selectivity)
        ):
            raise ValueError(f"'selectivity' needs {count} values, not all zero")
        if self.errors == "normal" and self.covariance is not None:
            raise ValueError("'covariance' goes with lognormal errors")
        return self


class TagSettings(Settings):
    """Double-tagged fish, released at the start of the year."""

    releases: TableInput
    """A table of `cohort`, `release_age`, `tagger_group` and `released`."""
    returns: TableInput
    """A table of `cohort`, `release_age`, `tagger_group`, `return_age` and `returned`."""
    shedding: TableInput
    """A table of `tagger_group`, `xi` and `omega`: a tag lasts t years with xi exp(-omega t)."""
    reporting: Fraction | TableInput
    """The share of recaptures that is reported: a number, or a table of `cohort`, `age`, `rate`."""
    oldest_return_age: int = Field(7, ge=0)
    """Later returns count as never returned."""
    overdispersion: float = Field(2.35, gt=1)
    """Variance of the returns over that of a multinomial."""
    mixing: Positive = 1.0
    """Multiplies the first season's harvest of tagged fish after their year of release."""


class CatchCurveSettings(Settings):
    """A straight line through the log of the catch at age."""

    fishery: str
    """The fishery whose age compositions are used."""
    ages: Span
    """First and last age, which may lie beyond the model's plus group."""
    years: Span | None = None
    """First and last year to pool; by default all up to the model's last."""
