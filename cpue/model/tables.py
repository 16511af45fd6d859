"""A model's numbers as tidy tables, and as the scalars of `results.json`."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cpue.model.fitting.smoothness import Marginal
from cpue.model.likelihood import Likelihood, null_deviance
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.terms.coding import FixedCoding, RandomCoding
from cpue.model.terms.smooths import SmoothCoding

_SUMMED = ("loglik", "loglik_response", "aic", "aicc", "bic", "df", "edf", "rank", "columns")


def model_results(model: Model) -> dict[str, Any]:
    """A delta model's likelihood and criteria are the sums of its parts'."""
    each = {
        part.problem.name: part_results(part, fit)
        for part, fit in zip(model.parts, model.likelihoods, strict=True)
    }
    whole = {"family": model.settings.family, **_identity(model)}
    sides = {str(own.problem.name): side_results(own) for own in model.equations if own.number}
    if "dispersion" in sides:  # that name is the number's
        sides["dispersion_model"] = sides.pop("dispersion")
    if model.settings.is_poisson_link:
        sides["positive"] = side_results(model.main)
    whole |= sides
    if len(each) == 1:
        return each["model"] | whole
    totals = {key: sum(results[key] for results in each.values()) for key in _SUMMED}
    others = {
        "formula": each["positive"]["formula"],
        "dispersion": each["positive"]["dispersion"],
        "power": None,
        "converged": all(results["converged"] for results in each.values()),
        "n": each["presence"]["n"],
    }
    return {**whole, **totals, **others, **{str(name): own for name, own in each.items()}}


def _identity(model: Model) -> dict[str, Any]:
    """What tells whether two models were fitted to the same responses."""
    digest = hashlib.sha256(np.sort(model.rate).astype(np.float32).tobytes())
    if not model.has_one_table:
        digest.update(np.sort(model.parts[0].problem.data.y).astype(np.float32).tobytes())
    return {"zeros": int((model.rate == 0).sum()), "response_hash": digest.hexdigest()}


def part_results(part: Part, fit: Likelihood) -> dict[str, Any]:
    family, data, response = part.family, part.problem.data, part.problem.response
    null = null_deviance(part)
    results = {
        "family": family.name,
        "formula": str(part.problem.formula),
        "n": int(fit.n) if float(fit.n).is_integer() else fit.n,
        "converged": fit.converged,
        "iterations": part.posterior.iterations,
        "loglik": fit.loglik,
        "loglik_response": fit.loglik + data.total(response.log_jacobian(data)),
        "aic": fit.aic,
        "aicc": fit.aicc,
        "bic": fit.bic,
        "df": fit.df,
        "edf": part.edf,
        "rank": int(part.counted.sum()),
        "columns": len(part.counted),
        "deviance": fit.deviance,
        "null_deviance": null,
        "deviance_explained": 1 - fit.deviance / null if null > 0 else None,
        "dispersion": part.dispersion,
        "dispersion_pearson": part.pearson_dispersion,
        "power": None,
        "theta": None,
        "constant": response.constant if response.logged else None,
        "smooth_edf": smooth_freedom(part),
        "variances": part.variances,
        "aliased": part.aliased,
        "only_zeros": part.separation.cells(-1),
        "no_zeros": [cell or "all records" for cell in part.separation.cells(1)],
        "binned": part.problem.records.binned,
    }
    restricted = part.problem.marginal == Marginal() and not part.problem.has_fields
    if part.variances and part.design.rows and restricted and family.has_likelihood:
        results["loglik_reml"] = part.posterior.criterion()
    return results | family.estimates | _structure(part)


def side_results(part: Part) -> dict[str, Any]:
    """Of a predictor that shares its likelihood."""
    return {
        "formula": str(part.problem.formula),
        "link": part.family.link,
        "edf": part.edf,
        "smooth_edf": smooth_freedom(part),
        "variances": part.variances,
        "aliased": part.aliased,
    } | _structure(part)


def _structure(part: Part) -> dict[str, Any]:
    found: dict[str, Any] = {"correlations": part.correlations} if part.correlations else {}
    if part.fields:
        found |= dict.fromkeys(("range", "sigma_spatial", "sigma_yearly", "rho"))
        found |= {"vertices": part.fields.size, **part.field_estimates}
    return found


def smooth_freedom(part: Part) -> dict[str, float]:
    return {
        label: float(own.sum())
        for coding, columns in part.columns.items()
        if isinstance(coding, SmoothCoding)
        for label, own in zip(
            coding.labels, part.freedom[columns].reshape(coding.copies, -1), strict=True
        )
    }


def term_table(model: Model) -> pd.DataFrame:
    """Each term's columns, degrees of freedom and aliased columns."""
    rows = [
        {
            "part": part.problem.name,
            "term": coding.term.label,
            "columns": coding.width,
            "edf": float(part.freedom[own].sum()),
            "aliased": int((~part.counted[own]).sum()),
            "sd": np.linalg.norm(part.effects_root(coding)[0])
            if isinstance(coding, RandomCoding)
            and len(coding.variance_names) == 1
            and coding is not part.fields
            else np.nan,
        }
        for part in model.equations
        for coding, own in part.columns.items()
    ]
    return pd.DataFrame(rows)


def coefficient_table(model: Model) -> pd.DataFrame:
    """The fixed effects, in treatment contrasts. Those without an estimate are blank."""
    return pd.concat([_coefficients(part) for part in model.equations], ignore_index=True)


def _coefficients(part: Part) -> pd.DataFrame:
    fixed = [coding for coding in part.columns if isinstance(coding, FixedCoding)]
    size = sum(coding.width for coding in fixed)
    estimate, covariance = part.coefficients[:size].copy(), part.covariance[:size, :size]
    variance = covariance.diagonal().copy()
    if part.problem.formula.intercept:  # put back the means that were taken from covariates
        uncentre = -np.concatenate([np.full(coding.width, coding.centre) for coding in fixed])
        uncentre[0] = 1
        estimate[0], variance[0] = uncentre @ estimate, uncentre @ covariance @ uncentre
    kept = part.aliasing.kept[:size]
    error = np.sqrt(np.where(kept, variance, np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = estimate / error
    size_of = -np.abs(statistic)
    left = part.problem.data.count - part.edf
    estimated = has_t_tests(part)
    reach = error * (special.stdtrit(left, 0.975) if estimated else special.ndtri(0.975))
    note = np.where(kept, "", np.where(part.counted[:size], "separated", "aliased"))
    if (lost := part.counted[:size] & ~kept).any():
        # With the first level set aside, the level that is dropped takes its place.
        has_rows = part.encoding.design.totals(part.separation.active.astype(float))[:size] != 0
        note = np.where(lost & has_rows, "reference, as the first level is separated", note)
    table = {
        "part": part.problem.name,
        "term": [coding.term.label for coding in fixed for _ in range(coding.width)],
        "coefficient": [name for coding in fixed for name in coding.names],
        "estimate": np.where(kept, estimate, np.nan),
        "standard_error": error,
        "p_value": 2 * (special.stdtr(left, size_of) if estimated else special.ndtr(size_of)),
        "note": note,
        "statistic": statistic,
        "lower": estimate - reach,
        "upper": estimate + reach,
    }
    return pd.DataFrame(table)


def has_t_tests(part: Part) -> bool:
    return part.family.takes_pearson and part.problem.is_direct
