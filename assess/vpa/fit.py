"""A fitted VPA."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from assess.hindcast import mase
from assess.index_series import IndexSeries, gather_series
from assess.residual_tests import residual_tests
from assess.stock.stock import Array, Stock
from assess.vpa import kernel, refits
from assess.vpa.bootstrap import Bootstrap, bootstrap
from assess.vpa.estimate import Estimate
from assess.vpa.posing import pose
from assess.vpa.ridge_choice import choose_ridge, fit_from_starts
from assess.vpa.settings import VpaSettings
from cpue_common.errors import InputError, warn
from cpue_common.language import say
from cpue_common.retrospective import Retrospective, Starts
from cpue_common.summarised import Summarised


def fit_vpa(
    stock: Stock, indices: Iterable[Any] = (), *, seed: int = 1, **settings: Any
) -> "VpaFit":
    """Fit a VPA, with the keys of `[vpa]` as keyword arguments.

    Parameters
    ----------
    stock : from `assess.read_stock`.
    indices : `indices.Index` values, or results of `assess.use_index`.
    seed : of the random starts and the bootstrap.
    """
    if not isinstance(stock, Stock):
        raise InputError("the first argument is not a stock", remedy="Use `assess.read_stock`.")
    return run_vpa(stock, gather_series(indices), VpaSettings.parse(settings), seed)


def run_vpa(
    stock: Stock, series: Sequence[IndexSeries], settings: VpaSettings, seed: int
) -> "VpaFit":
    problem, grid = choose_ridge(pose(stock, series, settings, seed))
    fit = VpaFit(fit_from_starts(problem), grid)
    if not fit.converged:
        warn(say(f"The VPA failed: {fit.failure}. ", f"VPA は失敗した: {fit.failure}。") + remedy())
    elif (count := len(fit.starts.optima)) > 1:
        warn(
            say(
                f"The VPA's starts disagree: they end at {count} minima, and the lowest is used.",
                f"VPA の解が初期値により {count} 通りある。目的関数が最小のものを採用した。",
            )
        )
    return fit


def remedy() -> str:
    """What to try when a fit or a refit fails."""
    return say(
        "For a runaway or undetermined F, add a ridge penalty or an index, narrow estimated_ages, "
        "or use a selectivity method. For a collapsing sigma, set sigma_floor, share a "
        "sigma_group, or drop short series (retrospective.minimum_years).",
        "F が発散する・定まらない場合は、リッジ罰則や指標値を加える、estimated_ages を狭める、"
        "または選択率を用いる方法にする。sigma が縮退する場合は、sigma_floor か sigma_group を"
        "指定する、または短い系列を除く（retrospective.minimum_years）。",
    )


@dataclass(frozen=True, eq=False, repr=False)
class VpaFit(Summarised):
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
        return self._estimate.failure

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
        """Totals by year. `f` is the mean over ages, and `spr` the %SPR of the year's F."""
        frame = self._estimate.frame()
        frame.insert(1, "catch", self.stock.catch)
        return frame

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
        """Each observation with its fit. `residual` is on the log scale, over any yearly factor."""
        estimate, tuning = self._estimate, self._estimate.problem.tuning
        rows = self.index_table().loc[lambda table: table.index.repeat(table["n"])]
        return pd.DataFrame(
            {
                "index": rows["index"].to_numpy(),
                "year": self.stock.years[0] + tuning.column,
                "observed": np.exp(tuning.log_index),
                "fitted": np.exp(estimate.log_fitted),
                "residual": (tuning.log_index - estimate.log_fitted) / np.sqrt(tuning.variance),
                "abundance": np.exp(estimate.log_abundance),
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
            raise InputError(f"nothing can be built on a VPA that failed: {self.failure}")
        return self._estimate

    def refit(self, series: Sequence[IndexSeries]) -> "VpaFit":
        """The same model, at the same ridge, fitted to other indices."""
        posed = pose(self.stock, series, self.settings, self._estimate.problem.seed)
        return replace(self, _estimate=fit_from_starts(posed), ridge_grid=None)

    def summary(self) -> pd.DataFrame:
        return self.timeseries()

    def _heading(self) -> str:
        return (
            ""
            if self.converged
            else say("The fit failed: do not use.", "推定は失敗した。使用しないこと。")
        )
