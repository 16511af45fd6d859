"""Refitting a model: from several starts, and with the last years peeled off."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from cpue_common.errors import CpueError, warn
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map
from cpue_common.summarised import Summarised

Item = TypeVar("Item")
Fit = TypeVar("Fit")


class RefitError(CpueError):
    """Raised by a refit whose numbers must not be used. The message says why."""


def refit_each(
    refit: Callable[[Item], Fit], items: Mapping[str, Item], description: str
) -> tuple[dict[str, Fit], dict[str, str]]:
    """The refits that worked and the causes of those that failed, by label, with one warning.

    A refit fails by raising a `CpueError`: `RefitError`, or `InputError` for too few data.
    """
    outcomes = parallel_map(partial(_attempt, refit), list(items.values()), description)
    named = dict(zip(items, outcomes, strict=True))
    failures = {label: cause for label, (_, cause) in named.items() if cause is not None}
    if failures:
        counts = {"failed": len(failures), "count": len(items)}
        warn(Finding("refits.failed", what=description, labels=list(failures), **counts))
    return {label: fit for label, (fit, _) in named.items() if fit is not None}, failures


def _attempt(refit: Callable[[Item], Fit], item: Item) -> tuple[Fit | None, str | None]:
    try:
        return refit(item), None
    except CpueError as error:
        return None, str(error)


def last_year_kept(series_end: int, final_year: int, peel: int) -> int:
    """The last year of a series as it was known `peel` years earlier.

    `final_year` is the last year of catch. A survey that runs ahead of the catch stays ahead,
    and a discontinued one loses nothing until the peel reaches it.
    """
    return min(series_end, max(series_end, final_year) - peel)


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective(Summarised):
    """Estimates of the full fit (peel 0) and of each peel that worked."""

    #: `peel`, `year`, the `by` columns, and a column for each quantity.
    series: pd.DataFrame
    final_year: int
    by: tuple[str, ...] = ()
    #: Why each failed peel failed.
    failures: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        frames: Mapping[int, pd.DataFrame],
        final_year: int,
        by: Sequence[str] = (),
        failures: Mapping[int, str] | None = None,
    ) -> "Retrospective":
        """From a frame for each peel, the full fit as peel 0."""
        series = pd.concat(frames, names=["peel"]).reset_index(level=0).reset_index(drop=True)
        return cls(series, final_year, tuple(by), failures or {})

    def relative_errors(self) -> pd.DataFrame:
        """Peel / full fit - 1, in the last data year of each peel."""
        keys, series = ["year", *self.by], self.series
        ends = series[(series["peel"] > 0) & (series["year"] == self.final_year - series["peel"])]
        full = ends[keys].merge(series[series["peel"] == 0], on=keys, how="left")
        errors = ends.reset_index(drop=True)
        quantities = [name for name in series if name not in ("peel", *keys)]
        errors[quantities] = errors[quantities] / full[quantities] - 1
        return errors.replace([np.inf, -np.inf], np.nan)

    @property
    def rho(self) -> dict[str, float]:
        """Mohn's rho of each quantity: its mean relative error over the peels (and groups)."""
        errors = self.relative_errors().drop(columns=["peel", "year", *self.by])
        return {name: float(errors[name].mean()) for name in errors}

    def summary(self) -> pd.DataFrame:
        """Mohn's rho of each group and quantity, with the number of peels behind it."""
        errors = self.relative_errors().drop(columns=["peel", "year"])
        long = errors.melt(list(self.by), var_name="quantity", value_name="error")
        groups = long.groupby([*self.by, "quantity"], sort=False, observed=True)["error"]
        return groups.agg(rho="mean", peels="count").reset_index()


def retrospective(
    full: pd.DataFrame,
    refit: Callable[[int], pd.DataFrame],
    *,
    peels: int,
    final_year: int,
    by: Sequence[str] = (),
) -> Retrospective:
    """Refit with 1 to `peels` years removed.

    `full` and `refit(peel)` hold `year`, the `by` columns and the quantities to compare.
    `final_year` is the full fit's last data year, so forecast years never enter Mohn's rho.
    """
    frames, failures = refit_peels(refit, peels, final_year)
    return Retrospective.of({0: full} | frames, final_year, by, failures)


def refit_peels(
    refit: Callable[[int], Fit], peels: int, final_year: int
) -> tuple[dict[int, Fit], dict[int, str]]:
    """The peels that worked and the causes of those that failed, by years removed."""
    items = {str(final_year - peel): peel for peel in range(1, peels + 1)}
    fits, failed = refit_each(refit, items, str(Finding("refits.task.retrospective", "note")))
    return {items[n]: fit for n, fit in fits.items()}, {items[n]: why for n, why in failed.items()}


@dataclass(frozen=True, eq=False)
class Solution(Generic[Fit]):
    """Where the optimiser ended from one start."""

    fit: Fit
    objective: float
    #: A few headline estimates, by which solutions are told apart.
    estimates: Mapping[str, float] = field(default_factory=dict)
    #: Why the solution must not be used; empty if it may be.
    failure: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Starts(Summarised, Generic[Fit]):
    """The solutions from several starts, in the order of the starts."""

    solutions: Sequence[Solution[Fit]]
    #: The relative difference beyond which two estimates disagree.
    tolerance: float = 0.01

    @property
    def usable(self) -> list[Solution[Fit]]:
        return [s for s in self.solutions if not s.failure and np.isfinite(s.objective)]

    @property
    def failed(self) -> int:
        return len(self.solutions) - len(self.usable)

    @property
    def best(self) -> Solution[Fit]:
        """The usable solution with the lowest objective; the first, with its failure, if none."""
        return min(self.usable, key=lambda s: s.objective, default=self.solutions[0])

    @property
    def optima(self) -> list[Solution[Fit]]:
        """The usable solutions that differ from one another, best first."""
        distinct: list[Solution[Fit]] = []
        for solution in sorted(self.usable, key=lambda s: s.objective):
            if not any(self._agree(solution, other) for other in distinct):
                distinct.append(solution)
        return distinct

    def _agree(self, one: Solution[Fit], other: Solution[Fit]) -> bool:
        values = [list(solution.estimates.values()) for solution in (one, other)]
        return bool(np.allclose(values[0], values[1], rtol=self.tolerance, atol=0))

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"start": number, "objective": s.objective, **s.estimates, "failure": s.failure}
            for number, s in enumerate(self.solutions, 1)
        )


def several_starts(
    solve: Callable[[Item], Solution[Fit]], starts: Sequence[Item], *, parallel: bool = False
) -> Starts[Fit]:
    """Solve from each start. `parallel` pays where a solution takes a good part of a second."""
    if parallel:
        return Starts(parallel_map(solve, starts, str(Finding("refits.task.starts", "note"))))
    return Starts([solve(start) for start in starts])
