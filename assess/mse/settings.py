"""The `[mse]` section."""

from typing import Annotated, Literal

from pydantic import Field

from assess.fields import Fraction, Positive, Span
from assess.rules.settings import RuleSettings
from cpue_common.settings import OneOrMore, Settings


class MseSettings(Settings):
    replicates: int = Field(default=2000, ge=1, le=50_000)
    """Draws of the true stock, shared equally among the models."""
    years: int = Field(default=12, ge=2, le=100)
    """Years simulated after the last catch."""
    continuing: Annotated[tuple[str, ...], OneOrMore] | None = None
    """The indices that go on; by default those that reach the last year of catch."""
    f_cap: Positive = 2.0
    """The largest true F that advice can lead to, as a multiple of the true Fmsy."""
    catch_errors: Literal["past", "future", "both", "none"] = "past"
    """The reported catches that get a lognormal error with the true sdc in each replicate."""
    index_rule: RuleSettings | None = None
    """Also tests a rule that follows an index, without an assessment."""
    risk_years: Span | None = None
    """The years of the risks of ever falling below a level; by default the ten after the first
    advice."""
    catch_periods: tuple[Span, ...] | None = None
    """Periods of mean catch; by default years 2-5 and 6-10 of advice."""
    yield_levels: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (0.1, 0.2, 0.6, 0.7, 0.8, 0.9)
    """Further levels of risk: the biomasses whose equilibrium yields are these shares of MSY."""
    target_probability: Fraction = 0.5
    """To pass, the last year's biomass must exceed Bmsy at least this often."""
    limit_probability: Fraction = 0.9
    """To pass, the last year's biomass must exceed the limit at least this often."""
    largest_risk: Fraction = 0.3
    """To pass, the risk of ever falling below the limit must be less than this."""
