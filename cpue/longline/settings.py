"""The `[longline]` and `[summed_index]` sections of a study."""

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import AfterValidator, Field, InstanceOf, model_validator

from cpue.prepare.settings import Files, Names
from cpue_common.settings import OneOrMore, Settings, StudyPath
from indices.index import Index
from indices.reference import IndexSource


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError(f"{list(years)} runs backwards. Give the first, then the last.")
    return years


Years = Annotated[tuple[int, int], AfterValidator(_in_order)]
Share = Annotated[float, Field(ge=0, le=1)]
#: A file, or from Python a DataFrame.
TableInput = StudyPath | InstanceOf[pd.DataFrame]
Degrees = Annotated[float, Field(ge=0.01, le=90)]


class Step(Settings):
    use: bool = True
    """`false` switches the step off, as in a variant."""


class CoreVesselSettings(Step):
    """Keeps the vessels that rank high by catch in enough years."""

    rank: int = Field(ge=1)
    """The worst rank that counts. Tied vessels share the better rank."""
    times: int = Field(ge=1)
    """In how many years a vessel must reach that rank."""
    years: Years | None = None
    """First and last year of the ranking; by default all. Records of all years are kept."""


class AggregateSettings(Step):
    """Sums the sets of each year, month and square into one record, with the column `sets`."""

    by: Names = ()
    """Further columns that records keep apart, such as the area."""
    sum: Names = ()
    """Columns to sum, besides catch, effort and by-catch."""
    mean: Names = ()
    """Columns to average, weighted by effort."""
    bycatch: Names = ()
    """Columns of by-catch. They are summed, and give `bycatch_class` (1 to 4) and
    `no_bycatch_share`, from the share of sets that took any."""
    filters: Names = ()
    """Conditions that a summed record must meet."""


class SquareSettings(Step):
    """Sums the strata's catch rates, weighted by the number of squares fished."""

    strata: Annotated[Names, Field(min_length=1)]
    """The columns that define a stratum, such as month, area and `square_lat`."""
    constant_weight: Annotated[tuple[Share, ...], Field(min_length=1)] | Share = (0.5, 0.8)
    """Weights of the constant squares in the mixtures with variable squares. The first gives the
    study's index; 1 is constant squares alone, and 0 variable squares alone."""
    rescale: bool = True
    """Whether the two series are scaled to a mean of 1 before they are mixed."""
    count_size: Degrees = 1.0
    """The side of the squares that are counted, in degrees."""
    count_from: Literal["fleet", "core"] = "fleet"
    """Whose squares are counted: all vessels', or the core vessels'."""
    cosine: bool = False
    """Whether a square counts by the cosine of its latitude, which is its relative area."""
    unestimable: Literal["fill", "stop"] = "fill"
    """A stratum that the model cannot estimate in a year: take it from the model without year
    interactions, or stop."""

    @property
    def weights(self) -> tuple[float, ...]:
        given = self.constant_weight
        return given if isinstance(given, tuple) else (given,)


class ObserverSettings(Step):
    """Multiplies the index by the ratio of observed to unobserved catch rates."""

    column: str
    """The column that says whether an observer was aboard. It has two values."""
    observed: bool | int | str
    """Its value for observed sets."""
    years: Years | None = None
    """First and last year to adjust. Without it the ratio is only reported."""
    interactions: Names = ()
    """Columns, besides the year, with which the observer's effect varies, such as a zone."""


class ProvisionalSettings(Step):
    """Adds the latest years from real-time reports, corrected for their bias."""

    file: InstanceOf[pd.DataFrame] | Files
    """The real-time reports, with the logbook's columns. They are prepared and fitted as it is."""
    first_year: int | None = None
    """The first year in which the two sources are compared; by default the first they share."""
    area: str | None = None
    """A column by which the ratio of nominal catch rates is also reported."""


class SpliceSettings(Step):
    """Keeps an older index for the years before this one, and scales this one to it."""

    source: IndexSource | InstanceOf[Index]
    """The older index. From a file with several series, each takes the one of its own name."""
    overlap: Years | None = None
    """First and last of the shared years to use; by default all."""


