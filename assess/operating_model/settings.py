"""The `[operating_model]` section."""

import math
import re
from itertools import product
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from assess.fields import Fraction, NotNegative, Positive, Span, TableInput
from assess.operating_model.part_settings import (
    CatchCurveSettings,
    CpueSettings,
    Estimate,
    FisherySettings,
    SurveySettings,
    TagSettings,
)
from cpue_common.errors import InputError, suggest
from cpue_common.settings import Settings
from cpue_common.study_file import apply_overrides

MOST_CELLS = 2_000
MOST_YEARS = 500


class RecruitmentSettings(Settings):
    """Beverton-Holt recruitment at age 0, with lognormal deviations."""

    steepness: float | Estimate
    """The share of unfished recruitment at 20% of the unfished spawning biomass."""
    sigma: Positive | Estimate = 0.6
    """SD of the log deviations."""
    depensation: Fraction = 0.0
    """The share of the unfished spawning biomass at which depensation halves recruitment."""
    autocorrelation: Literal["empirical"] | float = "empirical"
    """Correlation of successive deviations: that of the fitted ones, or a number."""
    autocorrelation_years: Span | None = None
    """The years that give the empirical correlation. By default from the first catch to five
    years before the last year."""
    recent_years: int = Field(3, ge=1, le=10)
    """How many of the last deviations, up to the year after the data, are autocorrelated."""
    standard_errors: Literal["independent", "autocorrelated"] = "independent"
    """The SEs take the earlier deviations as independent, as the fit does, or allow for their
    autocorrelation. The estimates are the same."""

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        for name, low, high in (("steepness", 0.2, 1.0), ("sigma", 0.0, math.inf)):
            given = getattr(self, name)
            values = given.bounds if isinstance(given, Estimate) else (given,)
            if not all(isinstance(value, float) and low < value <= high for value in values):
                raise ValueError(f"'{name}' must be above {low:g} and at most {high:g}")
        if self.autocorrelation != "empirical" and abs(self.autocorrelation) >= 1:
            raise ValueError("'autocorrelation' must lie between -1 and 1")
        return self


class LengthBinSettings(Settings):
    """The bins in which lengths are fitted. The first is open below; an open one follows."""

    first: Positive
    """Upper edge of the first bin."""
    last: Positive
    """Lower edge of the last, open bin."""
    width: Positive
    """Width of a bin."""

    @model_validator(mode="after")
    def _whole_bins(self) -> Self:
        count = (self.last - self.first) / self.width
        if not 0 <= count <= 500 or abs(count - round(count)) > 1e-9:
            raise ValueError("from 'first' to 'last' must be a whole number of widths, up to 500")
        return self


class AxisSettings(Settings):
    """One axis of the grid."""

    key: str
    """The key of `[operating_model]` that the axis sets, such as `recruitment.steepness`."""
    levels: tuple[Any, ...] = Field(min_length=1)
    """The values that the key takes."""
    prior: tuple[Positive, ...] | None = None
    """Prior weight of each level; equal by default."""
    weighting: Literal["prior", "likelihood"] = "prior"
    """Whether the levels keep their prior weights, or are also weighted by the fit."""

    @model_validator(mode="after")
    def _one_prior_each(self) -> Self:
        if self.prior is not None and len(self.prior) != len(self.levels):
            raise ValueError(f"{len(self.levels)} levels need as many values of 'prior'")
        if len(set(self.labels())) < len(self.levels):
            raise ValueError("'levels' has a value twice")
        return self

    def labels(self) -> list[str]:
        return [
            "-".join(map(str, level)) if isinstance(level, list | tuple) else str(level)
            for level in self.levels
        ]


