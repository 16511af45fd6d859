"""From a stock, its indices and the settings to the problem that is fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.findings import warn_of_unused
from assess.index_series import IndexSeries
from assess.stock import Array, Stock
from assess.vpa.estimate import Estimate
from assess.vpa.observations import observe
from assess.vpa.problem import Problem, VpaTables, default_reference_years
from assess.vpa.search import search, start_points
from assess.vpa.settings import RidgeSettings, VpaSettings
from assess.vpa.unused_keys import TUNED
from cpue_common.errors import InputError, listing


def specify(
    stock: Stock, series: Sequence[IndexSeries], settings: VpaSettings, tables: VpaTables, seed: int
) -> Problem:
    """Fill in the defaults that depend on the data, and check that the parts fit together."""
    final = int(stock.years[-1])
    span = settings.reference_years or default_reference_years(stock)
    reference = tuple(stock.years[stock.columns(span, "vpa.reference_years")][[0, -1]].tolist())
    _check_ages(stock, settings)
    if reference[0] == final:
        raise InputError("vpa.reference_years holds only the last year", remedy="Start earlier.")
    method = settings.terminal_f or ("all" if series else "mean")
    problem = Problem(stock, tuple(observe(stock, series)), settings, tables, seed)
    problem = problem.with_settings(terminal_f=method, reference_years=reference)
    if tables.predator is not None and tables.predation_shape is not None:
        shape = tables.predation_shape.by_age(stock.ages)
        problem = replace(problem, predation=_predation(stock, shape, tables.predator))
    if (problem.tuned or problem.extra_parameters) and not any(s.settings.weight for s in series):
        remedy = 'Add [[indices]], or set terminal_f = "mean" and estimate nothing else.'
        raise InputError("a tuned VPA needs an index with a weight above zero", remedy=remedy)
    return with_selectivity(_without_unused_keys(problem))


def _check_ages(stock: Stock, settings: VpaSettings) -> None:
    for key in ("fbar_ages", "biomass_from_age"):
        if (given := getattr(settings, key)) is not None and not np.isin(given, stock.ages).all():
            cause = f"vpa.{key} cannot be {np.array(given).tolist()}"
            raise InputError(cause, remedy=f"The stock has ages {stock.ages[0]}-{stock.ages[-1]}.")


def _without_unused_keys(problem: Problem) -> Problem:
    """Drop, and name, the keys that the method has no use for, so that it can be switched alone."""
    settings, ridge, method = problem.settings, problem.settings.ridge, problem.settings.terminal_f
    defaults, reset = VpaSettings(), {}
    for key, used, needs in (
        ("selectivity", method == "selectivity", 'terminal_f = "selectivity"'),
        ("estimated_ages", method == "all", 'terminal_f = "all"'),
        ("sigma_floor", settings.objective == "likelihood", 'objective = "likelihood"'),
        ("ridge", problem.tuned, TUNED),
    ):
        if not used:
            warn_of_unused("vpa", settings, key, needs=needs)
            reset[key] = getattr(defaults, key)
    one_level = method != "all" and ridge.towards == "zero"
    if problem.tuned and (one_level or ridge.eta is None):
        needs = 'terminal_f = "all" / towards = "mean"' if one_level else "eta"
        warn_of_unused("vpa.ridge", ridge, "eta", "eta_age", needs=needs)
        reset["ridge"] = ridge.model_copy(update={"eta": None, "eta_age": None})
    return problem.with_settings(**reset)


def with_selectivity(problem: Problem) -> Problem:
    """The two-step method's first step: the untuned model's mean F over the reference years.

    The untuned model itself averages as many years, but ending before the last.
    """
    stock, settings = problem.stock, problem.settings
    if settings.terminal_f != "selectivity":
        return problem
    ages = stock.ages[: stock.oldest[-1] + 1]
    if problem.tables.selectivity is not None:
        pattern = problem.tables.selectivity.by_age(ages)
    else:
        first, last = problem.reference_years
        back = int(last == stock.years[-1])
        untuned = Problem(stock, (), settings, problem.tables).with_settings(
            terminal_f="mean",
            reference_years=(max(first - back, stock.years[0]), last - back),
            oldest_f_ratio=1.0
            if settings.oldest_f_ratio == "estimate"
            else settings.oldest_f_ratio,
            ridge=RidgeSettings(),
            replace_recruitment=None,
        )
        estimate = Estimate.of(untuned, search(untuned, start_points(untuned, (1,), 1)))
        if estimate.failure:
            cause = f"the untuned model gives no selectivity. {estimate.failure}"
            raise InputError(cause, remedy="Give vpa.selectivity, or other reference_years.")
        pattern = estimate.fishing[: len(ages), stock.columns((first, last), "")].mean(axis=1)
    if not pattern.all():
        cause = f"the selectivity is zero at age {listing(ages[pattern == 0])}"
        raise InputError(cause, remedy="Numbers follow from catch over F, so F cannot be zero.")
    pattern = pattern / pattern.max()
    if settings.oldest_f_ratio == "estimate":
        pattern[-1] = np.nan
    return replace(problem, selectivity=pattern)


def _predation(stock: Stock, shape: Array, predator: pd.Series) -> Array:
    predator = predator.reindex(stock.years)
    if predator.isna().any():
        cause = f"the predator's biomass is missing for {listing(predator.index[predator.isna()])}"
        raise InputError(cause, remedy="It is needed for every year of catch.")
    pressure = np.outer(shape, predator)
    if np.ptp(pressure[stock.exists]) == 0:
        raise InputError("predation is the same at every age and year, so it cannot be told from M")
    return pressure
