"""Running `[operating_model]`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from assess.operating_model import report
from assess.operating_model.backend import require_jax
from assess.operating_model.checks import checklist
from assess.operating_model.inputs import Inputs
from assess.operating_model.result import OperatingModel, estimates, run_operating_model
from assess.operating_model.settings import OperatingModelSettings
from cpue.study.index_inputs import study_indices
from cpue.study.operating_model.settings import OperatingModelSections
from cpue.study.outcome import Outcome
from cpue_common.errors import InputError
from cpue_common.language import say
from cpue_common.report.cells import format_value


def require() -> None:
    """For the runner to call before any stage, so that no index is fitted in vain."""
    require_jax()


def run(study: OperatingModelSections, earlier: Mapping[str, Outcome]) -> Outcome:
    assert study.operating_model is not None
    if not {"age_structured", "production"} & earlier.keys():
        _refuse_unread_keys(study)
    found = study_indices(study, earlier)
    inputs = Inputs(_made_adjustments(study.operating_model, earlier))
    result = run_operating_model(study.operating_model, found.series, study.seed, inputs)
    results: dict[str, Any] = _results(result) | {"indices": found.versions}
    year, depletion = results["final_year"] + 1, f"{results['depletion']:.1%}"
    ssb, status = format_value(results["ssb"]), f"{results['b_bmsy']:.2f}"
    headline = say(
        f"Operating model: SSB in {year} is {ssb}, {depletion} of unfished and {status} SSBmsy.",
        f"オペレーティングモデル: {year} 年の親魚量は {ssb}"
        f"（初期親魚量の {depletion}、SSBmsy の {status} 倍）。",
    )
    if not result.converged:
        headline += say(" The fit did not converge.", "推定は収束していない。")
    return Outcome(
        title=say("Operating model", "オペレーティングモデル"),
        result=result,
        results={"operating_model": results},
        files={"timeseries.csv": result.timeseries(), **report.data_files(result)},
        headline=headline,
        summary=report.summary_blocks(result),
        sections=report.sections(result),
        checks=checklist(result),
        converged=result.converged,
        inputs=found.files,
    )


def _made_adjustments(
    settings: OperatingModelSettings, earlier: Mapping[str, Outcome]
) -> dict[str, pd.Series]:
    done = earlier["standardise"].result if "standardise" in earlier else None
    if done is None or not hasattr(done, "longline") or not (own := done.longline.unreported):
        return {}
    keys = [axis.key for axis in settings.grid.values()]
    again = any(cpue.unreported_share for cpue in settings.cpue.values())
    if own.settings.share and (again or any(key.endswith(".unreported_share") for key in keys)):
        raise InputError(
            "the index would be corrected for unreported catch twice",
            remedy="Set longline.unreported.share or the CPUE's `unreported_share` to 0.",
        )
    return {"unreported": own.table.set_index("year")["catch_multiplier"]}


def _refuse_unread_keys(study: OperatingModelSections) -> None:
    for entry in study.indices:
        given = [key for key in ("timing", "tracks", "ages") if getattr(entry, key) is not None]
        if given or entry.exponent != 1:
            raise InputError(
                f"the operating model does not read '{[*given, 'exponent'][0]}' of [[indices]]",
                remedy="Say what an index follows in [operating_model.cpue.NAME] or "
                "[operating_model.surveys.NAME].",
            )


def _results(result: OperatingModel) -> dict[str, Any]:
    """At the top, the estimates of the one fit, or the weighted medians of a grid."""
    central, grid, table = result.central, result.grid, result.summary().set_index("quantity")
    results = {
        "converged": result.converged,
        "objective": central.minimum.value,
        "final_year": result.settings.years[1],
        **table["median" if grid.axes else "central"].to_dict(),
        "central": {
            "converged": central.minimum.converged,
            "largest_gradient": central.minimum.largest_gradient,
            "parameters": len(central.minimum.point),
            "catch_taken": central.catch_taken,
            "on_bound": central.on_bound,
            **central.scalars,
            **estimates(central),
            "components": central.components,
        },
    }
    if grid.axes:
        results["grid"] = {
            "cells": len(grid.fits),
            "failed": int((~grid.converged).sum()),
            "on_bound": sum(bool(fit.on_bound) for fit in grid.fits),
            "catch_not_taken": sum(not fit.catch_taken for fit in grid.fits),
            **{name: table[name].to_dict() for name in ("mean", "p10", "p90")},
        }
    if result.catch_curve:
        results["catch_curve"] = {"z": result.catch_curve.z, "z_se": result.catch_curve.z_se}
    return results
