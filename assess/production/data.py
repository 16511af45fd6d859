"""Catches and indices, checked and placed on a time grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.index_series import IndexSeries
from assess.production.kernel.layout import Floats
from assess.stock.yearly import CATCH_NAMES, YEAR_NAMES, read_yearly
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from cpue_common.retrospective import last_year_kept
from cpue_common.tables import TableSource

CatchSource: TypeAlias = TableSource | pd.Series | Mapping[Any, Any]

FEWEST_CATCHES = 5
MOST_YEARS = 500
_FORMS = "Give a table of year and catch, or a Series indexed by year."


@dataclass(frozen=True, eq=False)
class ProductionData:
    """Positive catches by year, and the indices."""

    catch_years: NDArray[np.int64]
    catches: Floats
    series: tuple[IndexSeries, ...]

    def __post_init__(self) -> None:
        if len(self.catches) < FEWEST_CATCHES:
            cause = f"there are {len(self.catches)} years of catch"
            raise InputError(cause, remedy=f"A production model needs {FEWEST_CATCHES} or more.")
        if not self.series:
            remedy = "Add an index that has values in the years used, and a weight above zero."
            raise InputError("a production model needs an index", remedy=remedy)

    @cached_property
    def first_year(self) -> int:
        return int(min(self.catch_years[0], *(series.years[0] for series in self.series)))

    @property
    def final_year(self) -> int:
        """The last year of catch."""
        return int(self.catch_years[-1])

    @property
    def years(self) -> NDArray[np.int64]:
        return np.arange(self.first_year, self.final_year + 1)

    @property
    def names(self) -> list[str]:
        return [series.name for series in self.series]

    def yearly_catch(self) -> Floats:
        """The catch of each of `years`; NaN where it is missing."""
        catch = np.full(self.final_year - self.first_year + 1, np.nan)
        catch[self.catch_years - self.first_year] = self.catches
        return catch

    def points(self, years: Any, timing: float, steps: int) -> Any:
        """The nearest grid point to each observation; the earlier one on a tie."""
        return (years - self.first_year) * steps + math.ceil(timing * steps - 0.5 - 1e-9)

    def peeled(self, peel: int, *, catch: bool = True) -> "ProductionData":
        """The data as they were `peel` years earlier; the indices alone if not `catch`."""
        final = self.final_year
        cut = [one.until(last_year_kept(one.years[-1], final, peel)) for one in self.series]
        keep = self.catch_years <= final - (peel if catch else 0)
        series = tuple(one for one in cut if len(one.years))
        return ProductionData(self.catch_years[keep], self.catches[keep], series)


def gather_data(
    years: NDArray[np.int64],
    catches: Floats,
    series: Sequence[IndexSeries],
    span: tuple[int, int] | None,
) -> ProductionData:
    """The data within `span`, with a warning about whatever the model cannot use as given."""
    if span is not None:
        keep = (years >= span[0]) & (years <= span[1])
        years, catches = years[keep], catches[keep]
        series = [one.select((one.years >= span[0]) & (one.years <= span[1])) for one in series]
    listed, fished = years, catches > 0
    if not fished.all():
        zeros, years, catches = years[~fished], years[fished], catches[fished]
        warn(
            say(
                f"The catch is zero in {listing(zeros)}, which the model takes as unknown. "
                "If the fishery was closed, give a small catch instead.",
                f"{listing(zeros)} 年の漁獲量はゼロのため欠測として扱った。"
                "休漁であれば小さな漁獲量を与えること。",
            )
        )
    used = tuple(one for one in series if _usable(one))
    data = ProductionData(years, catches, used)
    last = max(data.final_year, *(one.years[-1] for one in used))
    if last - data.first_year >= MOST_YEARS:
        cause = f"the data run from {data.first_year} to {last}"
        raise InputError(cause, remedy=f"Check the years: at most {MOST_YEARS} are taken.")
    for one in used:
        if one.years[0] > data.final_year + 1 or one.years[-1] < data.catch_years[0]:
            cause = f"index '{one.name}' ({one.years[0]}-{one.years[-1]}) misses the catch years"
            raise InputError(cause, remedy="Check the years of both.")
    if data.final_year - data.first_year + 1 > len(data.catches):
        _warn_of_gaps(np.setdiff1d(data.years, listed))
    return data


def read_catch(source: CatchSource) -> tuple[NDArray[np.int64], Floats]:
    """The years in order, and their catches."""
    if isinstance(source, Mapping):
        columns = any(np.ndim(value) for value in source.values())
        source = _from_columns(source) if columns else pd.Series(source)
    if isinstance(source, pd.DataFrame) and "year" in source and "catch" in source:
        years, catches = source["year"].to_numpy(), source["catch"].to_numpy()
    elif isinstance(source, pd.Series):
        years, catches = _labelled_years(source), source.to_numpy()
    elif isinstance(source, pd.DataFrame) and _is_by_year(source):
        source = source.set_axis(pd.Index(_labelled_years(source), name="year")).reset_index()
        return read_catch(source)
    elif source is None or isinstance(source, np.ndarray | list | tuple | float | int):
        raise InputError("the catch has no years", remedy=_FORMS)
    else:
        years = catches = np.array([None])
    # The table reader takes longer than a fit, so tidy numbers go round it.
    numeric = years.dtype.kind == "i" and catches.dtype.kind in "if" and catches.ndim == 1
    if numeric and (years[1:] > years[:-1]).all() and ((catches >= 0) & (catches < np.inf)).all():
        return years.astype(np.int64), catches.astype(float)
    if isinstance(source, pd.Series):
        source = pd.DataFrame({"year": years, "catch": catches})
    read = read_yearly(source, CATCH_NAMES)
    return read.index.to_numpy(np.int64), read.to_numpy(float)


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(columns))
    except ValueError:
        raise InputError("the columns of the catch differ in length", remedy=_FORMS) from None


def _is_by_year(table: pd.DataFrame) -> bool:
    """Whether the years are the labels of the rows, as after `groupby("year").sum()`."""
    if any(str(column).casefold() in YEAR_NAMES for column in table):
        return False
    dated = isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex)
    return dated or str(table.index.name).casefold() in YEAR_NAMES


def _labelled_years(source: pd.Series | pd.DataFrame) -> NDArray[Any]:
    labels = source.index
    years = labels.year if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) else labels
    years = years.to_numpy()
    if labels.nlevels > 1 or (len(years) and isinstance(years[0], np.integer) and years[0] == 0):
        raise InputError("the catch has no years", remedy=_FORMS)
    return years


def _usable(series: IndexSeries) -> bool:
    name, settings = series.name, series.settings
    if not len(series.years) or settings.weight == 0:
        warn(
            say(
                f"Index {name} has no weight, or no value in the years used: left out.",
                f"指標値 {name} は重みがゼロか、対象年に値がないため除外した。",
            )
        )
        return False
    if settings.tracks != "biomass" or settings.exponent != 1:
        warn(
            say(
                f"The production model takes index {name} as proportional to exploitable "
                "biomass, whatever its `tracks` and `exponent`.",
                f"余剰生産モデルは、tracks と exponent によらず指標値 {name} が"
                "漁獲対象資源量に比例するとみなす。",
            )
        )
    return True


def _warn_of_gaps(gaps: NDArray[np.int64]) -> None:
    if len(gaps):
        warn(
            say(
                f"There is no catch for {listing(gaps)}: F there follows only from its random "
                "walk and the indices. Set `years` to leave out years before the first catch.",
                f"{listing(gaps)} 年の漁獲量がないため、F はランダムウォークと指標値のみから"
                "推定した。漁獲量のない初期の年を除くには years を指定する。",
            )
        )
