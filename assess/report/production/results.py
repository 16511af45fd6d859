"""The production model's part of `results.json`."""

from typing import Any

import pandas as pd

from assess.advice.production import ProductionAdvice
from assess.mse.result import MseResult
from assess.production.result import ProductionResult


def results(advice: ProductionAdvice) -> dict[str, Any]:
    found = {"production": _production(advice.stock, advice.beta)}
    return found | ({"mse": _mse(advice.mse)} if advice.mse else {})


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


def _production(stock: ProductionResult, beta: float | None) -> dict[str, Any]:
    models: dict[str, Any] = {}
    for name, model in stock.estimates().groupby("model", sort=False):
        fit, checks = stock.fits[name], stock.checks[name]
        models[name] = {
            "objective": fit.objective,
            "converged": fit.converged,
            **_by_name(model, "estimate"),
            "se_log": _by_name(model, "se_log"),
            "mohns_rho": checks.retrospective.rho if stock.converged else {},
            "mase": checks.mase if stock.converged else {},
        }
    results = {"objective": stock.objective, "converged": stock.converged}
    if stock.converged:
        results |= _by_name(stock.draw_summary(), "estimate")
        results["limit"] = stock.limit()["estimate"]
        results["assumptions"] = stock.assumptions().to_dict("records")
        results["catch_options"] = stock.catch_options().to_dict("records")
    results |= _by_name(stock.summary(), "estimate")
    for key in ("mohns_rho", "mase"):
        results[key] = pd.DataFrame([model[key] for model in models.values()]).mean().to_dict()
    return results | {
        "interval_method": stock.settings.interval_method,
        "final_year": stock.data.final_year,
        "probabilities": stock.probabilities() if stock.converged else None,
        "timing": {one.name: one.recorded_timing for one in stock.series},
        "advice_year": stock.advice_year,
        "beta": beta,
        "advised_catch": None if beta is None else stock.advised_catch(beta),
        "models": models,
    }


def _mse(mse: MseResult) -> dict[str, Any]:
    table = mse.summary()
    return {
        "replicates": len(mse.truth),
        "discarded_draws": mse.discarded,
        "refits": mse.refits,
        "failed_advice": table["failed"].sum(),
        "chosen_beta": mse.chosen_beta,
        "scenarios": table.set_index("scenario").to_dict("index"),
    }
