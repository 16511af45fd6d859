"""An index made ready for an assessment: positive values by year, with their own settings."""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.age_table import AgeTable
from assess.index_settings import IndexSettings
from assess.years import resolve_years, warn_of_newer_years
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from indices.index import Index, error_factors, warn_of_guesses

#: The last age of a class such as "8+".
OPEN_AGE = 999


@dataclass(frozen=True, eq=False)
class IndexSeries:
    """One series. Its settings always have a `name`, `timing` and `tracks`."""

    settings: IndexSettings
    #: Of each value. With periods, a year comes once for each.
    years: NDArray[np.int64]
    values: NDArray[np.float64]
    #: The index that the values came from, and their rows in it.
    index: Index
    rows: NDArray[np.intp]
    #: Where the index came from, for `results.json`.
    origin: Mapping[str, Any] = field(default_factory=dict)
    #: The keys that its entry gave, and the table of `maturity`.
    given: tuple[str, ...] = ()
    maturity: AgeTable | None = None
    #: Whether the entry or the index gave the timing.
    timing_stated: bool = True
    #: Of an index by the egg production method, its results by month and area.
    workings: pd.DataFrame | None = None

    @property
    def name(self) -> str:
        return self.settings.name or ""

    @property
    def timing(self) -> float:
        return self.settings.timing or 0.0

    @property
    def timings(self) -> NDArray[np.float64]:
        """When in its year each value is observed."""
        if not self.index.time:
            return np.full(len(self.years), self.timing)
        return self.index.time.timings_of(self.index.time_steps()[self.rows])

    @property
    def recorded_timing(self) -> float | list[float]:
        """For a reader: its timing, or that of each period."""
        return np.unique(self.timings).tolist() if self.index.time else self.timing

    @property
    def covariance(self) -> NDArray[np.float64]:
        """Of the log values; NaN where the index has no SEs."""
        return self.index.covariance[np.ix_(self.rows, self.rows)]

    @property
    def relative_covariance(self) -> NDArray[np.float64]:
        """The same, whichever year or mean the index is scaled to.

        An error that all years share goes into q. In its place stands the variance that independent
        errors of the same size would give their mean.
        """
        covariance, count = self.covariance, len(self.rows)
        if np.all(covariance == np.diag(np.diag(covariance))):
            return covariance
        centring = np.eye(count) - 1 / count
        centred = centring @ covariance @ centring
        return centred + np.trace(centred) / (count - 1) / count

    @property
    def sd_factors(self) -> NDArray[np.float64]:
        """Each year's SE of the log over the mean SE if `yearly_errors` is set, or else ones."""
        if not self.settings.yearly_errors:
            return np.ones(len(self.years))
        if not np.isnan(given := error_factors(self.index)[self.rows]).any():
            return given / given.mean()
        covariance = self.covariance
        if np.any(covariance != np.diag(np.diag(covariance))):
            # An error that all years share goes into q, and says nothing of any one year.
            centring = np.eye(len(covariance)) - 1 / len(covariance)
            covariance = centring @ covariance @ centring
        errors = np.sqrt(np.diag(covariance))
        return errors / errors.mean()

    def select(self, keep: NDArray[np.bool_]) -> "IndexSeries":
        return replace(self, years=self.years[keep], values=self.values[keep], rows=self.rows[keep])

    def at_timing(self, timing: float) -> "IndexSeries":
        settings = self.settings.model_copy(update={"timing": timing})
        return replace(self, settings=settings, timing_stated=True)

    def until(self, last_year: int) -> "IndexSeries":
        return self.select(self.years <= last_year)


def gather_series(indices: Iterable[Any]) -> list[IndexSeries]:
    """The series of plain indices and of `use_index` results, with distinct names."""
    gathered: list[IndexSeries] = []
    several = isinstance(indices, Iterable) and not isinstance(indices, pd.DataFrame | pd.Series)
    for item in indices if several and not isinstance(indices, Index) else [indices]:
        if isinstance(item, Index):
            name = item.description.name or f"index{len(gathered) + 1}"
            gathered += split_index(item, _default_settings(name))
        elif isinstance(item, IndexSeries):
            gathered.append(item)
        elif isinstance(item, list | tuple):
            gathered += gather_series(item)
        else:
            remedy = "Give a list of `indices.Index` values or of `assess.use_index` results."
            raise InputError(f"a {type(item).__name__} is not an index", remedy=remedy)
    names = [series.name for series in gathered]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two indices are named '{name}'", remedy="Give each its own name.")
    return gathered


