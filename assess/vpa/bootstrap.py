"""Intervals of a VPA from refits to resampled indices."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from assess.findings import task
from assess.index_draws import draw_log_errors
from assess.stock import Array
from assess.vpa.estimate import Estimate
from assess.vpa.refits import refit
from cpue_common.errors import InputError, listing
from cpue_common.retrospective import refit_each
from cpue_common.summarised import Summarised

QUANTITIES = ("biomass", "ssb", "recruitment", "f", "exploitation_rate")


@dataclass(frozen=True, eq=False)
class Replicate:
    #: Quantities by years.
    totals: Array
    terminal_f: Array
    survivors: Array


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Summarised):
    """The replicates that worked, and how many did not."""

    years: np.ndarray
    replicates: list[Replicate]
    failed: int

    def summary(self) -> pd.DataFrame:
        """The 2.5% and 97.5% points of each quantity, by year."""
        table = pd.DataFrame({"year": self.years})
        if self.replicates:
            ends = np.quantile([one.totals for one in self.replicates], [0.025, 0.975], axis=0)
            for name, lower, upper in zip(QUANTITIES, *ends, strict=True):
                table[f"{name}_lower"], table[f"{name}_upper"] = lower, upper
        return table


def bootstrap(full: Estimate) -> Bootstrap:
    """Refit to indices drawn again. Catch and biology are taken as known."""
    settings = full.problem.settings.bootstrap
    count = settings.replicates if len(full.point) and not full.failure else 0
    if not count:
        return Bootstrap(full.stock.years, [], 0)
    generator = np.random.default_rng([full.problem.seed, 1])
    draw = _from_covariance if settings.method == "index" else _from_residuals
    items = {str(n): values for n, values in enumerate(np.exp(draw(full, generator, count)), 1)}
    done, failed = refit_each(partial(_replicate, full), items, task("bootstrap"))
    return Bootstrap(full.stock.years, list(done.values()), len(failed))


def _from_residuals(full: Estimate, generator: np.random.Generator, count: int) -> Array:
    """Log indices around the fit. Residuals are widened for the parameters that shrank them."""
    problem, tuning = full.problem, full.problem.tuning
    scale = np.sqrt(tuning.variance)
    residuals = (tuning.log_index - full.log_fitted) / scale
    errors = np.empty((count, len(residuals)))
    for one, first, end in zip(problem.observed, tuning.bounds, tuning.bounds[1:], strict=False):
        size = end - first
        used = one.parameter_count + len(full.point) * size / len(residuals)
        widened = residuals[first:end] * np.sqrt(size / max(size - used, 1))
        if problem.settings.bootstrap.method == "residual":
            errors[:, first:end] = generator.choice(widened - widened.mean(), (count, size))
        else:
            errors[:, first:end] = generator.normal(0, np.sqrt(np.mean(widened**2)), (count, size))
    return full.log_fitted + errors * scale


def _from_covariance(full: Estimate, generator: np.random.Generator, count: int) -> Array:
    """Log indices around the observed ones. The series of one index are drawn together."""
    series = [one.series for one in full.problem.observed]
    if lacking := [one.name for one in series if np.isnan(np.diag(one.covariance)).any()]:
        remedy = 'Add se_log to the index, or set vpa.bootstrap.method = "residual".'
        raise InputError(f"no SEs to resample for {listing(lacking)}", remedy=remedy)
    errors = np.hstack(draw_log_errors(series, generator, count))
    return full.problem.tuning.log_index + errors


def _replicate(full: Estimate, values: Array) -> Replicate:
    problem = full.problem
    parts = zip(problem.observed, np.split(values, problem.tuning.bounds[1:-1]), strict=True)
    fit = refit(
        full, replace(problem, observed=tuple(one.with_values(drawn) for one, drawn in parts))
    )
    totals = np.array([fit.totals[name] for name in QUANTITIES])
    return Replicate(totals, fit.fishing[: fit.stock.oldest[-1] + 1, -1], fit.survivors)
