"""The checklist of an operating model."""

from collections.abc import Callable

import numpy as np

from assess.findings import not_checked
from assess.operating_model.fit import Fit
from assess.operating_model.optimise import GRADIENT_TOLERANCE
from assess.operating_model.result import OperatingModel
from cpue_common.findings import Finding, Severity

_WIDEST_RESIDUALS = 1.5
_LARGEST_PLUS_SHARE = 0.5


def checklist(result: OperatingModel) -> list[Finding]:
    converged, catch, bounds = check_cells(result)
    no_peak = _cells(result, lambda fit: fit.msy.at_limit or np.isnan(fit.msy.catch))
    share = float(result.timeseries()["plus_group_share"].max())
    plus_group: Severity = "pass" if share <= _LARGEST_PLUS_SHARE else "warn"
    return [
        converged,
        _hessian(result.central),
        catch,
        bounds,
        _residuals(result),
        Finding("operating_model.operating_model_plus_group", plus_group, share=share),
        _line("msy", "warn", no_peak),
    ]


def check_cells(result: OperatingModel) -> tuple[Finding, Finding, Finding]:
    """Whether every cell converged, took its catch, and kept off its bounds."""
    gradient = max(fit.minimum.largest_gradient for fit in [result.central, *result.grid.fits])
    failed = _cells(result, lambda fit: not fit.minimum.converged)
    # The weights go to the cells that converged, if there are any.
    unweighted = result.grid.converged.any() and not result.grid.converged.all()
    sequel = [Finding("operating_model.no_weight", "note")] if unweighted else []
    if endless := _cells(result, lambda fit: fit.minimum.runaway):
        sequel.append(Finding("operating_model.runaway", "note", cells=endless))
    facts = {"gradient": gradient, "limit": GRADIENT_TOLERANCE, "sequel": sequel}
    bound = list(dict.fromkeys(name for fit in _fits(result) for name in fit.on_bound))
    return (
        _line("converged", "fail", failed, **facts),
        _line("catch", "fail", _cells(result, lambda fit: not fit.catch_taken)),
        _line("bounds", "warn", _cells(result, lambda fit: fit.on_bound), parameters=bound),
    )


def _fits(result: OperatingModel) -> list[Fit]:
    return [result.central, *(result.grid.fits if result.grid.axes else ())]


def _cells(result: OperatingModel, flagged: Callable[[Fit], object]) -> list[Finding | int]:
    """The grid's cells count from 1."""
    central = Finding("operating_model.central", "note")
    return [number or central for number, fit in enumerate(_fits(result)) if flagged(fit)]


def _line(name: str, severity: Severity, cells: list[Finding | int], **facts: object) -> Finding:
    kind = f"operating_model.operating_model_{name}"
    if cells:
        return Finding(f"{kind}.cells", severity, cells=cells, **facts)
    return Finding(kind, "pass", **facts)


def _hessian(central: Fit) -> Finding:
    if not central.minimum.converged or central.standard_errors is None:
        return not_checked("operating_model.operating_model_hessian", "failed")
    if np.isfinite(central.standard_errors).all():
        return Finding("operating_model.operating_model_hessian.curved", "pass")
    return Finding("operating_model.operating_model_hessian.flat")


def _residuals(result: OperatingModel) -> Finding:
    if not result.central.minimum.converged:
        return not_checked("operating_model.operating_model_residuals", "failed")
    spread = result.components().set_index("component")["residual_sd"]
    if wide := list(spread.index[spread > _WIDEST_RESIDUALS]):
        return Finding(
            "operating_model.operating_model_residuals.wide",
            components=wide,
            limit=_WIDEST_RESIDUALS,
        )
    return Finding(
        "operating_model.operating_model_residuals.narrow", "pass", limit=_WIDEST_RESIDUALS
    )
