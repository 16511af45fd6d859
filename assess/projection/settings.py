"""The `[projection]` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from assess.fields import ByAge, Listed, NotNegative, Positive, TableInput, Unsettable

Levels = Annotated[tuple[NotNegative, ...], Listed, Field(max_length=200)]


class ProjectionSettings(Unsettable):
    years: int = Field(default=12, ge=1, le=500)
    """How many years to project, from the year after the VPA's last."""
    runs: int = Field(default=10_000, ge=1, le=1_000_000)
    """Runs of each scenario. All scenarios share their random numbers."""
    beta: Levels = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.0)
    """A scenario of the harvest rule F = beta Fmsy clip((SSB - ban) / (limit - ban), 0, 1) each."""
    advice_beta: NotNegative = 0.8
    """The beta whose mean catch in `first_year` is the advised catch."""
    constant_f: Levels = (1.0,)
    """Scenarios of constant F, as multiples of the current F."""
    constant_catch: Levels = ()
    """Scenarios of constant catch."""
    first_year: int | None = None
    """The first year of the scenarios; by default two years after the VPA's last, or the first
    without a fixed catch. Earlier years are fished at the current F."""
    fixed_catch: dict[int, NotNegative] = Field(default_factory=dict)
    """Catches that are already settled, by year, in every scenario."""
    previous_advice: Positive | None = None
    """The catch that was last advised, with which each catch option is compared."""
    natural_mortality: ByAge | None = None
    """Future M, as a table by age and year or one value for each age. Years before the table's
    first keep the M of the reference points, and its last year holds from then on."""
    predator: TableInput | None = None
    """A table of `year` and the predator's future `biomass`, which sets M as in the predation
    VPA. Its last year holds from then on."""
    initial_numbers: Literal["estimate", "bootstrap"] = "estimate"
    """Start every run from the VPA's estimate, or from its bootstrap replicates in turn."""
    probability_year: int | None = None
    """The year of the summary's probabilities; by default ten years after `first_year`, or the
    last."""
    interval: float = Field(default=0.9, gt=0, lt=1)
    """The share of runs within the bands."""

    @model_validator(mode="after")
    def _one_mortality(self) -> Self:
        if self.predator is not None and self.natural_mortality is not None:
            raise ValueError("`predator` sets the future M. Give it or `natural_mortality`.")
        return self