class ProjectionSettings(Settings):
    """Projections under constant catches."""

    catches: tuple[NotNegative, ...] = Field(min_length=1, max_length=50)
    """The yearly catches to compare."""
    first_catch: NotNegative | None = None
    """The catch of the first year, where it is already decided."""
    years: int = Field(20, ge=1, le=200)
    """How many years to project."""
    replicates: int = Field(2000, ge=1, le=50_000)
    """How many cells to draw by weight, with one projection from each."""
    stochastic: bool = True
    """Whether recruitment, young fish, selectivity and CPUE have random errors."""
    carry_deviation: bool = True
    """Whether future recruitment starts from the last fitted deviation."""
    uncertain_ages: Span = (3, 4)
    """Ages whose numbers in the first year get independent lognormal errors."""
    uncertain_sd: NotNegative = 0.4
    """SD of the log of those errors."""
    ratios: tuple[tuple[int, int], ...] | None = None
    """Pairs of years whose ratio of spawning biomass measures performance. By default, counted
    from the first projected year: 5/-5, 5/0, 13/-5, 13/0, 11/1 and 16/1."""

    @model_validator(mode="after")
    def _manageable(self) -> Self:
        if len(set(self.catches)) < len(self.catches):
            raise ValueError("'catches' has a value twice")
        if len(self.catches) * self.years * self.replicates > 20_000_000:
            raise ValueError("catches x years x replicates is over 20 million. Lower one of them.")
        return self


