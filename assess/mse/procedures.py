"""Management procedures without our assessment: the index rule, and a user's own function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.mse.loop import Adviser, ReportedData
from assess.mse.schedule import Schedule
from assess.production.kernel.layout import Floats
from assess.rules.formulas import Evidence, References, Yearly, apply_rule, check_length
from assess.rules.settings import RuleSettings
from cpue_common.errors import CpueError, InputError, suggest, warn
from cpue_common.findings import Finding


@dataclass(frozen=True)
class IndexRule:
    """One of `assess.rules`. Its trigger and target harvest rate are set once, by the real data."""

    settings: RuleSettings
    references: References
    series: int
    #: The series' values in a year.
    periods: int = 1

    @classmethod
    def of(cls, settings: RuleSettings, schedule: Schedule) -> "IndexRule":
        data, name = schedule.model.data, settings.index or next(iter(schedule.continuing), "")
        if name not in schedule.continuing:
            cause = f"the index rule needs an index that continues, and '{name}' does not"
            raise InputError(cause, remedy=suggest(name, schedule.continuing, "These do"))
        settings.warn_of_unread_keys("mse.index_rule")
        if settings.rule == "rfb":
            warn(Finding("rule.mse_without_lengths"))
        place = data.names.index(name)
        series = data.series[place]
        periods = len(np.unique(series.timings))
        index = _yearly_means(series.years, series.values, periods)
        check_length(settings, index, name)
        references = References.of(settings, index, Yearly(data.years, data.yearly_catch()))
        return cls(settings, references, place, periods)

    def __call__(self, schedule: Schedule, replicates: int) -> Adviser:
        return partial(self._advise, schedule)

    def _advise(self, schedule: Schedule, reported_data: ReportedData) -> Floats:
        rule, elapsed = self.settings, reported_data.year - schedule.first_advice
        if elapsed % rule.years_held:
            return reported_data.previous_advice
        if elapsed:
            rule = rule.model_copy(update={"buffer": False})
        seen = (schedule.usable_from <= reported_data.year) & (schedule.series == self.series)
        values, catches = np.exp(reported_data.log_index[:, seen]), np.exp(reported_data.log_catch)
        index = _yearly_means(schedule.years[seen], values, self.periods)
        catch = Yearly(schedule.model.data.first_year + np.arange(catches.shape[1]), catches)
        evidence = Evidence(index, catch, reported_data.previous_advice, self.references)
        return apply_rule(rule, evidence)["advised_catch"]


def _yearly_means(years: NDArray[np.int64], values: Floats, periods: int) -> Yearly:
    """Counted back from the last value, so that years without one are passed over."""
    first = len(years) % periods
    means = values[..., first:].reshape(*values.shape[:-1], -1, periods).mean(axis=-1)
    return Yearly(years[first + periods - 1 :: periods], means)


@dataclass(frozen=True, eq=False)
class Observed:
    """What a user's procedure is told in one year of one replicate."""

    #: The year for which a catch is wanted.
    year: int
    #: By year, as far as they are known after the data lag. With periods, a year comes once
    #: for each, in time order.
    catch: pd.Series
    indices: Mapping[str, pd.Series]
    #: Before the first advice, the previous year's catch.
    previous_advice: float


@dataclass(frozen=True)
class UserProcedure:
    """A function from `Observed` to a catch. None, NaN or a `CpueError` is a failure."""

    name: str
    function: Callable[[Observed], float | None]

    def __call__(self, schedule: Schedule, replicates: int) -> Adviser:
        return partial(self._advise, schedule)

    def _advise(self, schedule: Schedule, reported_data: ReportedData) -> Floats:
        data, known = schedule.model.data, schedule.usable_from <= reported_data.year
        reported = np.flatnonzero(np.isfinite(reported_data.log_catch[0]))
        years = pd.Index(data.first_year + reported, name="year")
        catches, indices = np.exp(reported_data.log_catch[:, reported]), {}
        for place, name in enumerate(data.names):
            seen = known & (schedule.series == place)
            index_years = pd.Index(schedule.years[seen], name="year")
            indices[name] = np.exp(reported_data.log_index[:, seen]), index_years
        advice = np.empty(len(catches))
        for row, previous in enumerate(reported_data.previous_advice.tolist()):
            series = {name: pd.Series(values[row], at) for name, (values, at) in indices.items()}
            catch = pd.Series(catches[row], years)
            advice[row] = self._ask(Observed(reported_data.year, catch, series, previous))
        return advice

    def _ask(self, observed: Observed) -> float:
        try:
            catch = self.function(observed)
        except CpueError:
            return np.nan
        if catch is None:
            return np.nan
        if not isinstance(catch, Real) or catch < 0:
            cause = f"procedure '{self.name}' gave {catch!r} for {observed.year}"
            raise InputError(cause, remedy="Return a catch of zero or more, or None if it fails.")
        return float(catch)
