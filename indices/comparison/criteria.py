"""Checklists and model criteria side by side, the latter only where they can be compared."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.language import say
from indices.provenance import Provenance

_COUNTS = ("poisson", "negative-binomial")


def criteria_table(made: Mapping[str, Provenance]) -> pd.DataFrame:
    """AIC, BIC and cross-validation scores of the fits that have a like among the others.

    Criteria need the same responses, and likelihoods of one kind: a density cannot be set against
    a probability. They are put on the response's own scale, so a logged response gains its
    Jacobian. Fits with the same `set` can be compared; other scores are left empty.
    """
    fits = {name: own for name, own in made.items() if own.results.get("model")}
    likelihoods = {name: _likelihood_key(own.results["model"]) for name, own in fits.items()}
    validations = {name: _validation_key(own) for name, own in fits.items()}
    densities = {
        name: (likelihoods[name], key, fits[name].results["validation"].get("impossible"))
        if key and likelihoods[name]
        else None
        for name, key in validations.items()
    }
    rows = []
    for name, own in fits.items():
        model = own.results["model"]
        row = {"index": name, "family": model.get("family"), "n": model.get("n")}
        row |= {"set": _set_of(name, likelihoods), "aic": np.nan, "bic": np.nan}
        if row["set"]:
            jacobian = model["loglik_response"] - model["loglik"]
            row |= {key: model[key] - 2 * jacobian for key in ("aic", "bic")}
        row["rmse_set"] = _set_of(name, validations)
        row["rmse"] = own.results["validation"]["rmse"] if row["rmse_set"] else np.nan
        row["log_density"] = np.nan
        if _set_of(name, densities):
            row["log_density"] = own.results["validation"].get("log_density")
        rows.append(row | {"note": "" if row["set"] else _why_not(name, fits)})
    columns = [
        "index",
        "family",
        "n",
        "set",
        "aic",
        "bic",
        "rmse_set",
        "rmse",
        "log_density",
        "note",
    ]
    table = pd.DataFrame(rows, columns=columns)
    for place, key in ((5, "aic"), (7, "bic")):
        table.insert(place, f"delta_{key}", table[key] - table.groupby("set")[key].transform("min"))
    return table


def _likelihood_key(model: Mapping[str, Any]) -> tuple[object, ...] | None:
    needed = ("response_hash", "loglik", "loglik_response", "aic", "bic")
    if not model.get("converged") or any(model.get(key) is None for key in needed):
        return None
    family = str(model.get("family"))
    if family in _COUNTS or family == "binomial":
        kind = "count" if family in _COUNTS else "binary"
    else:
        mass_at_zero = family.startswith(("delta", "tweedie")) and model.get("zeros") != 0
        kind = "mass at zero" if mass_at_zero else "density"
    return model["response_hash"], model.get("n"), kind


def _validation_key(made: Provenance) -> tuple[object, ...] | None:
    model, scores = made.results["model"], made.results.get("validation") or {}
    if not (model.get("converged") and model.get("response_hash")) or scores.get("rmse") is None:
        return None
    return model["response_hash"], made.seed, scores.get("n"), repr(made.study.get("validation"))


def _set_of(name: str, keys: Mapping[str, tuple[object, ...] | None]) -> str:
    listed = list(keys.values())
    shared = [key for key in dict.fromkeys(listed) if key is not None and listed.count(key) > 1]
    own = keys[name]
    return chr(ord("A") + shared.index(own)) if own is not None and own in shared else ""


def _why_not(name: str, fits: Mapping[str, Provenance]) -> str:
    models = {other: made.results["model"] for other, made in fits.items()}
    own = models.pop(name)
    if not own.get("converged"):
        return say("did not converge", "未収束")
    alike = [m for m in models.values() if m.get("response_hash", 0) == own.get("response_hash")]
    if not alike:
        return say("other rows or another response", "行または応答変数が異なる")
    if not any(model.get("converged") for model in alike):
        return say("its like did not converge", "比較相手が未収束")
    return say("another kind of likelihood", "尤度の種類が異なる")


def checklist_table(made: Mapping[str, Provenance]) -> pd.DataFrame:
    """A row for each check, and a column of verdicts for each index that has a checklist."""
    titles: dict[str, str] = {}
    verdicts = {}
    for name, own in made.items():
        if own.checklist:
            verdicts[name] = {check["name"]: check["status"] for check in own.checklist}
            titles |= {c["name"]: c["title"] for c in own.checklist if c["name"] not in titles}
    rows = [[title, *(own.get(key) for own in verdicts.values())] for key, title in titles.items()]
    return pd.DataFrame(rows, columns=["check" + "_" * ("check" in verdicts), *verdicts])
