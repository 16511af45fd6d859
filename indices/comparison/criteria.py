"""Model criteria side by side, where they can be compared."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.findings import Finding
from indices.provenance import Provenance

_COUNTS = ("poisson", "negative-binomial")


def criteria_table(made: Mapping[str, Provenance]) -> pd.DataFrame:
    """AIC, BIC and cross-validation scores of the fits that have a like among the others.

    Criteria need the same responses, and likelihoods of one kind: a density cannot be set against
    a probability. They are put on the response's own scale, so a logged response gains its
    Jacobian. Fits with the same `set` can be compared; other scores are left empty.
    """
    fits = {name: fit for name, fit in made.items() if fit.results.get("model")}
    likelihoods = {name: _likelihood_key(fit.results["model"]) for name, fit in fits.items()}
    validations = {name: _validation_key(fit) for name, fit in fits.items()}
    densities = {
        name: (likelihoods[name], key, fits[name].results["validation"].get("impossible"))
        if key and likelihoods[name]
        else None
        for name, key in validations.items()
    }
    rows = []
    for name, fit in fits.items():
        model = fit.results["model"]
        row = {"index": name, "family": model.get("family"), "n": model.get("n")}
        row |= {"set": _set_of(name, likelihoods), "aic": np.nan, "bic": np.nan}
        if row["set"]:
            jacobian = model["loglik_response"] - model["loglik"]
            row |= {key: model[key] - 2 * jacobian for key in ("aic", "bic")}
        row["rmse_set"] = _set_of(name, validations)
        row["rmse"] = fit.results["validation"]["rmse"] if row["rmse_set"] else np.nan
        row["log_density"] = np.nan
        if _set_of(name, densities):
            row["log_density"] = fit.results["validation"].get("log_density")
        rows.append(row | {"note": "" if row["set"] else str(_why_not(name, fits))})
    columns = "index family n set aic delta_aic bic delta_bic rmse_set rmse log_density note"
    table = pd.DataFrame(rows, columns=columns.split())
    for key in ("aic", "bic"):
        table[f"delta_{key}"] = table[key] - table.groupby("set")[key].transform("min")
    return table


def _likelihood_key(model: Mapping[str, Any]) -> tuple[object, ...] | None:
    needed = ("response_hash", "loglik", "loglik_response", "aic", "bic")
    if not model.get("converged") or any(model.get(key) is None for key in needed):
        return None
    return model["response_hash"], model.get("n"), likelihood_kind(model)


def likelihood_kind(model: Mapping[str, Any]) -> str:
    """Only likelihoods of one kind can be compared. `model` is that section of the results."""
    family = str(model.get("family"))
    if family.endswith(_COUNTS) or family == "binomial":
        return "count" if family.endswith(_COUNTS) else "binary"
    mass_at_zero = family.startswith(("delta", "tweedie")) and model.get("zeros") != 0
    return "mass at zero" if mass_at_zero else "density"


def _validation_key(made: Provenance) -> tuple[object, ...] | None:
    model, scores = made.results["model"], made.results.get("validation") or {}
    if not (model.get("converged") and model.get("response_hash")) or scores.get("rmse") is None:
        return None
    return model["response_hash"], made.seed, scores.get("n"), repr(made.study.get("validation"))


def _set_of(name: str, keys: Mapping[str, tuple[object, ...] | None]) -> str:
    listed = list(keys.values())
    shared = [key for key in dict.fromkeys(listed) if key is not None and listed.count(key) > 1]
    return next((chr(ord("A") + at) for at, key in enumerate(shared) if key == keys[name]), "")


def _why_not(name: str, fits: Mapping[str, Provenance]) -> Finding:
    models = {other: made.results["model"] for other, made in fits.items()}
    this = models.pop(name)
    if not this.get("converged"):
        return Finding("indices.no_criteria.not_converged", "note")
    alike = [m for m in models.values() if m.get("response_hash", 0) == this.get("response_hash")]
    if not alike:
        return Finding("indices.no_criteria.other_response", "note")
    if not any(model.get("converged") for model in alike):
        return Finding("indices.no_criteria.other_not_converged", "note")
    return Finding("indices.no_criteria.other_likelihood", "note")
