"""The chain from a production model to catch advice."""

from dataclasses import dataclass
from functools import cached_property

from assess.advice.checklist import check_production_advice
from assess.mse.result import MseResult
from assess.mse.run import run_scenarios
from assess.mse.settings import MseSettings
from assess.production.catch_options import DEFAULT_BETA
from assess.production.result import ProductionResult
from cpue_common.findings import Finding, Severity


@dataclass(frozen=True, eq=False)
class ProductionAdvice:
    stock: ProductionResult
    mse: MseResult | None
    #: None where the fit failed, or the MSE was to choose it and no beta passes.
    beta: float | None
    #: The month in which the catch's year starts.
    first_month: int = 1

    def checklist(self) -> list[Finding]:
        return list(self._checklist)

    @cached_property
    def _checklist(self) -> list[Finding]:
        lines = self.stock.checklist() + ([_check_beta(self.mse, self.beta)] if self.mse else [])
        return lines + check_production_advice(self.stock, self.beta, self.first_month)


def advise(
    stock: ProductionResult, mse_settings: MseSettings | None, first_month: int = 1
) -> ProductionAdvice:
    """The study's beta, or else the MSE's choice, or else the default."""
    if not stock.converged:
        return ProductionAdvice(stock, None, None, first_month)
    mse = None if mse_settings is None else run_scenarios(stock, mse_settings, {})
    beta = stock.settings.advice.beta
    if beta is None:
        beta = DEFAULT_BETA if mse is None else mse.chosen_beta
    return ProductionAdvice(stock, mse, beta, first_month)


def choice_of_beta(mse: MseResult) -> Finding:
    """The largest beta that passes, and the verdicts from there up that another seed may turn."""
    beta, scores = mse.chosen_beta, mse.summary()
    close = scores.loc[scores["borderline"] & (scores["beta"] >= (beta or 0)), "beta"].tolist()
    borderline = Finding("mse.borderline", "note", betas=close) if close else None
    kind = "mse.none_passes" if beta is None else "mse.largest_passing"
    return Finding(kind, "note", beta=beta, borderline=borderline)


def _check_beta(mse: MseResult, beta: float | None) -> Finding:
    scores = mse.summary()
    passes, close = scores.loc[scores["beta"] == beta, ["passes", "borderline"]].any()
    if beta is None:
        return Finding("mse.mse_beta.none", "fail", choice=choice_of_beta(mse))
    if passes:
        borderline = Finding("mse.borderline", "note", betas=[beta]) if close else None
        return Finding("mse.mse_beta.meets", "pass", beta=beta, borderline=borderline)
    case = "misses" if mse.chosen_beta is None else "misses.another_passes"
    severity: Severity = "warn" if close else "fail"
    return Finding(f"mse.mse_beta.{case}", severity, beta=beta, choice=choice_of_beta(mse))
