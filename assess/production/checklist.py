"""The checks of one model, and the checklist for accepting an assessment."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import get_args

import pandas as pd

from assess.findings import not_checked
from assess.hindcast import mase
from assess.production.estimates import Estimates
from assess.production.refits import hindcast, peel_back
from assess.production.residuals import one_step_ahead, one_step_tests
from assess.production.settings import CheckSettings
from assess.production.solver import ModelFit, random_starts
from cpue_common.findings import Finding, Severity
from cpue_common.retrospective import Retrospective, Starts

_LEVEL = 0.05
_LARGEST_RHO = 0.2


class ModelChecks:
    """The residuals and refits of one model, each made when first asked for."""

    def __init__(self, fit: ModelFit, settings: CheckSettings, seed: int) -> None:
        self.fit, self.settings, self.seed = fit, settings, seed

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return one_step_ahead(self.fit)

    @cached_property
    def residual_tests(self) -> pd.DataFrame:
        return one_step_tests(self.residuals)

    @cached_property
    def retrospective(self) -> Retrospective:
        return peel_back(self.fit, self.settings.peels, self.seed)

    @cached_property
    def hindcast(self) -> pd.DataFrame:
        return hindcast(self.fit, self.settings.peels, self.seed)

    @property
    def mase(self) -> dict[str, float]:
        return mase(self.hindcast)

    @cached_property
    def starts(self) -> Starts[ModelFit]:
        return random_starts(self.fit, self.settings.starts, self.seed)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """With 95% intervals, whatever the report shows."""
        return Estimates(self.fit).table().set_index("quantity")


def checklist(models: Mapping[str, ModelChecks]) -> list[Finding]:
    """A line for each criterion, with the worst verdict among the models."""
    lines = [_line("converged", _converged, models), _line("variances", _variances, models)]
    of_the_fit: dict[str, Callable[[ModelChecks], Finding]] = {
        "index_residuals": partial(_residuals, "index", "fail"),
        "catch_residuals": partial(_residuals, "catch", "warn"),
        "retrospective": _retrospective,
        "curve": _curve,
        "intervals": _intervals,
        "starts": _starts,
    }
    if not all(model.fit.converged for model in models.values()):
        return lines + [not_checked(f"production.production_{n}", "failed") for n in of_the_fit]
    return lines + [_line(name, judge, models) for name, judge in of_the_fit.items()]


def _line(
    name: str, judge: Callable[[ModelChecks], Finding], models: Mapping[str, ModelChecks]
) -> Finding:
    kind, found = f"production.production_{name}", list(map(judge, models.values()))
    worst = min(found, key=lambda verdict: get_args(Severity).index(verdict.severity))
    if worst.severity == "not checked":
        return not_checked(kind, worst.facts["why"])
    if all(verdict == worst for verdict in found):
        return Finding(f"{kind}.judged", worst.severity, verdicts=[worst])
    verdicts = [
        Finding("production.of_model", verdict.severity, model=model, verdict=verdict)
        for model, verdict in zip(models, found, strict=True)
    ]
    return Finding(f"{kind}.judged", worst.severity, verdicts=verdicts)


def _verdict(name: str, severity: Severity, **facts: object) -> Finding:
    return Finding(f"production.verdict.{name}", severity, **facts)


def _converged(model: ModelChecks) -> Finding:
    return _verdict("optimum", "pass") if model.fit.stationary else _verdict("no_optimum", "fail")


def _variances(model: ModelChecks) -> Finding:
    finite = model.fit.finite_variances
    return _verdict("determined", "pass") if finite else _verdict("undetermined", "fail")


def _residuals(kind: str, severity: Severity, model: ModelChecks) -> Finding:
    tests = model.residual_tests[model.residual_tests["kind"] == kind].set_index("index")
    p_values = tests[["bias_p", "normality_p", "portmanteau_p"]].astype(float).stack().dropna()
    rejected = [
        Finding("production.rejected", series=series, test=test, p=p)
        for (series, test), p in p_values[p_values < _LEVEL].items()
    ]
    if rejected:
        return _verdict("residuals_rejected", severity, tests=rejected)
    # A series may have no residual at all, and then has no row.
    expected = len(model.fit.model.data.series) if kind == "index" else 1
    if tests["bias_p"].count() < expected:
        return _verdict("unchecked", "not checked", why="few_residuals")
    return _verdict("residuals_accepted", "pass")


def _retrospective(model: ModelChecks) -> Finding:
    """spict judges the ratios. A drift in the scale alone leaves the status, and is a warning."""
    peels, failed = model.settings.peels, len(model.retrospective.failures)
    if not peels:
        return _verdict("unchecked", "not checked", why="no_peels")
    if failed == peels:
        return _verdict("peels_failed", "warn", failed=failed)
    rho = model.retrospective.rho
    outside = {name for name, value in rho.items() if not abs(value) <= _LARGEST_RHO}
    severity: Severity = "warn" if outside or failed else "pass"
    severity = "fail" if outside & {"b_bmsy", "f_fmsy"} else severity
    return _verdict("rho", severity, **rho, limit=_LARGEST_RHO, failed=failed, peels=peels)


def _curve(model: ModelChecks) -> Finding:
    peak = model.estimates.loc["bmsy_k", "estimate"]
    return _verdict("peak", "pass" if 0.1 <= peak <= 0.9 else "fail", peak=peak)


def _intervals(model: ModelChecks) -> Finding:
    spans = (model.estimates["upper"] / model.estimates["lower"])[["b_bmsy", "f_fmsy"]]
    return _verdict("spans", "pass" if (spans < 10).all() else "fail", **spans)


def _starts(model: ModelChecks) -> Finding:
    starts, tried = model.starts, model.settings.starts
    if starts.failed == tried:
        return _verdict("unchecked", "not checked", why="starts_failed" if tried else "one_start")
    if len(starts.optima) == 1:
        return _verdict("one_optimum", "pass", worked=tried - starts.failed, tried=tried)
    if (gain := model.fit.objective - starts.best.objective) > 1e-3:
        return _verdict("better_optimum", "fail", gain=gain)
    margin = starts.optima[1].objective - starts.best.objective
    return _verdict("best_optimum", "warn", optima=len(starts.optima), margin=margin)
