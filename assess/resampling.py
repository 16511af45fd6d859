"""Refits of an assessment, whichever model it is, to draws of its indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from assess.advice.age_structured import Assessment
from assess.findings import task
from assess.index_draws import draw_log_errors
from assess.index_series import IndexSeries
from assess.production.result import ProductionResult
from cpue_common.errors import InputError, collect_warnings, warn
from cpue_common.findings import Finding
from cpue_common.retrospective import RefitError, refit_each

QUANTITIES = ("biomass", "ssb", "recruitment", "f", "b_bmsy", "f_fmsy")
_FEWEST_REFITS = 5
_MSY_RUNS = 500

#: The time series, and the last year with the advice.
_Refit = tuple[pd.DataFrame, dict[str, float]]


@dataclass(frozen=True, eq=False)
class Resampled:
    replicates: int
    failed: int
    interval: float
    #: Whether the limits of `timeseries` are joined to intervals of the model's own.
    joined: bool
    #: Both are None where too few refits worked.
    timeseries: pd.DataFrame | None = None
    status: pd.DataFrame | None = None


def resample(
    fit: Assessment | ProductionResult,
    timeseries: pd.DataFrame,
    count: int,
    seed: int,
    beta: float | None = None,
) -> Resampled:
    """`timeseries` is the fit's, with its intervals. `beta` is a production model's."""
    _check_errors(fit.series)
    if isinstance(fit, Assessment):
        quick: Any = _with_fewer_simulations(fit)
        # That bootstrap already draws the indices from their covariance.
        rule, level, widen = {}, 0.95, fit.vpa.settings.bootstrap.method != "index"
        if not len(fit.vpa.starts.best.fit):
            warn(Finding("assessment.untuned_resampling"))
    else:
        quick, rule, level, widen = fit, {"beta": beta}, fit.settings.interval, True
    errors = draw_log_errors(fit.series, np.random.default_rng([seed, 2]), count)
    items = {str(n + 1): [draws[n] for draws in errors] for n in range(count)}
    done, failed = refit_each(partial(_refit, quick, rule), items, task("resampling"))
    if quick is not fit:
        done = _recentred(done, fit, quick)
    resampled = Resampled(len(done), len(failed), level, widen and "biomass_lower" in timeseries)
    if len(done) < _FEWEST_REFITS:
        return resampled
    frames, statuses = zip(*done.values(), strict=True)
    return replace(
        resampled,
        timeseries=_limits(timeseries, frames, level, widen=widen),
        status=_status_limits(_status(fit, rule), statuses, level),
    )


def _check_errors(series: Sequence[IndexSeries]) -> None:
    lacking = [one.name for one in series if np.isnan(np.diag(one.covariance)).any()]
    if all(np.isnan(np.diag(one.covariance)).all() for one in series):
        remedy = "Give an index with se_log or cv, or a run's folder."
        raise InputError("no index of the assessment has SEs to resample", remedy=remedy)
    if lacking:
        warn(Finding("assessment.not_resampled", indices=lacking))


def _with_fewer_simulations(fit: Assessment) -> Assessment:
    """The VPA's chain with a short MSY simulation, and only the scenario that gives the advice."""
    points, projection = fit.plan.reference_points, fit.plan.projection
    points = points.model_copy(update={"runs": min(points.runs, _MSY_RUNS)})
    if projection is not None and projection.beta:
        advice = {"beta": (projection.advice_beta,), "constant_f": (), "constant_catch": ()}
        projection = projection.model_copy(update=advice)
    return replace(fit, plan=replace(fit.plan, reference_points=points, projection=projection))


def _recentred(done: Mapping[str, _Refit], fit: Any, quick: Any) -> dict[str, _Refit]:
    """Every draw has the same random numbers, so it shares the short simulation's error on the
    indices as they are. The ratio of the full simulation to that one takes the error out.
    """
    with collect_warnings():
        full, short = _status(fit, {}), _status(quick, {})
    ratios = {key: full[key] / short[key] if short[key] > 0 else 1.0 for key in full}
    return {
        draw: (
            frame.assign(**{key: frame[key] * ratios[key] for key in QUANTITIES if key in frame}),
            {key: value * ratios[key] for key, value in status.items()},
        )
        for draw, (frame, status) in done.items()
    }


def _status(fit: Any, rule: Mapping[str, Any]) -> dict[str, float]:
    status = {key: value for key, value in fit.status().items() if key in QUANTITIES}
    # Where no beta passes the MSE there is no advice, and so none to resample.
    return status | {
        "advised_catch": np.nan if None in rule.values() else fit.advised_catch(**rule)
    }


def _refit(fit: Any, rule: Mapping[str, Any], errors: list[np.ndarray]) -> _Refit:
    drawn = []
    for one, log_errors in zip(fit.series, errors, strict=True):
        values = one.values * np.exp(log_errors)
        drawn.append(
            replace(one, values=values / values.mean() if one.settings.rescale else values)
        )
    with collect_warnings():  # they would be the full fit's own, many times over
        again = fit.refit(drawn)
        if not again.converged:
            raise RefitError(Finding("assessment.refit_not_converged"))
        return again.timeseries(), _status(again, rule)


def _limits(
    timeseries: pd.DataFrame, draws: Sequence[pd.DataFrame], level: float, *, widen: bool
) -> pd.DataFrame:
    """Each quantity with `_index_lower` and `_index_upper`, the quantiles of the refits, and with
    `_lower` and `_upper`, which join those to the model's own, in quadrature on the log scale.
    """
    table = timeseries[["year"]].copy()
    by_year = pd.concat(draws).groupby("year")
    for name in (
        name for name in QUANTITIES if name in timeseries and timeseries[name].notna().any()
    ):
        table[name] = estimate = timeseries[name].to_numpy()
        for end, sign in (("lower", -1), ("upper", 1)):
            limit = (
                by_year[name]
                .quantile(0.5 + sign * level / 2)
                .reindex(timeseries["year"])
                .to_numpy()
            )
            model = (
                timeseries[f"{name}_{end}"] if widen and f"{name}_{end}" in timeseries else estimate
            )
            with np.errstate(all="ignore"):
                reaches = [np.fmax(sign * np.log(one / estimate), 0) for one in (limit, model)]
                table[f"{name}_{end}"] = estimate * np.exp(sign * np.hypot(*reaches))
            table[f"{name}_index_{end}"] = limit
    return table


def _status_limits(
    estimates: dict[str, float], draws: Sequence[dict[str, float]], level: float
) -> pd.DataFrame:
    refits = pd.DataFrame(list(draws))
    limits = {"lower": refits.quantile(0.5 - level / 2), "upper": refits.quantile(0.5 + level / 2)}
    table = pd.DataFrame({"estimate": pd.Series(estimates), **limits}).dropna(subset="estimate")
    return table.rename_axis("quantity").reset_index()