class OperatingModelSettings(Settings):
    """An age-structured model of several fisheries in two seasons. It needs the extra
    `cpue-toolkit[operating-model]`."""

    years: Span
    """The year in which the stock is unfished, and the last year of data."""
    catch: TableInput
    """A table of `year` and a column of catch in weight for each fishery."""
    adjustments: TableInput | None = None
    """A table by `year`, whose columns the fisheries name as multipliers and age shifts."""
    weight_at_age: TableInput
    """A table with a column for each age from 0 to the plus group (`a0`, `a1`, ...), and `group`
    and `year` where weights differ by them."""
    weight_scale: Positive = 1.0
    """Turns the weights into the unit of the catch: 0.001 for kilograms and tonnes."""
    biomass_unit: str | None = None
    """The unit of catch and biomass, for the report."""
    stock_weights: str | None = None
    """The group of weights that gives biomass and spawning biomass."""
    maturity: int | tuple[Fraction, ...]
    """The first mature age, or the fraction mature from age 0; the last holds for older fish."""
    spawning_exponent: Positive = 1.0
    """The power of weight in spawning biomass."""
    mortality: dict[str, NotNegative | str | Estimate] = Field(min_length=1)
    """M at chosen ages (`m1`, `m10`, ...), joined by straight lines and level beyond the ends.
    Each is a number, the name of another, or a table with `bounds`."""
    recruitment: RecruitmentSettings
    """The stock-recruit relation."""
    fisheries: dict[str, FisherySettings] = Field(min_length=1, max_length=50)
    """The fisheries, by the name of their column in `catch`."""
    harvest_limit: float = Field(0.9, gt=0, lt=1)
    """The largest share of an age that one season can take."""
    mean_length: TableInput | None = None
    """Mean length, with a column for each age, and `year` and `season` where it differs by them."""
    length_sd: TableInput | None = None
    """A table of `age` and the SD of length. By default the SD is 2 + mean / 30."""
    length_bins: LengthBinSettings | None = None
    """The bins in which lengths are fitted; by default the columns of `length_compositions`."""
    length_compositions: TableInput | None = None
    """A table of `fishery`, `year`, `n_eff` and a column for each upper length (`L32`, ...)."""
    age_compositions: TableInput | None = None
    """A table of `fishery`, `year`, `n_eff` and a column for each age. Ages outside the optional
    columns `min_age` and `max_age` are pooled into them."""
    cpue: dict[str, CpueSettings] = Field(default_factory=dict)
    """CPUE series, each following the fish that one fishery selects."""
    surveys: dict[str, SurveySettings] = Field(default_factory=dict)
    """Surveys at the start of the year."""
    tags: TagSettings | None = None
    """Releases and returns of double-tagged fish."""
    grid: dict[str, AxisSettings] = Field(default_factory=dict)
    """The axes of the grid, by name. The model is fitted once for each combination of levels."""
    allocation: dict[str, NotNegative] | None = None
    """Each fishery's share of future catch and of MSY; by default that of the last year."""
    reference_year: int | None = None
    """A past year against which the last spawning biomass is also stated."""
    projection: ProjectionSettings | None = None
    """Projections under constant catches."""
    catch_curve: CatchCurveSettings | None = None
    """Total mortality of old fish from their age composition, as a check on M."""
    max_iterations: int = Field(5000, ge=1)
    """The most iterations of the optimiser for one cell."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        first, last = self.years
        if not 10 <= last - first < MOST_YEARS:
            raise ValueError(f"'years' must span from 11 to {MOST_YEARS} years")
        for name in self.mortality:
            if not re.fullmatch(r"m(0|[1-9]\d{0,2})", name):
                raise ValueError(f"mortality '{name}' must be named after its age, as m1 or m10")
        named = [*(cpue.fishery for cpue in self.cpue.values()), *(self.allocation or ())]
        for name in named + ([self.catch_curve.fishery] if self.catch_curve else []):
            if name not in self.fisheries:
                raise ValueError(f"no fishery '{name}'. {suggest(name, self.fisheries)}")
        if self.allocation is not None and not any(self.allocation.values()):
            raise ValueError("'allocation' gives no fishery a share")
        if self.length_compositions is not None and self.mean_length is None:
            raise ValueError("'length_compositions' needs 'mean_length'")
        if self.catch_curve and self.age_compositions is None:
            raise ValueError("'catch_curve' needs 'age_compositions'")
        if both := self.cpue.keys() & self.surveys.keys():
            raise ValueError(f"'{min(both)}' names both a CPUE series and a survey")
        if self.reference_year is not None and not first <= self.reference_year <= last:
            raise ValueError(f"'reference_year' must lie in {first}-{last}")
        if self.projection:
            end = last + 1 + self.projection.years
            for pair in self.projection.ratios or ():
                if not all(first <= year <= end for year in pair):
                    raise ValueError(f"the ratio {list(pair)} has a year outside {first}-{end}")
        return self

    @model_validator(mode="after")
    def _usable_grid(self) -> Self:
        if math.prod(len(axis.levels) for axis in self.grid.values()) > MOST_CELLS:
            raise ValueError(f"the grid has over {MOST_CELLS:,} cells. Use fewer levels.")
        keys = [axis.key for axis in self.grid.values()]
        for name, axis in self.grid.items():
            if axis.key.split(".")[0] not in _GRID_KEYS or keys.count(axis.key) > 1:
                raise ValueError(
                    f"axis '{name}' cannot set '{axis.key}'. Each axis sets its own key, under "
                    f"{', '.join(_GRID_KEYS)}; make any other change a variant."
                )
            if axis.key.startswith("mortality.") and axis.key[10:].split(".")[0] not in (
                self.mortality
            ):
                raise ValueError(f"axis '{name}' sets '{axis.key}', which `mortality` lacks")
            for level in axis.levels:
                try:
                    changed = self.with_keys({axis.key: level})
                except InputError as error:
                    raise ValueError(f"axis '{name}': {error}") from None
                if changed.paths() != self.paths():
                    raise ValueError(f"axis '{name}' changes a file. Make that a variant.")
        return self

    def with_keys(self, changes: dict[str, Any]) -> Self:
        """The settings of one cell: these dotted keys changed, and no grid."""
        return self.parse(apply_overrides(_keys(self) | {"grid": {}}, changes))

    def cells(self) -> list[tuple[int, ...]]:
        """Each cell as the places of its levels on the axes."""
        return list(product(*(range(len(axis.levels)) for axis in self.grid.values())))


_GRID_KEYS = (
    *("mortality", "recruitment", "maturity", "spawning_exponent"),
    *("fisheries", "cpue", "surveys", "tags"),
)


def _keys(value: Any) -> Any:
    """Settings as nested dictionaries, with paths and DataFrames left as they are."""
    if isinstance(value, Settings | dict):
        return {key: _keys(item) for key, item in dict(value).items()}
    return value
