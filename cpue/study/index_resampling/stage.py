"""Refits an assessment to draws of its indices, whichever model it is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from assess.index_draws import draw_log_errors
from assess.index_series import IndexSeries
from assess.reference.settings import ReferenceSettings
from cpue.study.compare import assessments
from cpue.study.compare.members import TIMESERIES
from cpue.study.outcome import Outcome
from cpue.study.schema import ASSESSMENTS, Study
from cpue_common.errors import InputError, collect_warnings, listing, warn
from cpue_common.language import say
from cpue_common.report import Block, Figure, Paragraph, Section, Table
from cpue_common.retrospective import RefitError, refit_each

RESAMPLED = "timeseries_resampled.csv"
_QUANTITIES = ("biomass", "ssb", "recruitment", "f", "b_bmsy", "f_fmsy")
_FEWEST_REFITS = 5
_MSY_RUNS = 500
#: The time series, and the last year with the advice.
_Refit = tuple[pd.DataFrame, dict[str, float]]


def run(study: Study, earlier: Mapping[str, Outcome]) -> Outcome:
    name = next((name for name in ASSESSMENTS if name in earlier), None)
    if name is None:
        raise InputError(
            "[index_resampling] needs an assessment", remedy="Add [vpa] or [production]."
        )
    assert study.index_resampling is not None
    outcome, count = earlier[name], study.index_resampling.replicates
    if not outcome.converged:
        return Outcome("")
    fit, own = outcome.result, outcome.files[TIMESERIES]
    assert isinstance(own, pd.DataFrame)
    _check_errors(fit.series)
    errors = draw_log_errors(fit.series, np.random.default_rng([study.seed, 2]), count)
    items = {str(n + 1): [draws[n] for draws in errors] for n in range(count)}
    # The rule that the assessment itself settled on, such as an MSE's choice.
    rule = {"beta": outcome.results["production"]["beta"]} if name == "production" else {}
    quick = _with_fewer_simulations(fit) if name == "age_structured" else fit
    done, failed = refit_each(
        partial(_refit, quick, rule), items, say("Resampled indices", "指標値の再抽出")
    )
    if quick is not fit:
        done = _recentred(done, fit, quick)
    if len(done) < _FEWEST_REFITS:
        return Outcome("", results={"index_resampling": {"failed": len(failed)}})
    level = study.production.interval if name == "production" and study.production else 0.95
    included = name == "age_structured" and study.vpa and study.vpa.bootstrap.method == "index"
    series = _limits(own, [frame for frame, _ in done.values()], level, widen=not included)
    status = _status_limits(_status(fit, rule), [status for _, status in done.values()], level)
    results = {"replicates": len(done), "failed": len(failed), "interval": level}
    return Outcome(
        title="",
        result=series,
        results={"index_resampling": results | status.set_index("quantity").to_dict("index")},
        files={RESAMPLED: series},
        sections=[_section(series, status, level, len(done), len(failed))],
    )


def _check_errors(series: Sequence[IndexSeries]) -> None:
    lacking = [one.name for one in series if np.isnan(np.diag(one.covariance)).any()]
    if all(np.isnan(np.diag(one.covariance)).all() for one in series):
        remedy = "Give an index with se_log or cv, or a run's folder."
        raise InputError("no index of the assessment has SEs to resample", remedy=remedy)
    if lacking:
        warn(
            say(
                f"Values with no SE are not resampled: {listing(lacking)}.",
                f"標準誤差のない値は再抽出しない: {listing(lacking)}。",
            )
        )


def _with_fewer_simulations(fit: Any) -> Any:
    """The VPA's chain with a short MSY simulation, and only the scenario that gives the advice."""
    points, projection = fit.study.reference_points or ReferenceSettings(), fit.study.projection
    points = points.model_copy(update={"runs": min(points.runs, _MSY_RUNS)})
    if projection is not None and projection.beta:
        advice = {"beta": (projection.advice_beta,), "constant_f": (), "constant_catch": ()}
        projection = projection.model_copy(update=advice)
    changes = {"reference_points": points, "projection": projection}
    return replace(fit, study=fit.study.model_copy(update=changes))


def _recentred(done: Mapping[str, _Refit], fit: Any, quick: Any) -> dict[str, _Refit]:
    """Every draw has the same random numbers, so it shares the short simulation's error on the
    indices as they are. The ratio of the full simulation to that one takes the error out.
    """
    with collect_warnings():
        full, short = _status(fit, {}), _status(quick, {})
    ratios = {key: full[key] / short[key] if short[key] > 0 else 1.0 for key in full}
    return {
        draw: (
            frame.assign(**{key: frame[key] * ratios[key] for key in _QUANTITIES if key in frame}),
            {key: value * ratios[key] for key, value in status.items()},
        )
        for draw, (frame, status) in done.items()
    }


