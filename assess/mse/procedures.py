"""Management procedures without our assessment: the index rule, and a user's own function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from assess.mse.loop import Adviser, ReportedData
from assess.mse.schedule import Schedule
from assess.mse.settings import IndexRuleSettings
from assess.production.kernel.layout import Floats
from cpue_common.errors import CpueError, InputError, suggest


@dataclass(frozen=True)
class IndexRule:
    settings: IndexRuleSettings
    series: int
    #: The series' values in a year.
    periods: int = 1

    @classmethod
    def of(cls, settings: IndexRuleSettings, schedule: Schedule) -> "IndexRule":
        data, name = schedule.model.data, settings.index or next(iter(schedule.continuing), "")
        if name not in schedule.continuing:
            cause = f"the index rule needs an index that continues, and '{name}' does not"
            raise InputError(cause, remedy=suggest(name, schedule.continuing, "These do"))
        place = data.names.index(name)
        periods = len(np.unique(data.series[place].timings))
        needed = (settings.recent + settings.earlier) * periods
        if len(data.series[place].years) < needed:
            cause = f"the index rule needs {needed} values of '{name}'"
            raise InputError(cause, remedy="Lower `recent` or `earlier`.")
        return cls(settings, place, periods)

    def __call__(self, schedule: Schedule, replicates: int) -> Adviser:
        return partial(self._advise, schedule)

    def _advise(self, schedule: Schedule, reported_data: ReportedData) -> Floats:
        rule, known = self.settings, schedule.usable_from <= reported_data.year
        values = np.exp(reported_data.log_index[:, known & (schedule.series == self.series)])
        split, start = -rule.recent * self.periods, -(rule.recent + rule.earlier) * self.periods
        recent, earlier = values[:, split:].mean(axis=1), values[:, start:split].mean(axis=1)
        change = rule.multiplier * recent / earlier
        bounded = np.clip(change, 1 - rule.largest_change, 1 + rule.largest_change)
        return reported_data.previous_advice * bounded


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
