"""The checklist's lines on the fit and its index."""

from cpue.index.checks import estimates, precision
from cpue.model.checks import aliased_besides_time, unsupported
from cpue.model.model import Model
from cpue.selection.checks import selection_checks
from cpue.spatial.fitted import field_checks
from cpue.standardisation.result import Standardisation
from cpue.uncertainty.bootstrap import bootstrap_check
from cpue.uncertainty.clustered import clustering_check
from cpue.uncertainty.split_fleet import split_fleet_check
from cpue_common.findings import Finding
from indices.index import Index


def all_checks(done: Standardisation) -> list[Finding]:
    checks = fit_checks(done)
    if done.selection:
        checks += selection_checks(done.selection, done.runners_up, done.model, done.estimate)
    checks += [bootstrap_check(done.bootstrap)] if done.bootstrap else []
    checks += [clustering_check(done.clustering)] if done.clustering else []
    checks += [split_fleet_check(done.split_fleet)] if done.split_fleet else []
    return checks + (done.diagnostics.checks if done.diagnostics else [])


def fit_checks(done: Standardisation) -> list[Finding]:
    model, index = done.model, done.estimate.index
    checks = [convergence(model, index), _separation(model), _aliasing(model), *field_checks(model)]
    checks += [found for part in model.equations for found in unsupported(part)]
    checks += [estimates(index), precision(index), *done.estimate.checks]
    return [*filter(None, checks), *model.main.problem.checks]


def convergence(model: Model, index: Index) -> Finding:
    reasons = [
        Finding("index.part_failed", part=part.problem.name, failure=part.failure)
        for part in model.parts
        if not part.converged
    ]
    if index.converged and not reasons:
        return Finding("index.convergence.reached", "pass")
    reasons = reasons or [Finding("index.other_fit_failed")]
    return Finding("index.convergence.failed", "fail", reasons=reasons)


def _separation(model: Model) -> Finding | None:
    parts = [part for part in model.parts if part.family.limits]
    if not parts:
        return None
    reasons = [
        Finding(kind, cells=[cell or Finding("index.whole_logbook") for cell in cells])
        for kind, sign in (("index.only_zeros_in", -1), ("index.no_zeros_in", 1))
        if (cells := [cell for part in parts for cell in part.separation.cells(sign)])
    ]
    if reasons:
        return Finding("index.separation.found", reasons=reasons)
    return Finding("index.separation.none", "pass")


def _aliasing(model: Model) -> Finding:
    if terms := list(
        {label: None for own in model.equations for label in aliased_besides_time(own)}
    ):
        return Finding("index.aliasing.found", terms=terms)
    aliased = any(part.aliased for part in model.parts)
    return Finding("index.aliasing.only_time" if aliased else "index.aliasing.none", "pass")
