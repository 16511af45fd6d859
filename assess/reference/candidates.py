"""Every recruitment model side by side, with the reference points that it would give."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from assess.findings import task
from assess.recruitment.fit import RecruitmentFit
from assess.recruitment.model import Model
from assess.recruitment.search import Fitted, fit_model
from assess.recruitment.uncertainty import positive_definite
from assess.reference.msy import LongRun
from cpue_common.parallel import parallel_map

#: Enough to tell candidates apart: the means are good to about 2%.
RUNS = 1000


def candidate_table(recruitment: RecruitmentFit, long_run: LongRun) -> pd.DataFrame:
    """By AICc. With regimes, the parameters and points are those of the future's regime."""
    settings = long_run.settings.model_copy(update={"runs": min(long_run.settings.runs, RUNS)})
    models = recruitment.alternatives()
    rows = parallel_map(
        partial(_rows, recruitment, replace(long_run, settings=settings, _known={})),
        models,
        task("candidates"),
    )
    table = pd.DataFrame([row for of_model in rows for row in of_model]).sort_values(
        "aicc", kind="stable"
    )
    table.insert(6, "delta_aicc", table["aicc"] - table["aicc"].min())
    return table.reset_index(drop=True)


def _rows(recruitment: RecruitmentFit, long_run: LongRun, model: Model) -> list[dict[str, Any]]:
    fits = [fit_model(model, min(recruitment.settings.starts, 3), tolerance=1e-5)]
    if model.autocorrelation == "none" and not model.regime.any():
        fits.append(Fitted(replace(model, autocorrelation="two-step"), fits[0].starts))
    return [_row(recruitment, long_run, fitted) for fitted in fits]


def _row(recruitment: RecruitmentFit, long_run: LongRun, fitted: Fitted) -> dict[str, Any]:
    model, settings = fitted.model, recruitment.settings
    regimes = int(model.regime.max()) + 1
    curve = fitted.curves[recruitment.regimes.index(recruitment.regime) if regimes > 1 else 0]
    points, basis = replace(long_run, curve=curve, _known={}).points, long_run.basis
    within = [one for one in fitted.starts.optima if one.objective + fitted.loglik < 2]
    form = (model.curve, model.loss, model.autocorrelation, regimes)
    chosen = (settings.curve, settings.loss, settings.autocorrelation, len(recruitment.regimes))
    return {
        **dict(zip(("curve", "loss", "autocorrelation", "regimes"), form, strict=True)),
        "k": model.parameter_count,
        "aicc": fitted.aicc,
        **dict.fromkeys(("a", "b", "gamma"), float("nan")) | curve.parameters,
        **{name: points[name] for name in ("fmsy", "msy", "target", "limit", "ban")},
        "on_bound": " ".join(fitted.bound_names),
        "converged": not fitted.starts.best.failure,
        "chosen": form == chosen,
        "target_ssb0": points["target"] / points["ssb0"] if points["ssb0"] else float("nan"),
        **{name: points[name] for name in ("bmsy", "umsy", "catch_cv")},
        "fmsy_over_current": points["fmsy"] / basis.current_f,
        "spr_msy": basis.biology.spr_percent(basis.selectivity * points["fmsy"])[0],
        "hessian_positive_definite": positive_definite(fitted),
        "optima": len(within),
    }
