"""From Python: a production model, and its MSE."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.advice.timing import other_production_timings
from assess.index_series import IndexSeries, gather_series
from assess.inputs.catch import CatchSource, read_catch
from assess.inputs.columns import read_yearly
from assess.inputs.indices import read_series, warn_of_unread_keys
from assess.mse.result import MseResult
from assess.mse.run import Procedures, run_scenarios
from assess.mse.settings import MseSettings
from assess.production.fit import fit_models
from assess.production.result import ProductionResult
from assess.production.settings import ProductionSettings, SurvivorSettings
from assess.production.survivors import survivor_index
from cpue_common.arguments import checked
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.parallel import use_workers


@checked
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
    series, parsed = gather_series(indices), ProductionSettings.parse(settings)
    warn_of_unread_keys(series, ["production"])
    stock = read_and_fit(catch, series, parsed, int(seed))
    if names := list(other_production_timings(stock)):
        warn(Finding("advice.unstated_timing", indices=names))
    return stock


def read_and_fit(
    catch: CatchSource,
    series: Sequence[IndexSeries],
    settings: ProductionSettings,
    seed: int,
    catch_column: str | None = None,
) -> ProductionResult:
    years, catches = read_catch(catch, catch_column)
    if settings.survivors is not None:
        survivors = _read_survivors(settings.survivors, pd.Series(catches, years))
        series = gather_series([*series, *survivors])
    return fit_models(years, catches, series, settings, seed)


def _read_survivors(settings: SurvivorSettings, catch: pd.Series) -> list[IndexSeries]:
    if settings.biomass is None:
        remedy = "Give survivors.biomass, a table of year and biomass, or add [vpa] to the study."
        raise InputError("there is no VPA biomass to convert", remedy=remedy)
    biomass = read_yearly(settings.biomass, ("biomass", "資源量"))
    series = read_series(survivor_index(settings, biomass, catch), settings)
    warn_of_unread_keys(series, ["production"])
    return series


@checked
def run_mse(
    stock: ProductionResult,
    procedures: Procedures | None = None,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    **settings: Any,
) -> MseResult:
    """Test management procedures on draws from a fitted production model or ensemble.

    The scenarios are the harvest rule at each of the stock's `advice.betas`, with every model
    refitted in every year of every replicate; constant current F; the index rule, if asked for;
    and `procedures`. All meet the same true stocks and the same noise, from the stock's seed.

    Parameters
    ----------
    stock : the result of `fit_production`.
    procedures : functions by name. Each takes one replicate's `year`, `catch`, `indices` and
        `previous_advice` as attributes of its argument, and returns a catch, or None if it fails.
    jobs, cluster : the number of processes, or the address of a Dask scheduler.
    settings : the keys of a study's `[mse]`.
    """
    parsed = MseSettings.parse(settings)
    with use_workers(jobs, cluster):
        return run_scenarios(stock, parsed, procedures or {})
