"""A fitted VPA."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

from assess.hindcast import mase
from assess.index_series import IndexSeries
from assess.residual_tests import residual_tests
from assess.stock import Array, Stock
from assess.vpa import kernel, refits
from assess.vpa.bootstrap import Bootstrap, bootstrap
from assess.vpa.estimate import Estimate
from assess.vpa.problem import SMALLEST_SIGMA, VpaTables
from assess.vpa.ridge_choice import choose_ridge, fit_from_starts
from assess.vpa.settings import VpaSettings
from assess.vpa.specification import specify
from assess.vpa.unused_keys import warn_of_old_reference_years, warn_of_unused_keys
from cpue_common.errors import InputError, findings_of, warn
from cpue_common.findings import Finding
from cpue_common.retrospective import Retrospective, Starts
from cpue_common.summarised import SummarisedFit


def run_vpa(
    stock: Stock, series: Sequence[IndexSeries], settings: VpaSettings, tables: VpaTables, seed: int
) -> "VpaFit":
    problem = specify(stock, series, settings, tables, seed)
    warn_of_unused_keys(problem)
    warn_of_old_reference_years(problem, settings.reference_years)
    problem, grid = choose_ridge(problem)
    fit = VpaFit(fit_from_starts(problem), grid)
    for cause in findings_of([fit._estimate.failure]):
        warn(Finding("vpa.failed", "fail", cause=cause))
    if fit.converged and (count := len(fit.starts.optima)) > 1:
        warn(Finding("vpa.several_minima", count=count))
    return fit


@dataclass(frozen=True, eq=False, repr=False)
class VpaFit(SummarisedFit):
    """A VPA's estimates. Its checks are worked out when they are first asked for."""

    _estimate: Estimate
    #: Mohn's rho at each ridge that was tried, if one was chosen.
    ridge_grid: pd.DataFrame | None = None

    @property
    def stock(self) -> Stock:
        return self._estimate.stock

    @property
    def settings(self) -> VpaSettings:
        """As used: with the method, the reference years and the chosen ridge filled in."""
        return self._estimate.problem.settings

    @property
    def series(self) -> list[IndexSeries]:
        return [one.series for one in self._estimate.problem.observed]

    @property
    def converged(self) -> bool:
        return not self.failure

    @property
    def failure(self) -> str:
        """Why the estimates must not be used; empty if they may be."""
        return str(self._estimate.failure)

    @property
    def objective(self) -> float:
        """The minimised value, with the penalty."""
        return self._estimate.objective

    @property
    def loglik(self) -> float:
        """Of the log indices, with their weights and without the penalty."""
        tuning, estimate = self._estimate.problem.tuning, self._estimate
        if tuning.likelihood or not self.series:
            return -estimate.fit if self.series else np.nan
        weights = np.repeat(tuning.weight, np.diff(tuning.bounds))
        variance = estimate.fit / weights.sum() * tuning.variance
        return float(-weights @ (np.log(2 * np.pi * np.maximum(variance, 1e-300)) + 1) / 2)

    @property
    def starts(self) -> Starts[Array]:
        """Where the search ended from each start."""
        return self._estimate.starts

    @property
    def numbers(self) -> pd.DataFrame:
        """At the start of the year, ages by years."""
        return self.stock.frame(self._estimate.numbers)

    @property
    def fishing_mortality(self) -> pd.DataFrame:
        return self.stock.frame(self._estimate.fishing)

    @property
    def natural_mortality(self) -> pd.DataFrame:
        return self.stock.frame(self._estimate.natural)

    @property
    def fbar_ages(self) -> tuple[int, int]:
        """The first and last age of mean F."""
        return self.settings.fbar_ages or (int(self.stock.ages[0]), int(self.stock.ages[-1]))

    @property
    def estimated_ages(self) -> list[int]:
        """The ages whose terminal F is a parameter of its own."""
        return self.stock.ages[self._estimate.problem.estimated_rows].tolist()

    @property
    def parameters(self) -> dict[str, float]:
        """`oldest_f_ratio` and, with predation, `alpha` (per unit of predator) and `m1`."""
        problem, point = self._estimate.problem, self._estimate.point
        ratio = problem.terminal.ratio
        found = {
            "oldest_f_ratio": float(np.exp(point[problem.f_count]) if np.isnan(ratio) else ratio)
        }
        if problem.predation is not None:
            share, mean = expit(point[-1]), problem.terminal.mean_natural
            found["alpha"] = float(share * mean / problem.predation[self.stock.exists].mean())
            found["m1"] = float((1 - share) * mean)
        return found

    def timeseries(self) -> pd.DataFrame:
        """Totals by year. `f` is the mean over `fbar_ages`, and `spr` the %SPR of the year's F."""
        stock, estimate = self.stock, self._estimate
        totals = estimate.totals | estimate.further_totals()
        return pd.DataFrame({"year": stock.years, "catch": stock.catch, **totals})

    def at_age(self) -> pd.DataFrame:
        """A row for each year and age, with its numbers, biomass, F, M and Z."""
        stock, estimate = self.stock, self._estimate
        columns = {
            "year": stock.years[None, :],
            "age": stock.ages[:, None],
            "numbers": estimate.numbers,
            "biomass": estimate.numbers * stock.weight,
            "f": estimate.fishing,
            "natural_mortality": estimate.natural,
            "z": estimate.fishing + estimate.natural,
        }
        cells = zip(columns, np.broadcast_arrays(*columns.values()), strict=True)
        return pd.DataFrame({name: values.T[stock.exists.T] for name, values in cells})

    def index_table(self) -> pd.DataFrame:
        """Each index's q, b, sigma and term in the objective, before its weight."""
        fits = self._estimate.fits
        return pd.DataFrame(
            {
                "index": [one.name for one in self.series],
                "tracks": [one.settings.tracks for one in self.series],
                "n": [len(one.years) for one in self.series],
                "weight": [one.settings.weight for one in self.series],
                "q": np.exp(fits[:, kernel.LOG_Q]),
                "b": fits[:, kernel.EXPONENT],
                "sigma": fits[:, kernel.SIGMA],
                "term": self._estimate.terms,
            }
        )

    def residuals(self) -> pd.DataFrame:
        """Each observation with its fit. `residual` is on the log scale, over any yearly factor,
        and `standardised` is that over the index's sigma.
        """
        estimate, tuning = self._estimate, self._estimate.problem.tuning
        rows = self.index_table().loc[lambda table: table.index.repeat(table["n"])]
        residuals = (tuning.log_index - estimate.log_fitted) / np.sqrt(tuning.variance)
        return pd.DataFrame(
            {
                "index": rows["index"].to_numpy(),
                "year": self.stock.years[0] + tuning.column,
                "observed": np.exp(tuning.log_index),
                "fitted": np.exp(estimate.log_fitted),
                "residual": residuals,
                "abundance": np.exp(estimate.log_abundance),
                "standardised": residuals / np.fmax(rows["sigma"].to_numpy(), SMALLEST_SIGMA),
            }
        )

    def residual_tests(self) -> pd.DataFrame:
        return residual_tests(self.residuals())

    @cached_property
    def _peels(self) -> tuple[Retrospective, pd.DataFrame]:
        return refits.peel_all(self._estimate)

    @property
    def retrospective(self) -> Retrospective:
        """The peels, with Mohn's rho as `.rho`."""
        return self._peels[0]

    @property
    def hindcast(self) -> pd.DataFrame:
        """Each peel's forecast of the next value of each index."""
        return self._peels[1]

    @property
    def mase(self) -> dict[str, float]:
        return mase(self.hindcast)

    @cached_property
    def leave_one_out(self) -> refits.Refits:
        return refits.leave_each_out(self._estimate)

    @cached_property
    def mortality_sensitivity(self) -> refits.Refits:
        return refits.vary_mortality(self._estimate)

    @cached_property
    def bootstrap(self) -> Bootstrap:
        return bootstrap(self._estimate)

    def usable_estimate(self) -> Estimate:
        """The arrays that later steps build on, which a failed fit does not give."""
        if self.failure:
            raise InputError(f"nothing can be built on a VPA that failed. {self.failure}")
        return self._estimate

    def refit(self, series: Sequence[IndexSeries]) -> "VpaFit":
        """The same model, at the same ridge, fitted to other indices."""
        tables, seed = self._estimate.problem.tables, self._estimate.problem.seed
        problem = specify(self.stock, series, self.settings, tables, seed)
        return replace(self, _estimate=fit_from_starts(problem), ridge_grid=None)

    def summary(self) -> pd.DataFrame:
        return self.timeseries()
