"""Refits of one model: retrospective, hindcast, and a sweep over a prior."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from assess.findings import task
from assess.production.estimates import Estimates
from assess.production.kernel.layout import FIRST_Q
from assess.production.model import Model, build_model
from assess.production.settings import SweepSettings
from assess.production.solver import ModelFit, fit_model
from cpue_common.errors import InputError, suggest
from cpue_common.retrospective import RefitError, Retrospective, refit_each, retrospective

SWEPT = ("r", "K", "n", "msy", "b_bmsy", "f_fmsy")


def peel_back(fit: ModelFit, peels: int, seed: int) -> Retrospective:
    """Each peel drops a year of every series, and uses its own reference points."""
    full, final_year = Estimates(fit).yearly_means(), fit.model.data.final_year
    return retrospective(full, partial(_peel, fit, seed), peels=peels, final_year=final_year)


def _peel(fit: ModelFit, seed: int, peel: int) -> pd.DataFrame:
    model = build_model(fit.model.data.peeled(peel), fit.model.settings)
    return Estimates(_refit(model, seed, fit)).yearly_means()


def hindcast(fit: ModelFit, peels: int, seed: int) -> pd.DataFrame:
    """Forecasts of each index a year ahead, from fits without its last years but with all catches.

    The forecast is q times the biomass that the catches alone lead to.
    """
    items = {str(fit.model.data.final_year - peel): peel for peel in range(1, peels + 1)}
    found, _ = refit_each(partial(_forecast, fit, seed), items, task("hindcast"))
    rows = sorted(itertools.chain(*found.values()), key=lambda row: row[:2])
    return pd.DataFrame(rows, columns=["index", "year", "observed", "predicted", "previous"])


def _forecast(fit: ModelFit, seed: int, peel: int) -> list[tuple[str, int, float, float, float]]:
    full = fit.model.data
    model = build_model(full.peeled(peel, catch=False), fit.model.settings)
    blind = _refit(replace(model, points=fit.model.points), seed, fit)
    rows = []
    for place, known in enumerate(model.data.series):
        series = full.series[full.names.index(known.name)]
        year = max(series.years[-1], full.final_year) - peel + 1
        ahead = series.select(series.years == year)
        for observed, timing in zip(ahead.values, ahead.timings, strict=True):
            point = model.data.points(year, timing, model.steps)
            predicted = np.exp(blind.theta[FIRST_Q + place] + blind.states[2 * point])
            # With periods, no change means the last value of the same period.
            previous = [known.values[-1], *known.values[known.timings == timing]][-1]
            rows.append((series.name, int(year), observed, predicted, previous))
    return rows


def sweep_prior(fit: ModelFit, sweep: SweepSettings, interval: float, seed: int) -> pd.DataFrame:
    """A variant of the model for each median and SD. A failed one keeps its row, with no values."""
    key, _, index = sweep.prior.partition(".")
    if index and index not in fit.model.data.names:
        remedy = suggest(index, fit.model.data.names, "Indices")
        raise InputError(f"the sweep's prior {key} names no index '{index}'", remedy=remedy)
    if sweep.prior in fit.model.fixed:
        cause = f"{sweep.prior} is fixed, so a sweep over its prior changes nothing"
        raise InputError(cause, remedy="Free it, or compare fixed values as variants.")
    grid, variant = sweep.cells(), partial(_with_prior, fit, sweep, interval, seed)
    found, _ = refit_each(variant, grid, task("sweep"))
    rows = [
        {
            "prior_median": median,
            "prior_sd": sd,
            "converged": label in found,
            **found.get(label, {}),
        }
        for label, (median, sd) in grid.items()
    ]
    swept = [f"{name}{end}" for name in SWEPT for end in ("", "_lower", "_upper")]
    return pd.DataFrame(
        rows, columns=["prior_median", "prior_sd", "converged", "objective", *swept, "stable"]
    )


def _with_prior(
    fit: ModelFit, sweep: SweepSettings, interval: float, seed: int, prior: tuple[float, float]
) -> dict[str, float]:
    settings = fit.model.settings.changed(sweep.changes(prior))
    variant = _refit(build_model(fit.model.data, settings), seed)
    table = Estimates(variant, interval).table().set_index("quantity").loc[list(SWEPT)]
    row = {"objective": variant.objective, "stable": (table["upper"] < 10 * table["lower"]).all()}
    for column, end in (("estimate", ""), ("lower", "_lower"), ("upper", "_upper")):
        row |= table[column].add_suffix(end).to_dict()
    return row


def _refit(model: Model, seed: int, near: ModelFit | None = None) -> ModelFit:
    fit = fit_model(model, seed, near)
    if not fit.converged:
        raise RefitError(fit.failure)
    return fit
