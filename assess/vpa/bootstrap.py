"""Intervals of a VPA from refits to resampled indices."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from assess.curvature import curvature
from assess.findings import task
from assess.index_draws import draw_log_errors
from assess.stock import Array
from assess.vpa.estimate import Estimate
from assess.vpa.refits import refit
from cpue_common.errors import InputError, listing
from cpue_common.retrospective import Starts, refit_each
from cpue_common.summarised import Summarised

QUANTITIES = ("biomass", "ssb", "recruitment", "f", "exploitation_rate")
_STEP, _NO_ERROR = 1e-4, 1e-9


@dataclass(frozen=True, eq=False)
class Replicate:
    #: Quantities by years.
    totals: Array
    terminal_f: Array
    survivors: Array
    #: The SEs of the log totals, for a studentised interval.
    errors: Array | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Summarised):
    """The replicates that worked, and how many did not."""

    years: np.ndarray
    replicates: list[Replicate]
    failed: int
    #: The fit itself, where the intervals are studentised.
    centre: Replicate | None = None

    def summary(self) -> pd.DataFrame:
        """The 95% interval of each quantity, by year."""
        table = pd.DataFrame({"year": self.years})
        if self.replicates:
            for name, lower, upper in zip(QUANTITIES, *self._ends(), strict=True):
                table[f"{name}_lower"], table[f"{name}_upper"] = lower, upper
        return table

    def _ends(self) -> Array:
        totals = np.array([one.totals for one in self.replicates])
        if (centre := self.centre) is None:
            return np.quantile(totals, [0.025, 0.975], axis=0)
        errors = np.array([one.errors for one in self.replicates])
        with np.errstate(all="ignore"):
            # A total that no parameter moves has no error, and so no score.
            scores = np.where(errors > _NO_ERROR, np.log(totals / centre.totals) / errors, 0)
            # Weibull's positions, i / (n + 1), cover 95% however few the replicates.
            ends = np.quantile(scores, [0.975, 0.025], axis=0, method="weibull")
            return centre.totals * np.exp(-ends * centre.errors)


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
    centre = _described(full) if settings.interval == "studentised" else None
    return Bootstrap(full.stock.years, list(done.values()), len(failed), centre)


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
    return _described(fit)


def _described(fit: Estimate) -> Replicate:
    studentised = fit.problem.settings.bootstrap.interval == "studentised"
    terminal_f = fit.fishing[: fit.stock.oldest[-1] + 1, -1]
    return Replicate(_totals(fit), terminal_f, fit.survivors, _errors(fit) if studentised else None)


def _totals(fit: Estimate) -> Array:
    return np.array([fit.totals[name] for name in QUANTITIES])


def _errors(fit: Estimate) -> Array:
    """SEs of the log totals by the delta method, up to a factor that all replicates share."""
    problem, best, totals = fit.problem, fit.starts.best, _totals(fit)
    values, vectors = np.linalg.eigh(curvature(problem.evaluate, fit.point))
    moved = [
        _totals(Estimate.of(problem, Starts([replace(best, fit=fit.point + _STEP * direction)])))
        for direction in vectors.T
    ]
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num(np.log(moved / totals)) / _STEP
    variance = np.tensordot(1 / np.abs(values), slopes**2, 1)
    # A sum of squares has no sigma in its curvature.
    return np.sqrt(variance * (1 if problem.tuning.likelihood else fit.fit))
