"""The `[reference_points]` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from assess.fields import ByAge, Listed, NotNegative, Positive, Unsettable
from assess.years import Years

Percent = Annotated[float, Field(ge=1, lt=100)]
Share = Annotated[float, Field(gt=0, lt=1)]


class ReferenceSettings(Unsettable):
    current_years: Years | None = None
    """First and last year whose mean F is the current F; by default `["last-2", "last"]`."""
    biology_years: Years | None = None
    """First and last year whose mean weight, maturity and M are used; by default as above."""
    plus_age: int | None = None
    """A younger plus group than the VPA's, for reference points and projections."""
    weight_at_age: ByAge | None = None
    """Adopted weights, in the unit of `[stock]`; for the catch too, unless that is given."""
    catch_weight_at_age: ByAge | None = None
    """Adopted weights in the catch."""
    maturity: ByAge | None = None
    """Adopted maturity."""
    natural_mortality: ByAge | None = None
    """Adopted M."""
    selectivity: ByAge | None = None
    """Adopted selectivity; by default that of the current F."""
    spr_percents: Annotated[tuple[Percent, ...], Listed] = (20.0, 30.0, 40.0)
    """Report the F that leaves each of these percentages of the unfished spawners per recruit."""
    recruitment_years: Years | None = None
    """First and last year of recruits per spawner for Fmed; by default all not replaced."""
    runs: int = Field(default=10_000, ge=10, le=1_000_000)
    """Runs of the MSY simulation."""
    years: int | None = Field(default=None, ge=2, le=2000)
    """Length of the MSY simulation; by default 20 generations, and 30 years at least."""
    limit_yield: Share = 0.6
    """The limit is the SSB below SBmsy that yields this share of MSY."""
    ban_yield: Share = 0.1
    """The ban level is the SSB below SBmsy that yields this share of MSY."""
    fmsy: Positive | tuple[NotNegative, ...] | None = None
    """Adopted Fmsy: the mean over `vpa.fbar_ages`, or without those the F of the most selected
    age; or a list by age, which also sets the selectivity."""
    spr_msy: Percent | None = None
    """Adopted %SPR of Fmsy, through which F/Fmsy is found unless there are `vpa.fbar_ages`.
    Without `fmsy` it also sets that."""
    target: Positive | None = None
    """Adopted SBmsy."""
    limit: NotNegative | None = None
    """Adopted limit reference point."""
    ban: NotNegative | None = None
    """Adopted level below which fishing stops."""
    msy: Positive | None = None
    """Adopted MSY."""
    bmsy: Positive | None = None
    """Adopted total biomass at MSY."""
    umsy: Share | None = None
    """Adopted exploitation rate at MSY, as a fraction."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if isinstance(self.fmsy, tuple) and self.selectivity is not None:
            raise ValueError(
                "`fmsy` by age sets the selectivity. Give one number, or no `selectivity`."
            )
        if self.ban_yield > self.limit_yield:
            raise ValueError("`ban_yield` cannot be above `limit_yield`.")
        levels = [level for level in (self.ban, self.limit, self.target) if level is not None]
        if levels != sorted(levels):
            raise ValueError("the levels must rise from `ban` through `limit` to `target`.")
        return self
