"""The `[stock]` section."""

from collections.abc import Collection
from typing import Self

from pydantic import Field, model_validator

from assess.fields import ByAge, NotNegative, Positive, Span, TableInput, Unsettable
from assess.findings import warn_of_unused
from assess.years import Years
from cpue_common.settings import Settings, StudyPath


class PaulySettings(Settings):
    """M from Pauly's equation."""

    asymptotic_length: Positive
    """Von Bertalanffy's L-infinity, in cm."""
    growth_rate: Positive
    """Von Bertalanffy's K, per year."""
    temperature: Positive
    """Mean temperature of the habitat, in degrees Celsius."""


class EffortRegressionSettings(Settings):
    """M as the intercept of total mortality on effort."""

    cpue_at_age: TableInput
    """Numbers caught per unit of effort, by age and year."""
    effort: TableInput
    """A table of `year` and `effort`."""
    ages: Span | None = None
    """First and last fully selected age; by default all but a plus group."""


class SampleSettings(Settings):
    """Catch and weight at age from sampled landings. Every other column names a stratum."""

    landings: TableInput
    """A table of `year`, the strata and `landings`, in the unit of biomass."""
    lengths: TableInput
    """A table of `year`, the strata, `length` and `count`."""
    age_length_keys: TableInput
    """A table of `length`, `age` and `count`, with `year` and strata where keys differ by them."""
    length_weight: tuple[Positive, Positive]
    """a and b of weight = a length^b, with `length` the middle of its class."""
    plus_age: int | None = None
    """Older fish are pooled into this age."""


class StockSettings(Unsettable):
    catch_numbers: TableInput | None = None
    """Catch in numbers by age and year. Blank cells at the oldest ages move the plus group."""
    weight_at_age: ByAge | None = None
    """Mean weight in the stock."""
    catch_weight_at_age: ByAge | None = None
    """Mean weight in the catch, if not that in the stock."""
    maturity: ByAge | None = None
    """Fraction mature. Fish of age 0 never count as spawners."""
    natural_mortality: ByAge | PaulySettings | EffortRegressionSettings | None = None
    """M per year, or the settings from which to estimate it."""
    natural_mortality_multiplier: Positive = 1.0
    """Multiplies M, for a sensitivity run."""
    f_before_spawning: ByAge | None = None
    """Share of the year's F that acts before spawning; none by default."""
    m_before_spawning: ByAge | None = None
    """Share of the year's M that acts before spawning; none by default."""
    plus_group: bool = True
    """The oldest age holds all older fish. Otherwise fish die at the end of it."""
    oldest_age_varies: bool = False
    """Confirms that blank catches at the oldest ages move the plus group. Without it, a move is
    warned of, and one that later returns is taken for a missing catch."""
    lowestoft: StudyPath | None = None
    """The list file or folder of a Lowestoft suite, for the tables that are not given here."""
    samples: SampleSettings | None = None
    """Builds catch and weight at age from length samples, in place of `catch_numbers`."""
    years: Years | None = None
    """First and last year of the age tables to use, as `[1980, "last"]`."""
    first_month: int = Field(default=1, ge=1, le=12)
    """The month in which the catch's year starts. An index of other years is warned of."""
    zero_catch: Positive | None = None
    """Replaces a zero catch in the last year or the two oldest ages, where a cohort starts."""
    missing_catch: NotNegative | None = None
    """Replaces a blank catch below the oldest age."""
    biomass_scale: Positive = 1.0
    """Biomass is numbers times weight times this: 0.001 turns thousands and grams into tonnes."""
    biomass_unit: str | None = None
    """The unit of biomass and catch, for the report."""
    numbers_unit: str | None = None
    """The unit of numbers, for the report."""
    catch: TableInput | None = None
    """A table of `year` and `catch`: the input of a production model or an index rule, and a
    check on a VPA's."""
    catch_column: str | None = None
    """The column of `catch` to read, where it has several."""

    def warn_of_unread_keys(self, sections: Collection[str]) -> None:
        """Name the keys that none of the assessments in `sections` reads."""
        totals = {"production", "index_rule"} & set(sections)
        read = ("catch", "catch_column", "biomass_unit") if totals else ()
        if "vpa" not in sections:
            keys = [key for key in type(self).model_fields if key not in (*read, "first_month")]
            warn_of_unused("stock", self, *keys, needs="[vpa]")

    @model_validator(mode="after")
    def _one_catch(self) -> Self:
        if self.samples is not None and self.catch_numbers is not None:
            raise ValueError("`samples` builds the catch at age. Give it or `catch_numbers`.")
        return self
