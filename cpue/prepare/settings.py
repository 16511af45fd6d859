"""The `[logbook]` and `[targeting]` sections of a study."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from cpue_common.settings import OneOrMore, Settings, StudyPath
from cpue_common.tables.settings import ReadSettings

Names = Annotated[tuple[str, ...], OneOrMore]
Files = Annotated[tuple[StudyPath, ...], OneOrMore, Field(min_length=1)]


class JoinSettings(ReadSettings):
    """A table of covariates with one row for each value of its keys."""

    file: Files
    """The table."""

    by: Names | dict[str, str]
    """The key columns that both tables have; or each key column of this table with the logbook
    column or expression that it matches, as in `{ year = "year - 1" }`."""

    columns: Names | None = None
    """The columns to add. By default, all but the keys."""

    unmatched: Literal["keep", "drop", "stop"] = "keep"
    """What becomes of logbook rows with no match. Kept rows have blanks in the added columns."""

    @model_validator(mode="after")
    def _has_keys(self) -> Self:
        if not self.by:
            raise ValueError("'by' must name at least one column")
        return self


class ClassSettings(Settings):
    """Classes cut from a column of numbers, or groups of a column's values."""

    column: str
    """The column to classify."""

    breaks: tuple[float, ...] | None = None
    """The limits between classes. The first and the last class are open-ended."""

    closed: Literal["left", "right"] = "left"
    """The end that a class includes: with `left`, 100 is in 100-200; with `right`, in 50-100."""

    labels: tuple[str, ...] | None = None
    """A name for each class: one more than there are breaks."""

    groups: dict[str, tuple[int | float | str, ...]] | None = None
    """In place of breaks: each class with its values, as in `{ east = [31, 32], west = [24] }`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.breaks) == bool(self.groups):
            raise ValueError("give either 'breaks' or 'groups'")
        if self.breaks and any(low >= high for low, high in pairwise(self.breaks)):
            raise ValueError("'breaks' must rise")
        if self.labels is not None:
            if not self.breaks:
                raise ValueError("'labels' go with 'breaks'; groups have their own names")
            if not len(self.labels) == len(set(self.labels)) == len(self.breaks) + 1:
                raise ValueError(f"these breaks need {len(self.breaks) + 1} different labels")
        return self


class TargetShareSettings(Settings):
    """Keeps the records in which one species makes up enough of the catch."""

    total: Annotated[Names, Field(min_length=1)]
    """The column of the total catch, or the columns of all species, the target among them."""

    species: str | None = None
    """The column of the target species. By default, the logbook's `catch`."""

    at_least: float = Field(0.5, gt=0, le=1)
    """The smallest share that is kept."""

    by: Names = ()
    """Columns that define the unit to judge, such as vessel and date. By default, each row."""


class CoreFleetSettings(Settings):
    """Keeps every record of the vessels that make enough trips in enough years."""

    least_trips: int = Field(1, ge=1)
    """The trips that a vessel must make for a year to count. Without a column of trips, each
    record is one."""

    least_years: int = Field(1, ge=1)
    """The number of such years that it must have. They need not follow one another."""


class AgeSettings(ReadSettings):
    """Splits each record's catch into ages by the sampled composition of its stratum."""

    file: Files
    """The compositions: a row for each stratum and age, or a column for each age."""

    by: Annotated[Names, Field(min_length=1)]
    """The columns, in both tables, that define a stratum."""

    age: str = "age"
    """The column of ages, in the compositions and in the prepared logbook."""

    share: str = "share"
    """The column of shares or of counts of fish. Each stratum is scaled to sum to one."""

    weight: str | None = None
    """The column of mean weight of a fish, in the unit of the catch. With it, the shares are
    shares by number, and a catch in weight becomes numbers of fish."""

    youngest: int | None = None
    """Younger fish are pooled into this age."""

    oldest: int | None = None
    """Older fish are pooled into this age."""

    @model_validator(mode="after")
    def _ages_in_order(self) -> Self:
        if self.youngest is not None and self.oldest is not None and self.youngest > self.oldest:
            raise ValueError("'youngest' cannot be above 'oldest'")
        return self


@dataclass(frozen=True, eq=False)
class HeldTable:
    """A DataFrame that stands in a study for a logbook's file."""

    frame: pd.DataFrame

    def __deepcopy__(self, _: object) -> Self:
        return self