def _status(fit: Any, rule: Mapping[str, Any]) -> dict[str, float]:
    status = {key: value for key, value in fit.status().items() if key in _QUANTITIES}
    return status | {"advised_catch": fit.advised_catch(**rule)}


def _refit(fit: Any, rule: Mapping[str, Any], errors: list[np.ndarray]) -> _Refit:
    drawn = []
    for one, own in zip(fit.series, errors, strict=True):
        values = one.values * np.exp(own)
        drawn.append(
            replace(one, values=values / values.mean() if one.settings.rescale else values)
        )
    with collect_warnings():  # they would be the full fit's own, many times over
        again = fit.refit(drawn)
        if not again.converged:
            raise RefitError("the fit did not converge")
        return again.timeseries(), _status(again, rule)


def _limits(
    own: pd.DataFrame, draws: list[pd.DataFrame], level: float, *, widen: bool
) -> pd.DataFrame:
    """Each quantity with `_index_lower` and `_index_upper`, the quantiles of the refits, and with
    `_lower` and `_upper`, which join those to the model's own, in quadrature on the log scale.
    """
    table = own[["year"]].copy()
    by_year = pd.concat(draws).groupby("year")
    for name in (name for name in _QUANTITIES if name in own and own[name].notna().any()):
        table[name] = estimate = own[name].to_numpy()
        for end, sign in (("lower", -1), ("upper", 1)):
            limit = by_year[name].quantile(0.5 + sign * level / 2).reindex(own["year"]).to_numpy()
            model = own[f"{name}_{end}"] if widen and f"{name}_{end}" in own else estimate
            with np.errstate(all="ignore"):
                reaches = [np.fmax(sign * np.log(one / estimate), 0) for one in (limit, model)]
                table[f"{name}_{end}"] = estimate * np.exp(sign * np.hypot(*reaches))
            table[f"{name}_index_{end}"] = limit
    return table


def _status_limits(
    estimates: dict[str, float], draws: list[dict[str, float]], level: float
) -> pd.DataFrame:
    refits = pd.DataFrame(draws)
    limits = {"lower": refits.quantile(0.5 - level / 2), "upper": refits.quantile(0.5 + level / 2)}
    table = pd.DataFrame({"estimate": pd.Series(estimates), **limits}).dropna(subset="estimate")
    return table.rename_axis("quantity").reset_index()


def _section(
    series: pd.DataFrame, status: pd.DataFrame, level: float, done: int, failed: int
) -> Section:
    text = say(
        f"The assessment was refitted to {done:,} draws of its indices from their covariance; "
        f"{failed:,} more failed and are left out.",
        f"指標値をその共分散から再抽出し、資源評価を {done:,} 回再推定した"
        f"（ほかに {failed:,} 回は失敗したため除外）。",
    )
    table = say(
        f"The last year and the advice, with {level:.0%} limits from the indices' errors alone.",
        f"最終年の値と算定漁獲量。指標値の誤差のみによる {level:.0%} 区間。",
    )
    figure = say(
        f"{level:.0%} intervals from the indices' errors alone, and with the model's own joined to "
        "them. The latter err on the wide side, as the model's already hold part of those errors.",
        f"指標値の誤差のみによる {level:.0%} 区間と、モデル自身の区間と合成した区間。"
        "モデルの区間は指標値の誤差の一部を既に含むため、後者は広めである。",
    )
    joined = [f"{name}_{end}" for name in _QUANTITIES for end in ("lower", "upper")]
    alone = series.drop(columns=joined, errors="ignore")
    alone.columns = alone.columns.str.replace("_index_", "_")
    bands = {
        say("with the model's own", "モデルの区間と合成"): series,
        say("indices alone", "指標値の誤差のみ"): alone,
    }
    both = pd.concat(bands, names=["run"]).reset_index(level=0)
    labels = assessments.labels()
    blocks: list[Block] = [
        Paragraph(text),
        Table("index_resampling", table, status, labels, wording={"quantity": labels}),
        Figure("index_resampling", figure, partial(assessments.plot_timeseries, both)),
    ]
    return Section(say("Uncertainty of the indices", "指標値の不確実性"), blocks)