def yearly_series(series: Sequence[IndexSeries], user: str) -> list[IndexSeries]:
    """For a model that takes one value a year: the annual mean of each series with periods."""
    means: dict[Index, Index] = {}
    found = []
    for one in series:
        if time := one.index.time:
            if one.index not in means:
                name = one.index.description.name or one.name
                warn(Finding("indices.annual_mean", name=name, user=user, periods=[*time.periods]))
                means[one.index] = one.index.annual()
            index, group = means[one.index], one.index.group_labels()[one.rows[0]]
            rows = np.flatnonzero(np.array(index.group_labels()) == group)
            settings = one.settings.model_copy(update={"timing": index.description.timing})
            own = _usable_years(index, rows, settings)
            keys = ("settings", "years", "values", "index", "rows")
            one = replace(one, **{key: getattr(own, key) for key in keys})
        found.append(one)
    return found


@functools.lru_cache(maxsize=64)
def _default_settings(name: str) -> IndexSettings:
    """Kept, as validating them takes a twentieth of an annual production fit."""
    return IndexSettings(name=name)


def split_index(index: Index, settings: IndexSettings) -> list[IndexSeries]:
    """One series for the index, or for each of its groups."""
    if settings.period is not None:
        index = index.describe(name=index.description.name or settings.name).annual(settings.period)
    elif index.time and settings.timing is not None:
        remedy = "Leave `timing` out, or choose one value a year with `period`."
        raise InputError("each period of the index has a timing of its own", remedy=remedy)
    described, by_age = index.description, "age" in index.by
    name = settings.name or described.name or "index"
    warn_of_guesses(index, settings)
    if not index.converged:
        warn(Finding("assessment.index_not_converged", index=name))
    filled = {
        "timing": (described.timing or 0.0) if settings.timing is None else settings.timing,
        "tracks": settings.tracks or described.tracks or ("numbers" if by_age else "biomass"),
        "years": settings.years and _chosen_years(index, settings, name),
    }
    stated = bool(index.time) or settings.timing is not None or described.timing is not None
    series = []
    for rows in index.group_rows():
        group = {column: index.table[column].iloc[rows[0]] for column in index.by}
        ages = age_class(group["age"], name) if by_age else settings.ages or described.ages
        if (
            by_age
            and ages
            and settings.ages
            and not settings.ages[0] <= ages[0] <= settings.ages[1]
        ):
            continue
        label = "_".join([name, *(f"{column}{level}" for column, level in group.items())])
        filled_in = settings.model_copy(update={**filled, "name": label, "ages": ages})
        series.append(replace(_usable_years(index, rows, filled_in), timing_stated=stated))
    if not series:
        raise InputError(f"index '{name}' has none of the ages asked for", remedy="Check `ages`.")
    return series


def age_class(label: object, name: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+)(?:\.0)?(?:-(\d+)|(\+))?", str(label).strip())
    if not found:
        remedy = "Label ages as 3, 0-2 or 8+."
        raise InputError(f"index '{name}' has an age '{label}'", remedy=remedy)
    return int(found[1]), OPEN_AGE if found[3] else int(found[2] or found[1])


def _chosen_years(index: Index, settings: IndexSettings, name: str) -> tuple[int, int]:
    years, key = index.table["year"].to_numpy(np.int64), f"indices.{name}.years"
    known = years[np.isfinite(index.table["value"].to_numpy(float))]
    warn_of_newer_years(settings.years, known, key)
    known = known if len(known) else years
    return resolve_years(settings.years, known.min(), known.max(), key)


def _usable_years(index: Index, rows: NDArray[np.intp], settings: IndexSettings) -> IndexSeries:
    steps = index.time_steps()
    rows = rows[steps[rows].argsort()]
    years = steps[rows] // index.time.size
    values = index.table["value"].to_numpy(float)[rows]
    first, last = map(int, settings.years or (years[0], years[-1]))
    wanted, name = (years >= first) & (years <= last), settings.name
    zeros = index.time.names(steps[rows[wanted & (values <= 0)]])
    if zeros and settings.zeros == "error":
        remedy = 'Its logarithm is needed. Correct it, or set zeros = "drop" for this index.'
        raise InputError(f"index '{name}' is zero or less in {listing(zeros)}", remedy=remedy)
    if zeros:
        warn(Finding("assessment.index_zeros", index=name, years=zeros))
    keep = wanted & (values > 0)
    series = IndexSeries(settings, years[keep], values[keep], index, rows[keep])
    if not len(series.years):
        raise InputError(f"index '{name}' has no values to use", remedy="Check `years`.")
    lacking = settings.yearly_errors and listing(series.years[~(np.diag(series.covariance) > 0)])
    if lacking and np.isnan(error_factors(index)[series.rows]).any():
        remedy = "Add se_log to the index, or set yearly_errors = false."
        raise InputError(f"index '{name}' has no SE for {lacking}", remedy=remedy)
    if settings.use_covariance and (blank := np.isnan(np.diag(series.covariance))).any():
        cause = f"index '{name}' has no SE for {listing(series.years[blank])}"
        raise InputError(cause, remedy="Add se_log to the index, or set use_covariance = false.")
    if settings.rescale:
        series = replace(series, values=series.values / series.values.mean())
    return series
