"""Fitting a production model from Python."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.index_series import IndexSeries, gather_series
from assess.production.data import CatchSource, gather_data, read_catch
from assess.production.model import build_model, check_index_names
from assess.production.result import ProductionResult
from assess.production.rule import Rule
from assess.production.settings import ProductionSettings
from assess.production.solver import fit_model
from assess.production.survivors import survivor_series
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.language import say


def fit_production(
    catch: CatchSource, indices: Iterable[Any] = (), *, seed: int = 1, **settings: Any
) -> ProductionResult:
    """Fit a state-space Pella-Tomlinson model, with the likelihood and defaults of spict.

    Parameters
    ----------
    catch : a table or file of `year` and `catch`, or a Series, table or mapping by year.
    indices : `indices.Index` values, or `assess.use_index` results.
    seed : of the random starts and the draws.
    settings : the keys of a study's `[production]`, such as `steps_per_year=1`,
        `priors={"r": [0.3, 0.5]}` or `fixed={"n": 2}`.
    """
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"'seed' cannot be {seed!r}", remedy="Give a whole number, 0 or more.")
    return fit_with(catch, gather_series(indices), ProductionSettings.parse(settings), int(seed))


def fit_with(
    catch: CatchSource, series: Sequence[IndexSeries], settings: ProductionSettings, seed: int
) -> ProductionResult:
    years, catches = read_catch(catch)
    if settings.survivors is not None:
        survivors = survivor_series(settings.survivors, pd.Series(catches, years))
        series = gather_series([*series, *survivors])
    names, members = [one.name for one in series], settings.members()
    for name in settings.use_indices or ():
        if name not in names:
            cause = f"use_indices names no index '{name}'"
            raise InputError(cause, remedy=suggest(name, names, "Indices"))
    for member in members.values():
        check_index_names(member, names)
    if unused := listing(settings.shadowed()):
        warn(
            say(
                f"Every model of the ensemble overrides {unused}, so the value in [production] "
                "has no effect. Change it in the models.",
                f"{unused} はすべてのモデルで上書きされるため、[production] の値は使われない。"
                "各モデルの設定を変更すること。",
            )
        )
    if settings.use_indices is not None:
        series = [one for one in series if one.name in settings.use_indices]
    data = gather_data(years, catches, series, settings.years)
    rule = Rule.of(settings.advice, data)
    fits = {name: fit_model(build_model(data, member), seed) for name, member in members.items()}
    for name, fit in fits.items():
        if not fit.converged:
            warn(
                say(
                    f"The production model '{name}' did not converge: {fit.failure}.",
                    f"余剰生産モデル {name} は収束しなかった: {fit.failure}。",
                )
            )
    return ProductionResult(settings, seed, rule, fits)
