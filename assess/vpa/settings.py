"""The `[vpa]` section."""

from typing import Annotated, Literal

from pydantic import Field

from assess.fields import (
    ByAge,
    Fraction,
    Listed,
    NotNegative,
    Positive,
    Span,
    TableInput,
    Unsettable,
)
from assess.years import Years
from cpue_common.settings import Settings

#: At 1 the indices would count for nothing.
Strength = Annotated[float, Field(ge=0, lt=1)]
Quantity = Annotated[str, Field(pattern=r"^(biomass|numbers|recruitment|ssb|spr|f|f\d+)$")]
StartF = Annotated[tuple[Annotated[float, Field(ge=1e-5, le=8)], ...], Listed]


class RidgeSettings(Unsettable):
    """objective = (1 - strength) fit + strength penalty."""

    strength: Strength | Annotated[tuple[Strength, ...], Field(min_length=1)] = 0.0
    """lambda, or a list of values to choose from by Mohn's rho."""
    eta: Fraction | Annotated[tuple[Fraction, ...], Field(min_length=1)] | None = None
    """The penalty's weight on `eta_age`, with 1 - eta on the other ages; or a list to choose
    from. Without it every age has weight 1."""
    eta_age: int | None = None
    """The age that `eta` weights; by default the youngest whose F is estimated."""
    towards: Literal["zero", "mean"] = "zero"
    """Penalise the squares of terminal F, or of its distance from the mean F of the
    `reference_years`."""
    quantities: Annotated[tuple[Quantity, ...], Listed, Field(min_length=1)] = (
        "biomass",
        "numbers",
        "recruitment",
        "ssb",
        "f",
    )
    """In a choice, the smallest mean absolute rho of these wins. `spr` is %SPR, `f` the mean F,
    and `f3` the F at age 3."""
    largest_rho: Positive | None = None
    """In a choice, prefer values at which every absolute rho is below this."""
    refine: Annotated[float, Field(ge=0.001, le=0.5)] | None = None
    """In a choice, search again in steps of this size, half-way to the neighbours of the best
    value (or of every value that meets `largest_rho`)."""


class ReplacementSettings(Settings):
    """Replaces the last recruitments, which the catch says little about, after tuning."""

    years: int = Field(default=1, ge=1)
    """How many of the last year classes to replace."""
    reference_years: int = Field(default=5, ge=1)
    """How many year classes before them to average."""
    average: Literal["mean", "geometric-mean", "median"] = "mean"
    """How to average them."""


class PredationSettings(Settings):
    """M = M1 + shape alpha predator, with alpha estimated and the stock's mean M kept."""

    predator: TableInput
    """A table of `year` and the predator's `biomass`."""
    column: str | None = None
    """The column to read, where there are several."""
    shape: ByAge = 1.0
    """The relative predation on each age."""


class RetrospectiveSettings(Settings):
    peels: int = Field(default=5, ge=0, le=50)
    """How many years to take off, one at a time."""
    hold_exponents: bool = True
    """Keep each estimated b at its value in the full fit, as frasyr does."""
    hold_selectivity: bool = True
    """Keep the two-step method's selectivity at that of the full fit, as frasyr does."""
    starts: int = Field(default=4, ge=1, le=1000)
    """Starts for each peel, of which the best is kept. More are tried if they all fail."""
    start_f: StartF | None = None
    """The first start; by default the full fit's terminal F."""
    thorough: bool = False
    """Also start the fit and each peel in every basin that a scan of the objective finds, so that
    rho does not hang on the starts. A choice of ridge always does."""
    minimum_years: int = Field(default=0, ge=0)
    """Leave out of a peel any index with fewer years than this."""


class BootstrapSettings(Settings):
    replicates: int = Field(default=200, ge=0, le=100_000)
    """Refits behind the 95% intervals; 0 for none."""
    method: Literal["residual", "parametric", "index"] = "residual"
    """Resample each index's residuals, draw them from a normal distribution, or draw the index
    itself from its own covariance between years and ages."""
    interval: Literal["percentile", "studentised"] = "percentile"
    """The replicates' own percentiles, which run a little narrow; or those of each replicate's
    error over its own SE."""


class VpaSettings(Unsettable):
    catch_equation: Literal["pope", "baranov"] = "pope"
    """Pope's approximation, with all catch at mid-year, or Baranov's equation."""
    oldest_f_ratio: Literal["estimate"] | Positive = 1.0
    """F at the oldest age over F at the age below."""
    terminal_f: (
        Literal["all", "mean", "selectivity", "selectivity-update"] | tuple[Positive, ...] | None
    ) = None
    """How the last year's F is found: estimated at every age; the mean of the `reference_years`
    (untuned); one level times a fixed selectivity (two-step); one level times the selectivity of
    the `reference_years`; or a list by age. By default "all" with indices, "mean" without."""
    reference_years: Years | None = None
    """First and last year whose F is averaged; by default `["last-3", "last-1"]`."""
    fbar_ages: Span | None = None
    """First and last age of mean F. Every F of the status, the reference points (adopted ones
    too), the retrospective and the advice is then that mean, and F/Fmsy the plain ratio. By
    default mean F is over all ages, and a reference point is the F of the most selected age."""
    biomass_from_age: int | None = None
    """Also report the biomass of this age and older, as `older_biomass`."""
    estimated_ages: Span | None = None
    """With "all", first and last age whose F is estimated; by default every age that an index
    tells something about. The others take the mean of the `reference_years`."""
    selectivity: ByAge | None = None
    """With "selectivity", the pattern by age; by default that of the untuned model."""
    objective: Literal["likelihood", "least-squares"] = "likelihood"
    """A sigma for each index, or one sum of squared log residuals."""
    sigma_floor: NotNegative = 0.0
    """The smallest sigma that an index may have."""
    ridge: RidgeSettings = Field(default_factory=RidgeSettings)
    """A penalty that steadies the terminal F."""
    replace_recruitment: ReplacementSettings | None = None
    """Replaces the last recruitments by an average of earlier ones."""
    predation: PredationSettings | None = None
    """Lets M follow a predator's biomass."""
    starts: int = Field(default=10, ge=1, le=1000)
    """Starts of the search, of which the best is kept: `start_f`, then random F from 0.01 to 2."""
    start_f: StartF = (0.5,)
    """The first start: one F, or one for each estimated age."""
    retrospective: RetrospectiveSettings = Field(default_factory=RetrospectiveSettings)
    """Refits without the last years."""
    bootstrap: BootstrapSettings = Field(default_factory=BootstrapSettings)
    """Intervals from resampled indices."""
    leave_one_out: bool = True
    """Refit without each index in turn."""
    mortality_multipliers: Annotated[tuple[Positive, ...], Listed] = (0.5, 1.5)
    """Refit with M times each of these. For any other setting, use `[variants]`."""
