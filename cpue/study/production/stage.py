"""Runs a study's production model and its MSE."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from assess.mse.result import MseResult
from assess.mse.run import run_with
from assess.production.advice import DEFAULT_BETA
from assess.production.fit import fit_with
from assess.production.result import ProductionResult
from assess.production.settings import ProductionSettings
from assess.stock.yearly import CATCH_NAMES, read_yearly
from cpue.study.index_inputs import study_indices
from cpue.study.outcome import Outcome
from cpue.study.production.check_sections import check_section
from cpue.study.production.mse_sections import beta_check, mse_section
from cpue.study.production.sections import advice_section, draws_section, fit_section
from cpue.study.production.settings import ProductionSections
from cpue.study.production.summary import headline, summary_sheet
from cpue_common.language import say
from cpue_common.progress import step


def run(study: ProductionSections, earlier: Mapping[str, Outcome]) -> Outcome:
    assert study.production and study.stock and study.stock.catch is not None
    indices, settings = study_indices(study, earlier), _with_vpa(study.production, earlier)
    catch = read_yearly(study.stock.catch, CATCH_NAMES, study.stock.catch_column)
    title = say("Production model", "余剰生産モデル")
    with step(title):
        stock = fit_with(catch, indices.series, settings, study.seed)
        checks = stock.checklist()
        sections, mse, beta = [fit_section(stock)], None, None
        if stock.converged:
            sections += [check_section(stock), draws_section(stock), advice_section(stock)]
    if stock.converged:
        if study.mse is not None:
            mse = run_with(stock, study.mse, {})
        beta = settings.advice.beta
        if beta is None:
            beta = DEFAULT_BETA if mse is None else mse.chosen_beta
    results = {"production": _results(stock, beta), "indices": indices.versions}
    if mse is not None:
        sections.append(mse_section(mse, beta))
        checks.append(beta_check(mse, beta))
        results["mse"] = _mse_results(mse)
    unit = study.stock.biomass_unit
    return Outcome(
        title=title,
        result=stock,
        results=results,
        files={"timeseries.csv": stock.timeseries()},
        headline=headline(stock, mse, beta, unit),
        summary=summary_sheet(stock, mse, beta, unit),
        sections=sections,
        checks=checks,
        converged=stock.converged,
        inputs=indices.files,
    )


def _with_vpa(settings: ProductionSettings, earlier: Mapping[str, Outcome]) -> ProductionSettings:
    """Gives the survivors' index the biomass of this study's VPA, unless it names another."""
    survivors, vpa = settings.survivors, earlier.get("age_structured")
    if survivors is None or survivors.biomass is not None or vpa is None or not vpa.converged:
        return settings
    filled = survivors.model_copy(update={"biomass": vpa.files.get("timeseries.csv")})
    return settings.model_copy(update={"survivors": filled})


def _by_name(table: pd.DataFrame, column: str) -> dict[str, Any]:
    """`q.survey` goes under `q`, as in a study file."""
    values: dict[str, Any] = {}
    for quantity, value in zip(table["quantity"], table[column], strict=True):
        name, _, index = quantity.partition(".")
        if index:
            values.setdefault(name, {})[index] = value
        elif name == "beta":  # which in results is the harvest rule's
            values["sdc_sdf"] = value
        else:
            values[name] = value
    return values


def _results(stock: ProductionResult, beta: float | None) -> dict[str, Any]:
    models: dict[str, Any] = {}
    for name, own in stock.estimates().groupby("model", sort=False):
        fit, checks = stock.fits[name], stock.checks[name]
        models[name] = {
            "objective": fit.objective,
            "converged": fit.converged,
            **_by_name(own, "estimate"),
            "se_log": _by_name(own, "se_log"),
            "mohns_rho": checks.retrospective.rho if stock.converged else {},
            "mase": checks.mase if stock.converged else {},
        }
    results = {"objective": stock.objective, "converged": stock.converged}
    if stock.converged:
        results |= _by_name(stock.draw_summary(), "estimate")
        results["limit"] = stock.limit()["estimate"]
    results |= _by_name(stock.summary(), "estimate")
    for key in ("mohns_rho", "mase"):
        results[key] = pd.DataFrame([own[key] for own in models.values()]).mean().to_dict()
    return results | {
        "final_year": stock.data.final_year,
        "probabilities": stock.probabilities() if stock.converged else None,
        "advice_year": stock.advice_year,
        "beta": beta,
        "advised_catch": None if beta is None else stock.advised_catch(beta),
        "models": models,
    }


def _mse_results(mse: MseResult) -> dict[str, Any]:
    table = mse.summary()
    return {
        "replicates": len(mse.truth),
        "discarded_draws": mse.discarded,
        "refits": mse.refits,
        "failed_advice": table["failed"].sum(),
        "chosen_beta": mse.chosen_beta,
        "scenarios": table.set_index("scenario").to_dict("index"),
    }
