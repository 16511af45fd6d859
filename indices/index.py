"""An abundance index: a value for each year or period, with the covariance of their logs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, field_validator

from cpue_common.arguments import checked_first, checked_methods
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.settings import Settings
from cpue_common.tables import Table, load_table
from indices import annual, arithmetic, marks
from indices.annual import Choice
from indices.arithmetic import ByYear, Link
from indices.build import STATED_ERRORS, index_rows
from indices.tabular.convergence import CONVERGED
from indices.tabular.headings import ERROR_FACTOR
from indices.tabular.layouts import series_in
from indices.time import YEARLY, TimeAxis

NORMAL_95 = 1.959963984540054
_FACTORS = "indices.error_factors"

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Description(Settings):
    """What a reader needs in order to use an index."""

    name: str | None = None
    """A short name for tables and legends."""
    stock: str | None = None
    """The stock that the index follows."""
    fleet: str | None = None
    """The fleet or survey that the records come from."""
    ages: tuple[int, int] | None = None
    """First and last age."""
    tracks: Literal["numbers", "biomass", "ssb"] | None = None
    """The quantity that the index is proportional to."""
    timing: float | None = Field(default=None, ge=0, le=1)
    """When in the year it is observed, as a fraction."""
    first_month: int | None = Field(default=None, ge=1, le=12)
    """The month in which its years start; a year is named after that month's year."""
    units: str | None = None
    """Units of the values, such as "kg per haul"."""

    @field_validator("ages")
    @classmethod
    def _in_order(cls, ages: tuple[int, int] | None) -> tuple[int, int] | None:
        if ages and not 0 <= ages[0] <= ages[1]:
            raise ValueError("give the first age, then the last, from 0 up")
        return ages