class MarketSettings(Settings):
    """Unreported catch from what the market sold in later years."""

    file: TableInput
    """A table of `year` and the amount sold."""
    column: str = "market"
    """Its column of amounts, in the unit of the catch."""
    lags: tuple[Share, ...] = (0.07, 0.86, 0.07)
    """The shares of a year's catch that are sold one, two, ... years later."""
    years: Years
    """First and last year with unreported catch."""
    tie_last: bool = True
    """Whether the last year, which the market barely shows, equals the year before."""
    non_negative: bool = False
    """Whether unreported catch is kept at zero or more."""

    @model_validator(mode="after")
    def _all_is_sold(self) -> Self:
        if abs(sum(self.lags) - 1) > 1e-3:
            raise ValueError(f"'lags' must sum to 1, not {sum(self.lags):g}")
        return self


class UnreportedSettings(Step):
    """Multiplies the index by 1 + P S UC / C, for catch that reported effort took unreported."""

    file: TableInput
    """A table of catches by `year`."""
    reported: str = "reported"
    """Its column of reported catch, C."""
    unreported: str | None = None
    """Its column of unreported catch, UC; or give `market`."""
    market: MarketSettings | None = None
    """Estimates UC from market sales."""
    share: Share
    """S: the share of UC that came from reported effort."""
    observed: Names = ()
    """Option A: columns of fully observed catch, which has no UC and is taken out of C."""
    fleet: str | None = None
    """Option B: the column of the one fleet that took all UC, in place of C."""
    fleet_share: Share | str = 1.0
    """P: the under-reporting fleet's share of the catch in the CPUE data; a number or a column."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.unreported is None) == (self.market is None):
            raise ValueError("give either 'unreported' or 'market'")
        if self.observed and self.fleet:
            raise ValueError("give 'observed' (option A) or 'fleet' (option B), not both")
        return self


class AgeShiftSettings(Step):
    """Moves the fish of a catch to older ages, where its numbers are right but its weight is too
    low. It gives a table beside the index, which it leaves as it is."""

    file: TableInput
    """A table of `year` and a column for each age (`a1`, `a2`, ...)."""
    weights: tuple[Annotated[float, Field(gt=0)], ...] | None = None
    """The weight of a fish of each of those ages."""
    weight_ratio: float | str | None = None
    """True over reported weight: a number, or a column of the table."""
    proportion: Share | str | None = None
    """In place of `weight_ratio`: the share of each age that moves up."""
    ages: tuple[int, int] = (2, 4)
    """The youngest age that loses fish, and the oldest that gains."""


class LonglineSettings(Settings):
    """The index methods of the tuna commissions. Positions add the factors `square_lat` and
    `square_lon` (the south-west corner, with longitude from 0 to 360) and `square`."""

    latitude: str = "lat"
    """The column of latitudes, in degrees north."""
    longitude: str = "lon"
    """The column of longitudes, in degrees east, from -180 or from 0."""
    month: str = "month"
    """The column of months."""
    vessel: str = "vessel"
    """The column of vessels. Where `logbook.vessel` is given, that is the default."""
    square_size: Degrees = 5.0
    """The side of a square, in degrees."""
    core_vessels: CoreVesselSettings | None = None
    """Keeps the vessels that fish the species regularly."""
    aggregate: AggregateSettings | None = None
    """Sums the sets by square and month."""
    squares: SquareSettings | None = None
    """Constant and variable squares, and their mixtures."""
    observer: ObserverSettings | None = None
    """The ratio of observed to unobserved catch rates."""
    provisional: ProvisionalSettings | None = None
    """The latest years, from real-time reports."""
    splice: SpliceSettings | None = None
    """The earliest years, from an older index."""
    unreported: UnreportedSettings | None = None
    """The correction for unreported catch."""
    age_shift: AgeShiftSettings | None = None
    """The shift of an age composition to older ages."""

    @model_validator(mode="after")
    def _one_correction(self) -> Self:
        own = self.in_use()
        if own.observer and own.observer.years and own.unreported:
            raise ValueError(
                "'observer.years' and 'unreported' correct for the same thing. Keep one, or set "
                "use = false in the other."
            )
        return self

    def in_use(self) -> Self:
        """Without the steps that are switched off."""
        off = [name for name, step in self if isinstance(step, Step) and not step.use]
        return self.model_copy(update=dict.fromkeys(off))


class SummedSettings(Settings):
    """A nominal index: catch over effort in each cell, summed over the cells."""

    by: Annotated[tuple[str, ...], OneOrMore, Field(min_length=1)]
    """The columns that define a cell, such as month and block."""
