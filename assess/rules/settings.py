"""The keys of `[index_rule]`, most of which `[mse.index_rule]` shares."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from assess.fields import Fraction, Listed, NotNegative, Positive, TableInput, Unsettable
from assess.findings import given_keys, warn_of_unused

RuleName = Literal["two-over-three", "rfb", "rb", "chr", "type-2"]
#: ICES's rules with a biomass safeguard.
SAFEGUARDED = ("rfb", "rb", "chr")
#: Where no advice has been given, ICES starts from the mean catch of this many years.
STARTING_YEARS = 3
_LENGTHS = ("mean_length", "reference_length", "capture_length", "asymptotic_length")
_TYPE_2 = ("target", "limit", "ban", "tuning", "catch_years", "levels_until", "smoothing_years")
#: The rules that read each key which not all of them do.
_READ_BY = {
    **dict.fromkeys(("recent", "earlier"), ("two-over-three", "rfb", "rb")),
    **dict.fromkeys(("largest_change", "buffer"), ("two-over-three",)),
    "multiplier": ("two-over-three", "type-2"),
    "stability": (*SAFEGUARDED, "type-2"),
    **dict.fromkeys(("precautionary_multiplier", "trigger", "loss_year"), SAFEGUARDED),
    **dict.fromkeys(("growth_rate", *_LENGTHS), ("rfb", "chr")),
    **dict.fromkeys(("harvest_rate", "harvest_years"), ("chr",)),
    **dict.fromkeys(_TYPE_2, ("type-2",)),
}


class RuleSettings(Unsettable):
    """A rule that sets the catch from an index."""

    rule: RuleName = "two-over-three"
    """ICES's `two-over-three`, `rfb`, `rb` or `chr`, or FRA's `type-2`."""
    index: str | None = None
    """The index that the rule follows; by default the only one, or in an MSE the first that
    continues."""
    interval: int | None = Field(default=None, ge=1, le=5)
    """The years for which an advice holds; by default two under `rfb` and `rb`, or else one."""
    recent: int = Field(default=2, ge=1)
    """`two-over-three`, `rfb`, `rb`: the number of latest years in the recent mean."""
    earlier: int = Field(default=3, ge=1)
    """The number of years before them in the earlier mean."""
    multiplier: Positive = 1.0
    """`two-over-three`, `type-2` (FRA's beta): multiplies the advice before any cap."""
    largest_change: Positive = 0.2
    """`two-over-three`: the largest change of advice, as a fraction."""
    buffer: bool = False
    """`two-over-three`: ICES's precautionary cut of 20%, after the cap. An MSE makes it once."""
    stability: tuple[Fraction, Annotated[float, Field(ge=1)]] | None = None
    """The lowest and highest advice. `rfb`, `rb`, `chr`: over the previous advice, unless the index
    is below the trigger; by default `[0.7, 1.2]`. `type-2`: over the last catch; by default none.
    """
    precautionary_multiplier: Positive | None = None
    """ICES's m. By default 0.5 under `rb` and `chr`, and under `rfb` 0.9, or 0.95 where
    `growth_rate` is below 0.2."""
    growth_rate: Positive | None = None
    """Von Bertalanffy's k, per year. `rfb` is meant for k below 0.32, and `chr` up to 0.45."""
    trigger: Positive | None = None
    """`rfb`, `rb`, `chr`: Itrigger, in the index's unit; by default 1.4 times its value in
    `loss_year`."""
    loss_year: int | None = None
    """The year of Iloss; by default that of the index's lowest value."""
    harvest_rate: Positive | None = None
    """`chr`: the target catch per unit of the index; by default the mean of `harvest_years`."""
    harvest_years: Annotated[tuple[int, ...], Listed, Field(min_length=1)] | None = None
    """`chr`: each year whose harvest rate goes into the target; by default those in which the
    mean length reached the reference length."""
    target: float = Field(default=0.8, gt=0, lt=1)
    """`type-2`: the target level, as a probability of the normal fitted to the index."""
    limit: Fraction = 0.7
    """`type-2`: the limit level, as a fraction of the target."""
    ban: Fraction = 0.0
    """`type-2`: the level at which fishing stops, as a fraction of the target."""
    tuning: tuple[NotNegative, NotNegative, NotNegative] = (0.5, 0.4, 0.4)
    """`type-2`: FRA's delta 1, 2 and 3."""
    catch_years: int = Field(default=5, ge=1)
    """`type-2`: the number of latest years in the mean catch."""
    levels_until: int | None = None
    """`type-2`: the last year to which the normal is fitted; by default the index's last."""
    smoothing_years: int = Field(default=1, ge=1)
    """`type-2`: the current level is that of the mean of this many latest years."""

    @property
    def years_held(self) -> int:
        return self.interval or (2 if self.rule in ("rfb", "rb") else 1)

    @property
    def bounds(self) -> tuple[float, float]:
        """`stability`, or ICES's own."""
        return self.stability or (0.7, 1.2)

    @property
    def index_years(self) -> int:
        """How many of the index's latest years the rule takes the stock's state from."""
        own = {"chr": 1, "type-2": self.smoothing_years}
        return own.get(self.rule, self.recent + self.earlier)

    def warn_of_unread_keys(self, section: str) -> None:
        keys = [key for key in _READ_BY if key in type(self).model_fields]
        for key in given_keys(self, keys):
            if self.rule not in _READ_BY[key]:
                needs = "rule = " + " / ".join(f'"{name}"' for name in _READ_BY[key])
                warn_of_unused(section, self, key, needs=needs)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for first, second in (("trigger", "loss_year"), ("harvest_rate", "harvest_years")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"`{second}` sets `{first}`. Give one of them.")
        if self.ban > self.limit:
            raise ValueError("`ban` is above `limit`. Both are fractions of the target.")
        return self


class RuleAdviceSettings(RuleSettings):
    rule: RuleName
    """ICES's `two-over-three`, `rfb`, `rb` or `chr`, or FRA's `type-2`."""
    previous_advice: Positive | None = None
    """The catch that was last advised. Without it, ICES's rules start from the mean of the last
    three years' catches, with a warning."""
    data_lag: int = Field(default=2, ge=1, le=5)
    """The advice is for this many years after the last catch."""
    mean_length: TableInput | None = None
    """`rfb`, `chr`: a table of `year` and `mean_length`, of the catch above `capture_length`."""
    reference_length: Positive | None = None
    """The mean length at F = M; by default 0.75 `capture_length` + 0.25 `asymptotic_length`."""
    capture_length: Positive | None = None
    """The length at first capture, Lc."""
    asymptotic_length: Positive | None = None
    """Von Bertalanffy's L-infinity, in the unit of the other lengths."""

    @property
    def length_at_f_equal_m(self) -> float:
        """For M/k = 1.5, as ICES assumes. NaN without lengths."""
        if self.capture_length and self.asymptotic_length:
            return 0.75 * self.capture_length + 0.25 * self.asymptotic_length
        return self.reference_length or float("nan")

    @model_validator(mode="after")
    def _lengths(self) -> Self:
        if self.rule not in ("rfb", "chr"):
            return self
        pair = [self.capture_length, self.asymptotic_length]
        if self.mean_length is None:
            if self.rule == "rfb":
                raise ValueError('rfb needs `mean_length`. Without lengths, take rule = "rb".')
            if self.reference_length or any(pair):
                raise ValueError("a reference length needs `mean_length`. Give it.")
        elif any(pair) if self.reference_length else not all(pair):
            raise ValueError(
                "`mean_length` needs `reference_length`, or else `capture_length` and "
                "`asymptotic_length`."
            )
        if self.capture_length and self.capture_length >= (self.asymptotic_length or 0):
            raise ValueError(
                "`capture_length` is not below `asymptotic_length`. Check their units."
            )
        return self