@checked_methods
@dataclass(frozen=True, eq=False)
class Index:
    """Values by year, or by year and group, with their uncertainty.

    `table` has `year`, the `by` columns, `value`, `nominal`, `n` and `note`. A year with no
    estimate keeps its row, with no value and the reason in `note`. `covariance` is that of
    log(value), in the order of the rows, and is NaN where there is no value or no SE.

    With periods, such as quarters, `period` follows `year`, and each group is one series in time
    order with a row for every step.

    An index made elsewhere has SEs but no covariance. Its years are taken as independent, and its
    table keeps the SEs in a column `relative_se_log`, so that exports repeat them unchanged.
    """

    table: pd.DataFrame
    covariance: NDArray[np.float64]
    by: tuple[str, ...] = ()
    description: Description = field(default_factory=Description)
    converged: bool = True
    #: How the index was made and what was done to it since, a sentence each.
    steps: tuple[str, ...] = ()
    #: What its user must know, such as the checks that it failed. They follow it into the store.
    findings: tuple[Finding, ...] = ()
    #: NAME@ID of the stored version that holds these numbers, if they came from a store.
    pinned: str = ""
    #: NAME@ID of each stored version that these numbers were adjusted from.
    adjusted_from: tuple[str, ...] = ()
    #: The periods of a year and their timings; none in a yearly index.
    time: TimeAxis = YEARLY

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **description: Any) -> "Index":
        """An index from `year`, `value`, and optionally `period`, `age` and `se_log` or `cv`.

        The keyword arguments are the fields of its description, such as `name` and `timing`.
        """
        index, *others = found = indices_in(load_table(frame.reset_index(drop=True)))
        if others:
            cause = f"it holds {len(found)} indices: {listing(i.description.name for i in found)}"
            raise InputError(cause, remedy="Choose one with indices.read(frame, series=...).")
        return warn_of_guesses(index.describe(**description))

    def describe(self, **description: Any) -> "Index":
        """The index with `name`, `stock`, `fleet`, `ages`, `tracks`, `timing`, `first_month` or
        `units` set.
        """
        known = self.description.model_dump(include=set(Description.model_fields))
        stated = [key for key, value in description.items() if value is not None]
        if self.time and "timing" in stated:
            remedy = "Leave `timing` out, or take one period or the annual mean first."
            raise InputError("each period of the index has a timing of its own", remedy=remedy)
        return settled(replace(self, description=Description.parse(known | description)), stated)

    @property
    def failed_checks(self) -> list[Finding]:
        """The checks that it failed or that warned."""
        return marks.failed(self.findings)

    @property
    def provisional_years(self) -> list[int]:
        """The years whose records were not complete."""
        marked = filter(marks.is_provisional, self.findings)
        return sorted({year for finding in marked for year in finding.facts["years"]})

    def cut(self, first: int | None = None, last: int | None = None) -> "Index":
        """Only the years from `first` to `last`."""
        return self._after(*arithmetic.cut(self, first, last))

    def rescale(
        self, years: int | tuple[int, int] | None = None, *, factor: float | None = None
    ) -> "Index":
        """Each group over its mean in `years` (one, first and last, or all), or times `factor`."""
        scaled = self._after(*arithmetic.rescale(self, years, factor))
        return scaled.describe(units=None) if factor is None else scaled

    def splice(
        self, other: "Index", *, overlap: tuple[int, int] | None = None, link: Link = "geometric"
    ) -> "Index":
        """Extended by the earlier and later years of `other`, scaled so that the two have the same
        geometric or arithmetic mean over the years that they share (within `overlap`, if given).
        """
        starts = self.description.first_month, other.description.first_month
        if None not in starts and starts[0] != starts[1]:
            warn(Finding("indices.other_years", own=starts[0], other=starts[1]))
        added = set(other.table["year"]) - set(self.table["year"][self.table["value"].notna()])
        theirs = [f for f in marks.within(other.findings, added) if f not in self.findings]
        return replace(
            self._after(*arithmetic.splice(self, other, other.description.name, overlap, link)),
            converged=self.converged and other.converged,
            adjusted_from=stored_sources(self, other),
            findings=(*self.findings, *theirs),
        )

    def correct(
        self, factors: ByYear, *, se_log: ByYear | float = 0.0, elsewhere: float | None = None
    ) -> "Index":
        """Times a factor for each year, with independent errors; `elsewhere` in other years."""
        return self._after(*arithmetic.correct(self, factors, se_log, elsewhere))

    def remove_creep(
        self, rate: float, *, years: tuple[int, int] | None = None, rate_se: float = 0.0
    ) -> "Index":
        """Divided by a catchability that grows by `rate` (0.02 is 2%) a year during `years`."""
        return self._after(*arithmetic.remove_creep(self, rate, years, rate_se))

    def annual(self, period: Choice = "mean") -> "Index":
        """One value a year from an index with periods: one `period`, or the `mean` of them.

        The mean is over the periods that the series ever has, and a year that lacks one has no
        value. `filled-mean` first takes what is lacking from the year's level and the usual season.
        """
        name = self.description.name or "the index"
        if not self.time:
            raise InputError(f"{name} has no periods", remedy="It is yearly: leave `period` out.")
        table, covariance, step, timing = (
            annual.annual_mean(self, name, fill=period == "filled-mean")
            if period in annual.MEANS
            else annual.one_period(self, period)
        )
        return replace(self._after(table, covariance, step), time=YEARLY).describe(timing=timing)

    def _after(self, table: pd.DataFrame, covariance: arithmetic.Array, step: Finding) -> "Index":
        findings = tuple(marks.within(self.findings, set(table["year"])))
        adjusted = replace(self, pinned="", adjusted_from=stored_sources(self), findings=findings)
        return replace(adjusted, table=table, covariance=covariance, steps=(*self.steps, str(step)))

    def to_frame(self) -> pd.DataFrame:
        """The columns of `index.csv`. If the fit did not converge, `converged` is False.

        Periods that are not equal steps numbered from 1 have their `timing` too.
        """
        value = self.table["value"].to_numpy(float)
        se_log = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        relative, relative_se_log = np.full((2, len(value)), np.nan)
        for rows in self.group_rows():
            rows = rows[np.isfinite(value[rows])]
            if len(rows) and value[rows].mean() > 0:
                relative[rows] = value[rows] / value[rows].mean()
            rows = rows[np.isfinite(se_log[rows])]
            if len(rows):
                centring = np.eye(len(rows)) - 1 / len(rows)
                centred = centring @ self.covariance[np.ix_(rows, rows)] @ centring
                relative_se_log[rows] = np.sqrt(np.maximum(np.diag(centred), 0))
        if STATED_ERRORS in self.table:
            relative_se_log = self.table[STATED_ERRORS].to_numpy(float)
        with np.errstate(over="ignore"):
            spread = np.exp(NORMAL_95 * se_log)
        timings, unfinished = self.time.timings_of(self.time_steps()), self.provisional_years
        columns = {
            **{name: self.table[name] for name in self.key_columns},
            "value": value,
            "se_log": se_log,
            "lower": value / spread,
            "upper": value * spread,
            "relative": relative,
            "relative_se_log": relative_se_log,
            **{name: self.table[name] for name in ("nominal", "n", "note")},
            **({} if self.time.is_plain else {"timing": timings}),
            **({} if self.converged else {CONVERGED: False}),
            **({marks.PROVISIONAL: self.table["year"].isin(unfinished)} if unfinished else {}),
        }
        return pd.DataFrame(columns)

    @property
    def key_columns(self) -> list[str]:
        """The columns that tell the rows apart: the year, any period, and the groups."""
        return [*self.time.columns, *self.by]

    def time_steps(self) -> NDArray[np.int64]:
        """Each row's year, or with periods its number among the steps of all years."""
        return self.time.steps(self.table)

    def time_names(self) -> NDArray[np.object_]:
        """Each row's year, or its year and period, such as 2001-Q2."""
        return np.array(self.time.names(self.time_steps()), object)

    def group_rows(self) -> list[NDArray[np.intp]]:
        """The positions of each group's rows."""
        if not self.by:
            return [np.arange(len(self.table))]
        return list(self.table.groupby(list(self.by), sort=False, observed=True).indices.values())

    def group_labels(self) -> list[str]:
        """Each row's group as text, such as "age 3", by which groups match between indices."""
        columns = [
            [f"{name} {_level_text(level)}" for level in self.table[name]] for name in self.by
        ]
        return [", ".join(parts) for parts in zip(*columns, strict=True)] or [""] * len(self.table)

    @checked_first
    def plot(self, *, language: Literal["en", "ja"] = "en", **keys: Any) -> "Figure":
        """The index with its interval, in your own matplotlib style.

        `keys` are the figures' keys of a study's `[report]`, such as `greyscale`.
        """
        from indices.report.index_figure import users_index_figure

        return users_index_figure(self, language, keys)

    def summary(self) -> pd.DataFrame:
        return self.to_frame()

    def __repr__(self) -> str:
        return self.to_frame().to_string(index=False)

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(index=False, na_rep="")