class LogbookSettings(ReadSettings):
    """The logbook, and how it is prepared: join, derive, filter, targeting."""

    file: StudyPath | Annotated[tuple[StudyPath, ...], Field(min_length=1)] | None = None
    """The logbook: a file, a pattern such as `logbook-*.csv`, or a list of files."""

    rename: dict[str, str] = Field(default_factory=dict)
    """New names for columns, as `{ old = "new" }`. All other keys use the new names."""

    year: str = "year"
    """The column of years. It is a factor in formulas, unless wrapped: `I(year)`, `s(year)`."""

    period: str | None = None
    """The column of quarters, months or seasons. The index is then one series by year and period.
    It is a factor, like the year."""

    periods: (
        Annotated[int, Field(ge=2, le=366)]
        | Annotated[tuple[int | str, ...], Field(min_length=2)]
        | Annotated[dict[str, Annotated[float, Field(ge=0, lt=1)]], Field(min_length=1)]
        | None
    ) = None
    """The periods of a whole year, where the column does not tell: their number; their names in
    time order; or, if they differ in length, the middle of each as a fraction of the year, as in
    `{ spring = 0.3, autumn = 0.8 }`."""

    until: int | None = None
    """Reads the logbook as it stood at the end of this year. Unlike a filter, it comes first, so
    that later records have no part in a derived column's mean."""

    until_period: int | str | None = None
    """With `until`: the last period of that year to keep, as the index names it."""

    vessel: str | None = None
    """The column of vessels, and the default of every other section's `vessel`. It is a factor."""

    trip: str | None = None
    """The column of trips. It is a factor. Each vessel may number its own trips."""

    catch: str | None = None
    """The column of catches. With `effort`, the nominal index is their ratio of sums."""

    effort: str | None = None
    """The column of effort, which must be above zero."""

    catch_unit: str | None = None
    """The unit of the catch, such as `kg`. It is recorded with the index."""

    effort_unit: str | None = None
    """The unit of the effort, such as `hour`. It is recorded with the index."""

    invalid_effort: Literal["stop", "drop"] = "stop"
    """What a row with zero, negative or blank effort does: stop the run, or go into the ledger.
    It holds for `effort`, for the effort in a formula's offset, and for zero or negative values of
    what a response is divided by."""

    blank_is_zero: Names | None = None
    """Columns of catch in which a blank, a dash or NA means that none was caught. What is listed
    under `missing` stays missing."""

    duplicates: Literal["drop", "keep"] | None = None
    """Rows that repeat another in every column go into the ledger, or stay unchecked. By default
    they stay, with a warning if they are too many for chance."""

    degrees: Names | None = None
    """Columns of positions such as `42°30'N`, to be turned into decimal degrees."""

    factors: Names = ()
    """Columns of numbers that are categories."""

    date: str | tuple[str, str] | None = None
    """The column of dates, or the columns of calendar year and month. It adds `fishing_year` and
    `fishing_quarter`, and the calendar `year` and `month` where the logbook lacks them."""

    first_month: int = Field(1, ge=1, le=12)
    """The month in which a fishing year starts. The year is named after that month's year."""

    join: Annotated[tuple[JoinSettings, ...], OneOrMore] = ()
    """Tables of covariates to add."""

    derive: dict[str, str] = Field(default_factory=dict)
    """New columns as expressions, worked out in order."""

    classes: dict[str, ClassSettings] = Field(default_factory=dict)
    """New columns of classes."""

    filters: Names = ()
    """Conditions that a row must meet, applied in order. A variant's list replaces the study's;
    `{ add = "depth < 200", drop = "year != 2007" }` changes it."""

    target_share: TargetShareSettings | None = None
    """Keeps the records in which the species is a large enough share of the catch."""

    core_fleet: CoreFleetSettings | None = None
    """Keeps the vessels that fish regularly, judged on the records that the filters leave."""

    ages: AgeSettings | None = None
    """Splits the catch into ages, giving a row for each record and age."""

    _table: HeldTable | None = None

    @property
    def frame(self) -> pd.DataFrame | None:
        """The DataFrame that was given as `file`, if one was."""
        return None if self._table is None else self._table.frame

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.first_month != 1 and self.date is None and self.period is None:
            raise ValueError("'first_month' needs 'date'")
        if self.periods is not None and self.period is None:
            raise ValueError("'periods' needs 'period', their column")
        if self.until_period is not None and None in (self.until, self.period):
            raise ValueError("'until_period' needs 'until' and 'period'")
        if self.ages and self.catch is None:
            raise ValueError("'ages' needs 'catch', the column to split")
        if self.target_share and not (self.target_share.species or self.catch):
            raise ValueError("'target_share' needs its 'species', or the logbook's 'catch'")
        if both := self.derive.keys() & self.classes.keys():
            raise ValueError(f"'{min(both)}' is in both 'derive' and 'classes'")
        return self


class TargetingSettings(Settings):
    """Direct principal components (DPC) of the species composition of the catch."""

    species: Names = ()
    """The columns of catch by species. With `loadings`, the file's species by default."""

    components: Annotated[int, Field(ge=1)] | Literal["auto"] = "auto"
    """How many scores `PC1`, `PC2`, ... to add. `auto` chooses by the scree test and Kaiser's
    rule, or takes all those of `loadings`."""

    scale: bool = False
    """Whether the PCA is on correlations. By default it is on covariances."""

    clusters: Annotated[int, Field(ge=2, le=100)] | None = None
    """Also sorts the records into this many k-means clusters, as the factor `cluster`."""

    empty: Literal["drop", "keep"] = "drop"
    """Records with none of the species go into the ledger, or stay with all shares at zero."""

    loadings: StudyPath | None = None
    """An earlier run's `tables/targeting_loadings.csv`, used in place of a new PCA."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.species) < 2 and (self.species or self.loadings is None):
            raise ValueError("'species' must name at least two columns")
        if len(set(self.species)) < len(self.species):
            raise ValueError("'species' names a column twice")
        if isinstance(self.components, int) and 0 < len(self.species) < self.components:
            raise ValueError(f"{len(self.species)} species cannot give so many 'components'")
        return self
