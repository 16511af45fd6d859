"""Fitting each model of an ensemble to one set of data."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from assess.index_series import IndexSeries
from assess.production.data import gather_data
from assess.production.model import Model, build_model, check_index_names
from assess.production.result import ProductionResult
from assess.production.rule import Rule
from assess.production.settings import ProductionSettings
from assess.production.solver import fit_model
from assess.years import warn_of_newer_years
from cpue_common.errors import InputError, suggest, warn
from cpue_common.findings import Finding


def fit_models(
    years: NDArray[np.int64],
    catches: NDArray[np.float64],
    series: Sequence[IndexSeries],
    settings: ProductionSettings,
    seed: int,
) -> ProductionResult:
    names, members = [one.name for one in series], settings.members()
    for name in settings.use_indices or ():
        if name not in names:
            cause = f"use_indices names no index '{name}'"
            raise InputError(cause, remedy=suggest(name, names, "Indices"))
    for member in members.values():
        check_index_names(member, names)
    if unused := settings.shadowed():
        warn(Finding("production.overridden", keys=unused))
    if settings.use_indices is not None:
        series = [one for one in series if one.name in settings.use_indices]
    data = gather_data(years, catches, series, settings.years)
    rule = Rule.of(settings.advice, data)
    warn_of_newer_years(
        settings.advice.bmin_years, data.catch_years, "production.advice.bmin_years"
    )
    fits = {name: fit_model(build_model(data, member), seed) for name, member in members.items()}
    for name, fit in fits.items():
        if held := fit.model.fixed and _priors_on_fixed_values(fit.model):
            warn(Finding("production.prior_on_fixed", model=name, priors=held))
        if not fit.converged:
            warn(Finding("production.not_converged", "fail", model=name, cause=fit.failure))
    return ProductionResult(settings, seed, rule, fits)


def _priors_on_fixed_values(model: Model) -> list[str]:
    given = [prior.name for prior in model.priors if prior.origin == "user"]
    given += [name for name in ("depletion", "initial_f") if getattr(model.settings.priors, name)]
    names = dict.fromkeys("alpha" if name.startswith("alpha.") else name for name in given)
    return [name for name in names if name in model.fixed]