def build_index(
    frame: pd.DataFrame,
    by: Sequence[str] = (),
    steps: Sequence[str] = (),
    findings: Sequence[Finding] = (),
    time: TimeAxis = YEARLY,
    **description: Any,
) -> Index:
    """From the columns of `time` and `by`, `value`, and any of `se_log`, `relative_se_log`,
    `stdevfac`, `nominal`, `n`, `note` and `converged`.
    """
    name = description.get("name") or "the index"
    table, covariance = index_rows(frame, by, name, time)
    if ERROR_FACTOR in frame and not by and table[STATED_ERRORS].isna().all():
        given = frame[frame["value"].notna() & (frame[ERROR_FACTOR] > 0)]
        years, factors = time.names(time.steps(given)), given[ERROR_FACTOR].tolist()
        facts = {"name": name, "years": years, "factors": factors, "settled_by": "yearly_errors"}
        findings = [
            *findings,
            Finding(_FACTORS, "warn" if np.ptp(factors or 1) else "note", **facts),
        ]
    described, converged = Description.parse(description), bool(np.all(frame.get(CONVERGED, True)))
    index = Index(table, covariance, tuple(by), described, converged, (*steps,), (*findings,))
    return replace(index, time=time)


def indices_in(table: Table, value: Hashable | None = None) -> list[Index]:
    """Every index that the table holds, or that of the column `value`."""
    try:
        return [
            build_index(s.frame, s.by, (), s.findings, s.time, **s.description)
            for s in series_in(table, value)
        ]
    except InputError as error:
        error.file = error.file or next(iter(table.files), None)
        raise


def with_checks(index: Index, checks: Sequence[Finding]) -> Index:
    """The index, carrying those of the checks that it did not pass."""
    names = {check.name for check in checks}
    kept = [finding for finding in index.findings if finding.name not in names]
    return replace(index, findings=(*kept, *marks.failed(checks)))


def stored_sources(*indices: Index) -> tuple[str, ...]:
    """NAME@ID of each stored version that the indices are, or were adjusted from."""
    own = ((index.pinned,) if index.pinned else index.adjusted_from for index in indices)
    return tuple(dict.fromkeys(pinned for sources in own for pinned in sources))


def error_factors(index: Index) -> NDArray[np.float64]:
    """For each row, its factor on an unknown SD, if a file gave that in place of SEs; or NaN."""
    facts = next((f.facts for f in index.findings if f.kind == _FACTORS), {})
    factors = dict(zip(facts.get("years", ()), facts.get("factors", ()), strict=True))
    return np.array([factors.get(year, np.nan) for year in index.time_names()], float)


def settled(index: Index, keys: Sequence[str]) -> Index:
    """The index without the guesses that these keys settle.

    Where a file leaves something open, its reader makes a guess and attaches a finding whose fact
    `settled_by` names the key with which a user can say what is meant.
    """
    kept = tuple(f for f in index.findings if f.facts.get("settled_by") not in keys)
    return replace(index, findings=kept)


def warn_of_guesses(index: Index, settings: Settings | None = None) -> Index:
    """Warn of those that `settings` leave open."""
    for finding in index.findings:
        if finding.severity == "warn" and (key := finding.facts.get("settled_by")):
            stated = getattr(settings, key, None)
            if stated is None or stated is False:
                warn(finding)
    return index


def _level_text(level: object) -> str:
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)
