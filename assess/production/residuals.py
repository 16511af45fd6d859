"""One-step-ahead residuals and their tests."""

import numpy as np
import pandas as pd
from scipy import special

from assess.production.kernel.layout import FIRST_Q, SDC
from assess.production.kernel.optimiser import evaluate
from assess.production.model import HALF_LOG_TWO_PI
from assess.production.solver import ModelFit
from assess.residual_tests import residual_tests
from indices.time import DECIMAL_YEAR

_NUDGES = 1e-4 * np.array([1.0, -1.0, 0.0])
_LAGS = 4


def one_step_ahead(fit: ModelFit) -> pd.DataFrame:
    """Each observation against its forecast from all earlier ones, at the fitted parameters.

    The forecast is the normal that has the Laplace approximation's density and slope at the
    observation (TMB's `oneStepGaussianOffMode`, as in spict). Residuals start after the first
    year of catch, as F is all but free until then, and are NaN where the states have no mode.
    Columns: `kind` ("catch" or "index"), `index`, `year`, `residual`, and with periods
    `decimal_year`.
    """
    model, design, data = fit.model, fit.model.design, fit.model.data
    catches, indices = len(model.log_catch), len(data.series)
    years = np.concatenate([data.years, *(one.years for one in data.series)])
    series = np.concatenate([np.full(catches, -1), design.series])
    times = years + np.concatenate([np.zeros(catches), *(one.timings for one in data.series)])
    reach = np.concatenate([(np.arange(catches) + 1) * model.steps, design.points])
    observed = np.concatenate([model.log_catch, model.log_index])
    log_sds = fit.theta[np.where(series < 0, SDC, FIRST_Q + indices + series)]
    weights, precisions = (
        np.concatenate([np.ones(catches), values]) for values in (design.weights, design.precisions)
    )
    # What makes an observation's term of the objective a density, whatever its weight.
    constants = HALF_LOG_TWO_PI + (1 - weights) * log_sds - np.log(precisions) / 2

    known = np.full((3, len(observed)), np.nan)
    states, thetas = fit.states.copy(), np.repeat(fit.theta[None], 3, axis=0)
    rows, before, last = [], np.nan, 1
    # A catch is seen just before its year ends.
    for place in np.argsort(times + (series < 0) * (1 - 1e-4), kind="stable"):
        if np.isnan(observed[place]):
            continue
        # States after the last observation integrate out, so the grid grows with the data.
        last = max(last, reach[place])
        known[:, place] = observed[place] + _NUDGES
        modes = np.repeat(states[None, : 2 * last + 2], 3, axis=0)
        log_catch = known[:, : min(catches, last // model.steps)].copy()
        values = evaluate(design, thetas, modes, log_catch, known[:, catches:].copy()).values
        values = np.where(np.isfinite(values), values - last * np.log(model.steps), np.nan)
        known[:, place] = observed[place]
        if times[place] >= data.catch_years[0] + 1:
            surprise = values[2] - before + constants[place]
            residual = _residual(surprise, (values[0] - values[1]) / (2 * _NUDGES[0]))
            rows.append((series[place], years[place], times[place], residual))
        before = values[2]
    frame = pd.DataFrame(rows, columns=["series", "year", DECIMAL_YEAR, "residual"])
    frame = frame.sort_values(["series", DECIMAL_YEAR], ignore_index=True)
    if not data.has_periods:
        frame = frame.drop(columns=DECIMAL_YEAR)
    places = frame.pop("series").to_numpy()
    frame.insert(0, "index", np.array([*data.names, "catch"], dtype=object)[places])
    frame.insert(0, "kind", np.where(places < 0, "catch", "index"))
    return frame


def _residual(surprise: float, slope: float) -> float:
    """R from -log density = log(sd) + log(2 pi) / 2 + R^2 / 2 and its slope = R / sd."""
    with np.errstate(all="ignore"):
        level = 2 * (surprise - HALF_LOG_TWO_PI + np.log(abs(slope)))
        return float(np.sign(slope) * np.sqrt(special.wrightomega(level)))


def one_step_tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """P-values for each series, as spict gives them.

    `bias_p` is a t test of the mean, `normality_p` Shapiro and Wilk's, `portmanteau_p` Box and
    Pierce's over four lags with three degrees of freedom, and `single_lag_p` the least of those
    lags' own, without correction. Lags count observations.
    """
    rows = []
    for (kind, name), series in residuals.dropna().groupby(["kind", "index"], sort=False):
        values = series["residual"].to_numpy()
        n, centred = len(values), values - values.mean()
        row = {"kind": kind, "index": name, "n": n, "sd": series["residual"].std()}
        if n > _LAGS + 1 and centred.any():
            lags = np.array([centred[k:] @ centred[:-k] for k in range(1, _LAGS + 1)])
            scores = np.sqrt(n) * lags / (centred @ centred)
            row["bias_p"] = 2 * special.stdtr(n - 1, -abs(values.mean()) * np.sqrt(n) / row["sd"])
            row["normality_p"] = residual_tests(series)["normality_p"].iloc[0]
            row["portmanteau_p"] = special.chdtrc(_LAGS - 1, scores @ scores)
            row["single_lag_p"] = 2 * special.ndtr(-np.abs(scores).max())
        rows.append(row)
    tests = ["bias_p", "normality_p", "portmanteau_p", "single_lag_p"]
    return pd.DataFrame(rows, columns=["kind", "index", "n", "sd", *tests])
